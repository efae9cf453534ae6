"""Reading JSON, be it one document or a record on each line."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, TextIO

from deadline_env.traces.forms.records import DAMAGED, Batch, RecordTable
from deadline_env.traces.samples import check_size

# A document is parsed whole, into many times its size.
MAX_DOCUMENT_CHARACTERS = 256 * 1024**2

_BATCH_RECORDS = 1000
_SCALAR = r'(-?\d[\d.eE+-]*|null|NaN|-?Infinity|"[^"\n]*")'
_OPENING = re.compile(rf'\s*(\{{\s*["}}]|\[\s*([\[{{]|\]\s*$|{_SCALAR}\s*(,|\]\s*$)))')
_SPACE = re.compile(r"\s*")


def json_table(file: TextIO) -> RecordTable | None:
    """The file's records, or None if it is other text. The file is left at its start."""
    is_json = _OPENING.match(file.read(4096)) is not None
    file.seek(0)
    if not is_json:
        return None
    lines = iter(partial(file.readline, MAX_DOCUMENT_CHARACTERS + 1), "")
    first, second = [*islice(filter(str.strip, lines), 2), ""][:2]
    file.seek(0)
    if not second or _parse_line(first) is DAMAGED:
        return _document_table(file.read(MAX_DOCUMENT_CHARACTERS + 1))
    if second.lstrip()[0] not in "[{":
        return None  # A table under a line of settings.
    return RecordTable(partial(_line_batches, file), "line", "JSON lines")


def _line_batches(file: TextIO) -> Iterator[Batch]:
    file.seek(0)
    lines = ((number, line) for number, line in enumerate(file, 1) if not line.isspace())
    while batch := list(islice(lines, _BATCH_RECORDS)):
        yield [number for number, _ in batch], [_parse_line(line) for _, line in batch]


def _parse_line(line: str) -> Any:
    try:
        return json.loads(line.rstrip().removesuffix(",")[:MAX_DOCUMENT_CHARACTERS])
    except (ValueError, RecursionError):
        return DAMAGED


def _document_table(text: str) -> RecordTable:
    if len(text) > MAX_DOCUMENT_CHARACTERS:
        raise ValueError(
            f"over the limit of {MAX_DOCUMENT_CHARACTERS >> 20} MiB for one JSON document; "
            "save it as JSON lines, one record on each"
        )
    records = _documents(text)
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
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            document, end = decoder.raw_decode(text, space.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}: this JSON is damaged or cut short at character {error.colno} "
            f"({error.msg.removesuffix(' at')}); mend the file"
        ) from None
    except (ValueError, RecursionError):
        raise ValueError(
            "this JSON is nested too deeply, or holds an endless number; mend the file"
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
