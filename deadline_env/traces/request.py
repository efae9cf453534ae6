"""The arguments of `read_trace`, checked before anything is read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from deadline_env.traces.samples import plain


@dataclass(frozen=True)
class Request:
    """Columns are names, or numbers counted from 1. None leaves the choice to the reader."""

    column: str | int | None
    unit: str | None
    where: dict[str | int, str]
    time: str | int | None
    find_time: bool
    missing: list[float]
    find_placeholders: bool
    negate: bool


def parse_request(
    column: object, unit: object, where: object, time: object, missing: object, negate: object
) -> Request:
    """Check the arguments of `read_trace`, and raise a ValueError that names a bad one."""
    if not isinstance(negate, bool | np.bool_):
        raise ValueError(f"negate (--negate) must be True or False, not {plain(repr(negate))}")
    return Request(
        column=None if column is None else _column(column, "column (--column)"),
        unit=_unit(unit),
        where=_where(where),
        time=None if time is None or _is_off(time) else _column(time, "time (--time)"),
        find_time=time is None,
        missing=[] if missing is None or _is_off(missing) else _numbers(missing),
        find_placeholders=not _is_off(missing),
        negate=bool(negate),
    )


def _is_off(argument: object) -> bool:
    return argument is False or (isinstance(argument, str) and argument.lower() == "none")


def _column(column: object, argument: str) -> str | int:
    if isinstance(column, str) and column.strip().isdecimal() and len(column) < 20:
        column = int(column)
    if isinstance(column, str) and column.strip():
        return column
    if isinstance(column, Integral) and not isinstance(column, bool) and int(column) >= 1:
        return int(column)
    raise ValueError(
        f"{argument} must be a header name or a number counted from 1, not {plain(repr(column))}"
    )


def _unit(unit: object) -> str | None:
    if unit is None:
        return None
    if isinstance(unit, str) and unit.lower() in ("db", "dbm", "linear"):
        return "linear" if unit.lower() == "linear" else "db"
    raise ValueError("unit (--unit) must be 'db', which covers dBm, or 'linear'")


def _where(where: object) -> dict[str | int, str]:
    if where is None:
        return {}
    if not isinstance(where, Mapping) or not all(
        isinstance(value, str | Real | np.bool_) for value in where.values()
    ):
        raise ValueError(
            "where must map each column to one number or text, as in where={'rnti': 1} "
            f"(--where rnti=1), not {plain(repr(where))}"
        )
    return {_column(key, "a key of where (--where)"): str(value) for key, value in where.items()}


def _numbers(missing: Any) -> list[float]:
    several = isinstance(missing, Iterable) and not isinstance(missing, str | bytes)
    try:
        values = list(missing) if several else [missing]
        if not any(isinstance(value, bool) for value in values):
            return [float(value) for value in values]
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"missing (--missing) must be a number or a list of numbers, not {plain(repr(missing))}"
    )
