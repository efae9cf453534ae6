"""Reading JSON, be it one document or a record on each line.

A document may be a bare list, a list of records, an object of lists, or what pandas writes.
"""

import json
import os
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, TextIO

from deadline_env.traces.columns import ColumnRequest
from deadline_env.traces.formats.records import DAMAGED, Batch, RecordTable
from deadline_env.traces.samples import check_size

# A document is parsed whole, into many times its size.
MAX_DOCUMENT_BYTES = 256 * 1024**2

_BATCH_RECORDS = 1000
_START_CHARACTERS = 1 << 15
_SCALAR = r'(-?\d[\d.eE+-]*|null|NaN|-?Infinity|"[^"\n]*")'
_OPENING = re.compile(rf'\s*(\{{\s*["}}]|\[\s*([\[{{]|\]\s*$|{_SCALAR}\s*(,|\]\s*$)))')
_PREFIXED_RECORD = re.compile(r'[^{,;]+\s\{\s*"')
_REMARK_MARKS = ("#", "//", "```")
_REMARKS = re.compile(rf"(?:\s+|(?:{'|'.join(_REMARK_MARKS)})[^\n]*)*+")


def json_table(file: TextIO, column: ColumnRequest) -> RecordTable | None:
    """The file's records, or None if it is other text. The file is left at its start."""
    start = file.read(_START_CHARACTERS)
    file.seek(0)
    if not _continues_as_json_lines(start, column):
        if not _OPENING.match("\n".join(filter(_holds_a_record, start.split("\n")))):
            return None
        lines = iter(partial(file.readline, MAX_DOCUMENT_BYTES + 1), "")
        first, second = [*islice(filter(_holds_a_record, lines), 2), "", ""][:2]
        file.seek(0)
        if not second or _parse_line(first) is DAMAGED:
            return _document_table(file)
        if second.lstrip()[0] not in "[{":  # a table under a line of settings
            return None
    return RecordTable(partial(_line_batches, file), "line", "JSON lines")


def _continues_as_json_lines(start: str, column: ColumnRequest) -> bool:
    """Whether whole records follow the first line, which a capture may have begun inside."""
    lines = [line for line in start.split("\n")[:-1] if _holds_a_record(line)][:20]
    later = [line for line in lines[1:] if line.rstrip().endswith("}")]
    if len(later) <= max(1, 0.8 * len(lines[1:])):
        return False
    if not isinstance(column, int) and all(map(_PREFIXED_RECORD.match, lines)):
        raise ValueError(
            "these are JSON records with other text before each, which is not read; "
            "cut each line up to its first {"
        )
    return all(line.startswith("{") for line in later)


def _holds_a_record(line: str) -> bool:
    text = line.lstrip()
    return bool(text) and not text.startswith(_REMARK_MARKS)


def _line_batches(file: TextIO) -> Iterator[Batch]:
    file.seek(0)
    lines = ((number, line) for number, line in enumerate(file, 1) if _holds_a_record(line))
    while batch := list(islice(lines, _BATCH_RECORDS)):
        yield [number for number, _ in batch], [_parse_line(line) for _, line in batch]


def _parse_line(line: str) -> Any:
    if len(line) > MAX_DOCUMENT_BYTES:
        return DAMAGED
    try:
        return json.loads(line.rstrip().removesuffix(","))
    except (ValueError, RecursionError):
        return DAMAGED


def _document_table(file: TextIO) -> RecordTable:
    if os.fstat(file.fileno()).st_size > MAX_DOCUMENT_BYTES:
        raise ValueError(
            f"over the limit of {MAX_DOCUMENT_BYTES >> 20} MiB for one JSON document; "
            "save it as JSON lines, one record on each"
        )
    records = _documents(file.read())
    if len(records) == 1:
        records = _records_in(records[0])
    check_size(len(records))

    def batches() -> Iterator[Batch]:
        for start in range(0, len(records), _BATCH_RECORDS):
            batch = records[start : start + _BATCH_RECORDS]
            yield range(start + 1, start + len(batch) + 1), batch

    return RecordTable(batches, "record", "JSON")


def _documents(text: str) -> list[Any]:
    """The values in a text, which are several where a logger printed one after another."""
    decoder, documents, end = json.JSONDecoder(), [], 0
    try:
        while (space := _REMARKS.match(text, end)) and space.end() < len(text):
            document, end = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}: this JSON is damaged or cut short at character {error.colno} "
            f"({error.msg.removesuffix(' at')}); fix the file"
        ) from None
    except (ValueError, RecursionError):
        raise ValueError(
            "this JSON is nested too deeply, or holds an endless number; fix the file"
        ) from None
    return documents


def _records_in(document: Any) -> list[Any]:
    """A document's records, with the layouts that pandas writes made plain."""
    if isinstance(document, list):
        return document[0] if len(document) == 1 and isinstance(document[0], list) else document
    names, rows = document.get("columns"), document.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(type(r) is list for r in rows):
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    if _is_numbered(document):
        return list(document.values())
    columns = list(document.values())
    if columns and all(map(_is_numbered, columns)):
        return [{name: cells.get(row) for name, cells in document.items()} for row in columns[0]]
    return [document]


def _is_numbered(value: Any) -> bool:
    return isinstance(value, dict) and len(value) > 1 and all(key[:1].isdecimal() for key in value)
