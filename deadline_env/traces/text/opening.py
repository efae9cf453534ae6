"""Opening text as a table, be it laid out in columns or as one row."""

from itertools import islice
from typing import TextIO

from deadline_env.traces.cells import is_comment, is_filler, split
from deadline_env.traces.columns import ColumnRequest
from deadline_env.traces.samples import HEAD_ROWS, Lines, Table
from deadline_env.traces.text.batches import batches
from deadline_env.traces.text.encodings import LEGACY_ENCODING
from deadline_env.traces.text.layout import find_layout
from deadline_env.traces.text.row import LongRow, find_long_row, read_row
from deadline_env.traces.text.separators import SEPARATORS, find_separator
from deadline_env.traces.text.table import TextTable

_HEAD_CHARACTERS = 1 << 18
_HEAD_LINE_CHARACTERS = 1 << 15


def text_table(file: TextIO, column: ColumnRequest, separator: str | None = None) -> Table:
    """Lay out a file that is open at its start. Unless given, the separator is found."""
    head = _read_head(file)
    notes = []
    if separator is None and (separator := find_separator(head, column)):
        notes.append(f"separated by {SEPARATORS[separator]}")
    if file.encoding == LEGACY_ENCODING:
        notes.append("not UTF-8, so names were read as Windows-1252")
    file.seek(0)
    rows = {number: split(line, separator) for number, line in head.items() if not is_comment(line)}
    if (row := find_long_row(rows)) is None:
        return TextTable(file, find_layout(head, rows, separator, column), notes)
    above = head.get(max((number for number in rows if number < row), default=0), "")
    samples = read_row(next(islice(file, row - 1, None)), row, above, separator, column)
    samples.notes[:0] = notes
    return LongRow(samples)


def _read_head(file: TextIO) -> Lines:
    """The first rows by line number, each with the comment just above it, as it may be a header."""
    head: Lines = {}
    comment: Lines = {}
    characters = 0
    lines = (line for text in batches(file) for line in text.split("\n")[:-1])
    for number, whole_line in enumerate(lines, 1):
        line = whole_line[:_HEAD_LINE_CHARACTERS]
        if is_filler(line) or is_filler(line.lstrip("#%/")):
            continue
        if is_comment(line):
            comment = {number: line}
            continue
        if len(whole_line) > _HEAD_LINE_CHARACTERS:
            line = line.rstrip("0123456789").rstrip('-+eE.,"')
        head |= comment | {number: line}
        characters += len(line)
        if len(head) >= HEAD_ROWS or characters >= _HEAD_CHARACTERS:
            break
    return head
