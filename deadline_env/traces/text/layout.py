"""Where the header and the data of a table are, judged from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from deadline_env.traces.cells import (
    filled,
    filled_length,
    is_comment,
    is_figure,
    is_number,
    parse,
    split,
)
from deadline_env.traces.columns import ColumnRequest, matching_columns
from deadline_env.traces.inference.times import is_time_unit
from deadline_env.traces.inference.units import is_unit
from deadline_env.traces.samples import Lines, Rows

_DAMAGED_NUMBER = re.compile(r"#[A-Z].*[!?]|[a-z<>~=]* ?-?\d+[.,]\d+[.\d*?]*")
_KEY_AND_VALUE = re.compile(r"\w=[-+]?\d")
_NAME_WITH_UNIT = re.compile(r"\S+(?: [(\[][^)\]]*[)\]])?")


@dataclass(frozen=True)
class Layout:
    """A data row has from `least_cells` to `len(names)` cells. Unknown names are empty."""

    separator: str | None
    least_cells: int
    names: list[str]
    numeric: list[int]
    first_line: int
    header: str | None
    head: list[list[str]]


def find_layout(head: Lines, rows: Rows, separator: str | None, column: ColumnRequest) -> Layout:
    """Lay out a table from its first lines, and the cells of those that are not comments."""
    data = _lines_with_figures(head, rows)
    width = _commonest([len(rows[number]) for number in data])
    body = [rows[number] for number in data if len(rows[number]) == width]
    columns = list(zip(*body, strict=True))
    first_line = _first_data_line(rows, columns) or data[0]
    if separator is None:
        least_cells = width = _width_with_empty_cells(head, data, width)
    else:
        least_cells = _commonest([filled_length(cells) for cells in body])

    header_line, names = _find_header(head, separator, column, first_line, least_cells)
    if header_line:
        names, first_line = _join_unit_row(rows, header_line, names)
    names = [name.strip() for name in names] + [""] * (width - len(names))
    return Layout(
        separator,
        least_cells,
        names,
        numeric=[index for index, cells in enumerate(columns) if _is_numeric(cells, names[index])],
        first_line=first_line,
        header=head[header_line].strip() if header_line else None,
        head=[cells for n, cells in rows.items() if n >= first_line and len(cells) >= least_cells],
    )


def _lines_with_figures(head: Lines, rows: Rows) -> list[int]:
    if data := [number for number, cells in rows.items() if any(map(is_figure, cells))]:
        return data
    if any(_KEY_AND_VALUE.search(head[number]) for number in rows):
        raise ValueError(
            "these are lines of name=value, which are not read; put a space for each =, and "
            "choose the column by its number"
        )
    raise ValueError("no numbers found; the file needs a column or one row of samples")


def _commonest(counts: list[int]) -> int:
    # On a tie the later lines win, as titles come first.
    return Counter(reversed(counts)).most_common(1)[0][0]


def _is_numeric(cells: tuple[str, ...], name: str) -> bool:
    if not any(cells):
        return bool(name)  # Its samples may begin further down.
    text = sum(parse(cell) is None for cell in cells)
    return text <= sum(map(is_number, cells))


def _first_data_line(rows: Rows, columns: list[tuple[str, ...]]) -> int | None:
    figures = [
        index
        for index, cells in enumerate(columns)
        if 2 * sum(map(is_figure, cells)) > sum(map(bool, cells))
    ]
    return next((n for n, cells in rows.items() if _is_data(cells, figures, len(columns))), None)


def _is_data(cells: list[str], figures: list[int], width: int) -> bool:
    """A title such as `Frequency,3500` begins with text where the data have a figure."""
    if _is_numbered_header(cells):
        return False
    if len(cells) != width:
        return any(cells) and all(is_figure(cell) for cell in cells if cell)
    leading = next((cells[index] for index in figures if cells[index]), "")
    return is_figure(leading) or _DAMAGED_NUMBER.fullmatch(leading) is not None


def _is_numbered_header(cells: list[str]) -> bool:
    """Whether this is the `,0,1` that pandas writes above unnamed columns."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _width_with_empty_cells(head: Lines, data: list[int], width: int) -> int:
    """The true width of a table separated by single spaces, even if most rows lack a cell."""
    spaced = _commonest([len(head[number].strip().split(" ")) for number in data])
    lines = [line for number, line in head.items() if number >= data[0] - 1]
    complete = any(len(split(line, None)) == spaced for line in lines)
    return max(spaced, width) if complete else width


def _find_header(
    head: Lines, separator: str | None, column: ColumnRequest, first_line: int, width: int
) -> tuple[int | None, list[str]]:
    fitting = {
        number: names
        for number, line in head.items()
        if (number < first_line or isinstance(column, str))
        and (names := _names(line, separator, width))
    }
    if isinstance(column, str):
        for number, names in fitting.items():
            if matching_columns(names, column):
                return number, names
    above = [
        number
        for number, names in fitting.items()
        if number < first_line and (_is_numbered_header(names) or not all(map(is_figure, names)))
    ]
    # A comment is the header only if no plain line can be, as when NumPy wrote the file.
    above = [number for number in above if not is_comment(head[number])] or above
    if len(above) > 1 and _is_unit_row(fitting[above[-1]], fitting[above[-2]]):
        above.pop()
    return (above[-1], fitting[above[-1]]) if above else (None, [])


def _names(line: str, separator: str | None, width: int) -> list[str]:
    """The column names in a line, or none if it cannot head a table so wide."""
    commented = is_comment(line)
    line = line.strip().lstrip("#%/ ") if commented else line
    if separator is not None:
        # In a header, what looks like a trailing comment may be a name such as "# sats".
        readings = [split(line, separator), split(line, separator, keep_comment=True)]
        return next((names for names in readings if len(names) >= width), [])
    readings = [split(line, None), _NAME_WITH_UNIT.findall(line), re.split(r"\s\s+", line.strip())]
    readings.append(split(line, None, keep_comment=True))
    if width == 1 and not commented:
        readings.append([line.strip()])
    return next((names for names in readings if len(names) == width), [])


def _join_unit_row(rows: Rows, header_line: int, names: list[str]) -> tuple[list[str], int]:
    """The names with the units in the row below them, if any, and the line where the data begin."""
    below = next((number for number in rows if number > header_line), None)
    if below and _is_unit_row(rows[below], names):
        units = [cell if filled([cell.strip("()[]")]) else "" for cell in rows[below]]
        return [f"{name} {unit}" for name, unit in zip(names, units, strict=True)], below + 1
    return names, header_line + 1


def _is_unit_row(cells: list[str], names: list[str]) -> bool:
    """A dash there stands for a pure number, so some rows hold no unit of power."""
    if len(cells) != len(names) or any(map(is_number, cells)):
        return False
    units = [cell.strip("()[]") for cell in cells]
    only_dashes = {*units} - {""} == {"-"} and cells != ["-"]
    return only_dashes or any(is_unit(unit) or is_time_unit(unit) for unit in units)
