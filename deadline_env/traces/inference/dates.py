"""Dates and times of day as loggers write them.

Examples: `2024-03-05T10:06:39.5+01:00`, `2024.03.05_10.06.39`, `20240305100639`,
`05.03.2024 10:06`, `3/5/24 10:06:39 AM`, `Mar 5, 2024 10:06:39`, `10:06:39` and `0 days 10:06:39`.

Libraries take tens of microseconds a cell, or need the format beforehand. Here the cells are
grouped by their shape, which is the text with every digit made 0. A shape is matched once, and
its fields are then cut from all its cells together.
"""

import re
from collections import defaultdict
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from deadline_env.traces.samples import Floats

DAY_SECONDS = 86_400

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_LONGEST = 64

_MONTH_NAME = rf"(?P<month_name>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:[a-z]{3,9},? +)?"
_FRACTION = r"(?:[.,:_](?P<fraction>0+))?"
_ZONE = (
    r"(?: ?(?P<half>[ap])m)?(?: ?[a-z]{1,4})??"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?)?(?: [a-z]{3,4})?"
)
_CLOCK = rf"(?P<hour>00?)(?P<mark>[-:._])(?P<minute>00?)(?:(?P=mark)(?P<second>00?){_FRACTION})?"
_PACKED_CLOCK = rf"(?P<hour>00)(?P<minute>00)(?P<second>00){_FRACTION}"
_DATES = (
    r"(?P<year>0000)[-/._](?P<month>00?)[-/._](?P<day>00?)",
    r"(?P<day>00?)\.(?P<month>00?)\.(?P<year>0000|00)",
    r"(?P<day>00?)(?P<either_order>[-/])(?P<month>00?)[-/](?P<year>0000|00)",
    rf"{_WEEKDAY}(?P<day>00?)[-/ ]{_MONTH_NAME}[-/ ](?P<year>0000|00)",
    rf"{_WEEKDAY}{_MONTH_NAME} +(?P<day>00?),? +(?P<year>0000)",
)
_PATTERNS = (
    *(rf"{date}(?:(?:[-t_:@]|,? +(?:@ )?){_CLOCK}{_ZONE})?" for date in _DATES),
    rf"{_DATES[0]}[-t_ ]{_PACKED_CLOCK}{_ZONE}",
    rf"(?P<year>0000)(?P<month>00)(?P<day>00)[-t_ ]?{_PACKED_CLOCK}{_ZONE}",
    rf"{_WEEKDAY}{_MONTH_NAME} +(?P<day>00?) +{_CLOCK}{_ZONE}(?: (?P<year>0000))?",
    rf"(?P<month>00)-(?P<day>00) {_CLOCK}",
    rf"(?P<days>0+) days?(?:,? {_CLOCK})?",  # a timedelta, as pandas and Python write it
    rf"(?=00?:){_CLOCK}{_ZONE}",
    r"(?P<minute>00?):(?P<second>00)\.(?P<fraction>0+)",
)


def parse_dates(cells: list[str]) -> Floats:
    """Seconds since 1970, or since midnight for a bare time, and NaN for any other cell.

    The result has two rows: 01/02/2024 read with the day first, and with the month first.
    """
    seconds = np.full((2, len(cells)), np.nan)
    text = ("\n".join(cells) + "\n").encode("ascii", errors="replace")
    shapes = text.translate(_ZEROED)
    first = shapes[: shapes.index(b"\n") + 1]
    if len(first) * len(cells) == len(shapes) and shapes == first * len(cells):
        if fields := _fields_of(first):
            seconds[:] = _seconds(fields, text)
        return seconds
    rows_by_shape = defaultdict(list)
    encoded = [cell.encode("ascii", errors="replace") for cell in cells]
    for row, cell in enumerate(encoded):
        rows_by_shape[cell.translate(_ZEROED)].append(row)
    for shape, rows in rows_by_shape.items():
        if fields := _fields_of(shape):
            seconds[:, rows] = _seconds(fields, b"".join([encoded[row] for row in rows]))
    return seconds


def date_parts(cell: str) -> set[str]:
    """Which of "date" and "clock" a cell holds."""
    fields = _fields_of(cell.encode("ascii", errors="replace").translate(_ZEROED))
    found = fields.groupdict() if fields else {}
    parts = {"day": "date", "days": "date", "minute": "clock"}
    return {part for field, part in parts.items() if found.get(field)}


@lru_cache(maxsize=256)
def _fields_of(shape: bytes) -> re.Match[str] | None:
    if len(shape) > _LONGEST:
        return None
    text = shape.decode().lower()
    matches = (re.fullmatch(rf"[\s\[']*{pattern}[\s\]']*", text) for pattern in _PATTERNS)
    return next(filter(None, matches), None)


def _seconds(fields: re.Match[str], text: bytes) -> Floats:
    """The times in `text`, which is cells of one shape with nothing between them."""
    characters = np.frombuffer(text, dtype=np.uint8).reshape(-1, len(fields.string))
    found = fields.groupdict()

    def number(field: str, default: int = 0) -> NDArray[np.int64]:
        value = np.full(len(characters), 0 if found.get(field) else default, dtype=np.int64)
        for position in range(*fields.span(field))[:9] if found.get(field) else ():
            value = 10 * value + (characters[:, position] - ord("0"))
        return value

    hour, minute, second = number("hour"), number("minute"), number("second")
    if found.get("half"):
        hour = hour % 12 + 12 * (found["half"] == "p")
    zone = 60 * number("zone_hour") + number("zone_minute")
    minutes = 60 * hour + minute + (zone if found.get("sign") == "-" else -zone)
    fraction = number("fraction") / 10 ** min(len(found.get("fraction") or ""), 9)
    clock = np.where((minute < 60) & (second <= 60), 60 * minutes + second + fraction, np.nan)
    if not found.get("day"):
        return clock + number("days") * DAY_SECONDS
    # Where no year is written, 1972 has room for 29 February.
    year = number("year", 1972) + 2000 * (found.get("year") == "00")
    month = number("month", _MONTHS.index(found.get("month_name", "jan")) + 1)
    day = number("day")
    orders = [(month, day), (day, month)] if found.get("either_order") else [(month, day)]
    return np.array([_midnight(year, *order) for order in orders]) + clock


def _midnight(year: NDArray[np.int64], month: NDArray[np.int64], day: NDArray[np.int64]) -> Floats:
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (year >= 1900) & (year < 2200)
    return np.where(valid, days * DAY_SECONDS, np.nan)
