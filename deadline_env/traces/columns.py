"""Which column holds the samples."""

import unicodedata
from collections.abc import Sequence
from numbers import Integral

from deadline_env.traces.samples import plain

ColumnRequest = str | int | None

_MOST_LISTED = 12


def parse_request(column: object) -> ColumnRequest:
    """The caller's `column`, with a string of digits turned into a number."""
    if isinstance(column, str) and column.strip().isdecimal() and len(column) < 20:
        column = int(column)
    if column is None or (isinstance(column, str) and column.strip()):
        return column
    if isinstance(column, Integral) and not isinstance(column, bool) and int(column) >= 1:
        return int(column)
    raise ValueError(
        "column (--column) must be a header name or a number counted from 1, "
        f"not {plain(repr(column))}"
    )


def matching_columns(names: Sequence[str], wanted: str) -> list[int]:
    """The indices of the names that match exactly or, failing that, but for case and spaces."""
    exact = [index for index, name in enumerate(names) if name == wanted]
    return exact or [index for index, name in enumerate(names) if _fold(name) == _fold(wanted)]


def choose_column(names: Sequence[str], numeric: Sequence[int], column: ColumnRequest) -> int:
    """The index of the requested column, or of the only numeric one."""
    if isinstance(column, int):
        if column <= len(names):
            return column - 1
        cause = f"there is no column {column}, as the last is {len(names)}"
    elif column is None:
        if len(numeric) == 1:
            return numeric[0]
        cause = "several columns hold numbers" if numeric else "no column holds mostly numbers"
    else:
        # A name also matches without the unit that follows it.
        stems = [name.rpartition(" ")[0] for name in names]
        matches = matching_columns(names, column) or matching_columns(stems, column)
        if len(matches) == 1:
            return matches[0]
        cause = f"{'several columns are' if matches else 'no column is'} named '{plain(column)}'"
        if not any(names):
            cause += ", as no header line has a name for each column"
    listed = [describe_column(index + 1, names[index]) for index in numeric[:_MOST_LISTED]]
    if len(numeric) > _MOST_LISTED:
        listed.append(f"and {len(numeric) - _MOST_LISTED:,} more")
    choices = f": {', '.join(listed)}" if listed else ""
    raise ValueError(f"{cause}; choose by name or number with column= (--column){choices}")


def describe_column(number: int, name: str) -> str:
    return f"{number} '{plain(name)}'" if name else str(number)


def _fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
