"""Excel workbooks. A sheet is written out as text, so that it is laid out as any table is."""

import csv
import datetime
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from deadline_env.traces.cells import filled_length, is_number
from deadline_env.traces.columns import ColumnRequest, loosely_matching_columns
from deadline_env.traces.formats.archives import damage_reported
from deadline_env.traces.samples import HEAD_ROWS, check_bytes, check_size

_KIND = ".xlsx workbook"


def export_sheet(path: Path, column: ColumnRequest, target: Path) -> list[str]:
    """Write the first sheet that fits to `target`, separated by tabs. Return all that fit."""
    from openpyxl import load_workbook  # slow to import

    # Given a path, openpyxl would judge the file by its name.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not bear on values
        with damage_reported(_KIND):
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            heads = {sheet: list(islice(_rows(sheet), HEAD_ROWS)) for sheet in book.worksheets}
            sheets = _fitting_sheets(heads, column)
            _write(sheets[0], max(map(filled_length, heads[sheets[0]])), target)
    return [sheet.title for sheet in sheets]


def _fitting_sheets(heads: dict[Any, list[list[str]]], column: ColumnRequest) -> list[Any]:
    lengths = {
        sheet: sum(is_number(cell) for row in head for cell in row) for sheet, head in heads.items()
    }
    sheets = [sheet for sheet, length in lengths.items() if length]
    if not sheets:
        raise ValueError(
            "no numbers found on any sheet; if they are formulas, open and save the workbook"
        )
    if isinstance(column, str):
        named = [
            sheet
            for sheet in sheets
            if any(loosely_matching_columns(row, column) for row in heads[sheet])
        ]
        sheets = named or sheets
    # A cover sheet has a few numbers too.
    longest = max(lengths[sheet] for sheet in sheets)
    return [sheet for sheet in sheets if lengths[sheet] >= min(longest / 10, 30)]


def _write(sheet: Any, width: int, target: Path) -> None:
    with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        written = 0
        for number, row in enumerate(_rows(sheet), 1):
            check_size(number, "rows")
            # In a sheet nothing can shift, so a cell beyond the table is only a remark.
            written += writer.writerow((row + [""] * width)[:width] if any(row) else [])
            check_bytes(written, unpacked=True)


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs declare a wrong size.
    with damage_reported(_KIND):
        for row in sheet.iter_rows(values_only=True):
            yield list(map(_text, row))


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    return "" if value is None else " ".join(str(value).split())
