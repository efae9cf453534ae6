"""Reading the samples of a text file, be it a table or one row."""

from itertools import islice
from pathlib import Path
from typing import TextIO

from deadline_env.traces.cells import is_comment, is_filler
from deadline_env.traces.columns import ColumnRequest, choose_column
from deadline_env.traces.layout import find_layout
from deadline_env.traces.row import find_long_row, read_row
from deadline_env.traces.samples import Samples
from deadline_env.traces.separators import SEPARATORS, find_separator
from deadline_env.traces.table import read_column
from deadline_env.traces.textfile import LEGACY_ENCODING, open_text

_HEAD_ROWS = 300
_HEAD_CHARACTERS = 1 << 18
_HEAD_LINE_CHARACTERS = 1 << 15


def read_text(path: Path, column: ColumnRequest) -> Samples:
    with open_text(path) as file:
        head = _read_head(file)
        separator = find_separator(head, column)
        file.seek(0)
        if (row := find_long_row(head, separator)) is not None:
            above = [line for n, line in head.items() if n < row and not is_comment(line)]
            line = next(islice(file, row - 1, None))
            samples = read_row(line, row, above[-1] if above else "", separator, column)
        else:
            layout = find_layout(head, separator, column)
            samples = read_column(file, layout, choose_column(layout.names, layout.numeric, column))
        if separator is not None:
            samples.notes.insert(0, f"parted by {SEPARATORS[separator]}")
        if file.encoding == LEGACY_ENCODING:
            samples.notes.append("not UTF-8, so names were read as Windows-1252")
    return samples


def _read_head(file: TextIO) -> dict[int, str]:
    """The first rows by line number, each with the comment just above it, as it may be a header."""
    head: dict[int, str] = {}
    comment: dict[int, str] = {}
    characters = 0
    for number, whole_line in enumerate(file, 1):
        line = whole_line[:_HEAD_LINE_CHARACTERS].rstrip("\n")
        if is_filler(line) or is_filler(line.lstrip("#%/")):
            continue
        if is_comment(line):
            comment = {number: line}
            continue
        if len(whole_line) > _HEAD_LINE_CHARACTERS:
            line = line.rstrip("0123456789").rstrip('-+eE.,"')
        head |= comment | {number: line}
        characters += len(line)
        if len(head) >= _HEAD_ROWS or characters >= _HEAD_CHARACTERS:
            break
    return head
