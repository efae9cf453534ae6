"""Which column tells the time, and what its cells say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deadline_env.traces.cells import filled, thousands_mark
from deadline_env.traces.collector import Collector, as_text
from deadline_env.traces.columns import words_in
from deadline_env.traces.inference.dates import DAY_SECONDS, date_parts, parse_dates
from deadline_env.traces.samples import Cells, Floats, Remarks, Sink, Table, describe_column

# Unix time from 2001 to 2036, which tells its own unit.
UNIX_RANGE = (1e9, 2.1e9)

_UNIT_WORDS = {
    1e-9: "ns nsec nanos nanoseconds",
    1e-6: "us µs μs usec micros microseconds",
    1e-3: "ms msec millis milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min minutes",
    3600.0: "h hours",
}
_UNIT_SECONDS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_WITH_UNIT = re.compile(rf"(.*\d) ?({'|'.join(_UNIT_SECONDS)})")  # as in ns-3's +1.5s
_TIME_WORDS = {"time", "timestamp", "datetime", "date", "ts", "epoch", "utc", "elapsed", "uptime"}
_TIME_WORDS |= {"zeit", "simtime", "unixtime", "tstamp"}
_BARE_TIME_NAMES = {"t", "sec", "seconds", "millis", "micros"}
_DURATION_WORDS = {"air", "delay", "trip", "rtt", "latency", "duration", "response", "coherence"}
_DURATION_WORDS |= {"delta", "diff", "interval", "offset", "advance", "zone", "ping", "dwell"}
_SEQUENCE_WORDS = {"seq", "seqno", "seqnum", "sequence", "fcnt", "tti"}
_COUNTED_THINGS = {"", "sample", "slot", "frame", "packet", "pkt", "step", "f"}
_COUNTER_WORDS = {"no", "nr", "num", "number", "index", "idx", "cnt", "counter"}
_BATCH_CELLS = 8192


@dataclass
class Times(Remarks):
    """A time for each row, NaN where there is none.

    `unit_seconds` is None where the unit is unknown. Dates and Unix times are `is_absolute`.
    """

    column: str
    values: Floats
    unit_seconds: float | None
    is_absolute: bool = False
    is_sequence: bool = False
    name: str = ""


def names_a_time(name: str) -> bool:
    """Whether a header names a moment, such as `timestamp`, and not a duration."""
    words = words_in(name)
    if _DURATION_WORDS.intersection(words):
        return False
    bare = bool(words) and words[0] in _BARE_TIME_NAMES and {*words[1:]} <= _UNIT_SECONDS.keys()
    return bare or bool(_TIME_WORDS.intersection(words))


def names_a_sequence(name: str) -> bool:
    """Whether a header names a counter, such as `seq` or `frame_no`."""
    words = words_in(name)
    thing = "".join(word for word in words if word not in _COUNTER_WORDS)
    return bool(_SEQUENCE_WORDS.intersection(words)) or (bool(words) and thing in _COUNTED_THINGS)


def is_time_unit(word: str) -> bool:
    """Whether a word is a unit such as `ms`."""
    return word in _UNIT_SECONDS


def ends_in_time_unit(cell: str) -> bool:
    """Whether a cell is a time such as `20 ms`."""
    return _WITH_UNIT.fullmatch(cell) is not None


def unix_unit(values: Floats) -> float | None:
    """The unit, in seconds, that would make most of these numbers Unix times, if one does."""
    middle = np.quantile(values, 0.5, method="higher")
    low, high = UNIX_RANGE
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if low < middle * unit < high), None)


def find_time_column(table: Table, candidates: Sequence[int]) -> int | None:
    """The likeliest column of times, judged from names and first cells."""
    heads = {index: (table.names[index], table.head(index)) for index in candidates}
    if ranks := {index: rank for index in heads if (rank := _rank_as_time(*heads[index]))}:
        return max(ranks, key=ranks.__getitem__)
    # One that cannot be read is still taken, so that the summary says that it was of no use.
    for index, (name, head) in heads.items():
        if names_a_time(name) and 2 * _first_values(head).size < len(filled(head)):
            return index
    return None


def _rank_as_time(name: str, head: list[str]) -> tuple[int, ...]:
    """A key by which the better column of times is the greater. It is empty for any other."""
    parts, values = _parts_in(head), _first_values(head)
    if values.size < max(len(head) / 2, 2) or _DURATION_WORDS.intersection(words_in(name)):
        return ()
    is_unix_time = not parts and unix_unit(values) is not None
    is_time = names_a_time(name) or "clock" in parts
    if not name and not parts and (is_unix_time or _have_units(head)):
        # An identifier or a delay may look the same, but does not move one way.
        steps = np.diff(values)
        is_time = bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.75)
    if not is_time and (parts or not names_a_sequence(name)):
        return ()
    moves, is_full = bool(np.ptp(values) > 0), values.size > 0.95 * len(head)
    return moves, is_full, is_time, "clock" in parts, is_unix_time, -name.count(".")


class TimeReader:
    """Reads a column of times. A date and a time of day in two columns are read together."""

    def __init__(self, table: Table, index: int, others: Sequence[int]) -> None:
        self._name = table.names[index]
        self._column = describe_column(index + 1, self._name)
        self._parts = _parts_in(table.head(index))
        beside = [cell for other in table.numeric[:20] for cell in table.head(other)[:20]]
        self._numbers = _number_collector(table.head(index), beside)
        self._dates = {index: _DateCollector()} if self._parts else {}
        if len(self._parts) == 1:
            rest = {"date", "clock"} - self._parts
            for other in (index - 1, index + 1):
                if other in others and _parts_in(table.head(other)) == rest:
                    self._dates[other], self._parts = _DateCollector(), self._parts | rest
                    self._column += f" with {describe_column(other + 1, table.names[other])}"
                    break
        self.sinks: list[tuple[int, Sink]] = [*self._dates.items()] or [(index, self._numbers)]

    def times(self) -> Times:
        """The times, once the sinks have had every cell."""
        if self._dates:
            seconds, notes = _settle_day_and_month(sum(d.seconds() for d in self._dates.values()))
            if "date" not in self._parts:
                known = ~np.isnan(seconds)
                midnight = 0.8 * DAY_SECONDS
                seconds[known] = np.unwrap(seconds[known], midnight, period=DAY_SECONDS)
            return Times(self._column, seconds, 1.0, "date" in self._parts, notes=notes)
        values = self._numbers.samples().values
        values[~(np.abs(values) < 1e30)] = np.nan
        if isinstance(self._numbers, _SecondsCollector):
            return Times(self._column, values, 1.0)
        if names_a_sequence(self._name) and not names_a_time(self._name):
            return Times(self._column, values, None, is_sequence=True)
        units = [_UNIT_SECONDS[word] for word in words_in(self._name) if word in _UNIT_SECONDS]
        return Times(self._column, values, units[-1] if units else None, name=self._name)


class _SecondsCollector(Collector):
    """Collects cells that each end in their unit."""

    def add(self, cells: Cells) -> None:
        found = [_WITH_UNIT.fullmatch(cell.strip()) for cell in as_text(cells)]
        numbers = Collector(";")
        numbers.add([match[1] if match else "" for match in found])
        units = [_UNIT_SECONDS[match[2]] if match else np.nan for match in found]
        super().add(numbers.samples().values * units)


def _have_units(head: list[str]) -> bool:
    return 2 * sum(map(ends_in_time_unit, head)) > len(filled(head))


class _GroupedCollector(Collector):
    """Collects whole numbers whose thousands are separated by a mark."""

    def __init__(self, mark: str) -> None:
        super().__init__(";")
        self._mark = mark

    def add(self, cells: Cells) -> None:
        super().add([cell.replace(self._mark, "") for cell in as_text(cells)])


def _number_collector(head: list[str], beside: list[str]) -> Collector:
    if mark := thousands_mark(filled(head), beside):
        return _GroupedCollector(mark)
    return (_SecondsCollector if _have_units(head) else Collector)(";")


class _DateCollector:
    def __init__(self) -> None:
        self._waiting: list[str] = []
        self._parsed: list[Floats] = []

    def add(self, cells: Cells) -> None:
        self._waiting += as_text(cells)
        if len(self._waiting) >= _BATCH_CELLS:
            self._parse()

    def seconds(self) -> Floats:
        self._parse()
        return np.concatenate(self._parsed, axis=1)

    def _parse(self) -> None:
        self._parsed.append(parse_dates(self._waiting))
        self._waiting = []


def _settle_day_and_month(readings: Floats | int) -> tuple[Floats, list[str]]:
    """Choose between day first and month first: the one that fits, or else the shorter log."""
    day_first, month_first = np.asarray(readings)
    unread = np.isnan(day_first).sum(), np.isnan(month_first).sum()
    if unread[0] != unread[1] or unread[0] == day_first.size:
        return (day_first if unread[0] < unread[1] else month_first), []
    spans = [np.nanmax(seconds) - np.nanmin(seconds) for seconds in (day_first, month_first)]
    if abs(spans[0] - spans[1]) < 1:
        return day_first, []
    first, seconds = ("day", day_first) if spans[0] < spans[1] else ("month", month_first)
    return seconds, [f"dates were read with the {first} first, which makes the log shorter"]


def _parts_in(head: list[str]) -> set[str]:
    """Which of "date" and "clock" most of a column's first cells hold."""
    cells = filled(head)
    parts = date_parts(cells[len(cells) // 2]) if cells else set()
    return parts if parts and np.isnan(parse_dates(cells)).all(axis=0).mean() < 0.5 else set()


def _first_values(head: list[str]) -> Floats:
    if _parts_in(head):
        values = np.fmin(*parse_dates(head))
    else:
        collector = _number_collector(head, [])
        collector.add(head)
        values = collector.samples().values
    return values[np.abs(values) < 1e30]
