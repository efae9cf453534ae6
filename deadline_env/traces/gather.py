"""Choosing the columns that matter, and reading them in one pass over a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deadline_env.traces.collector import Collector
from deadline_env.traces.columns import ask_for_column, find_column
from deadline_env.traces.inference.labels import LabelCollector, Labels
from deadline_env.traces.inference.roles import Role, find_roles, role_by_name
from deadline_env.traces.inference.times import (
    TimeReader,
    Times,
    find_time_column,
    names_a_sequence,
    names_a_time,
)
from deadline_env.traces.inference.units import complex_parts, names_a_signal
from deadline_env.traces.request import Request
from deadline_env.traces.samples import Indices, Samples, Sink, Table, describe_column

# Times and labels stand near the front of even the widest table.
_MOST_INSPECTED = 128


@dataclass(frozen=True)
class Log:
    """The samples, and what the other columns say of each.

    Attributes:
        times: The column that sets the order.
        counter: The frames' numbers, where they stand beside a clock.
        conditions: The labels that `where` names, each with the value that it wants.
        links: The labels that may tell links apart.
        rows: Where each row stood among all, if `where` picked some.
    """

    samples: Samples
    times: Times | None
    counter: Times | None
    conditions: list[tuple[Labels, str]]
    links: list[tuple[Labels, Role]]
    rows: Indices | None = None

    def take(self, rows: Indices) -> "Log":
        """These rows in this order."""
        return Log(
            self.samples.take(rows),
            self.times and replace(self.times, values=self.times.values[rows]),
            self.counter and replace(self.counter, values=self.counter.values[rows]),
            [(labels.take(rows), wanted) for labels, wanted in self.conditions],
            [(labels.take(rows), role) for labels, role in self.links],
            None if self.rows is None else self.rows[rows],
        )


def gather(table: Table, request: Request) -> Log:
    """Read the samples, with their times and any labels that may tell links apart."""
    names, every = table.names, range(len(table.names))
    wanted = [(find_column(names, key, every, "where"), v) for key, v in request.where.items()]
    time = None if request.time is None else find_column(names, request.time, every, "time")
    named = [other for other, _ in wanted] + ([] if time is None else [time])
    index, imaginary = _sample_columns(table, request, named)
    _require_beside(table, index, named)
    others = [
        other
        for other in every[:_MOST_INSPECTED]
        if other not in (index, imaginary) and table.aligned(index, other)
    ]
    if request.find_time:
        time = find_time_column(table, others)
    rest = [other for other in others if other != time]
    counters = [other for other in rest if time is not None and names_a_sequence(names[other])]
    clock, counter = (
        None if column is None else TimeReader(table, column, others)
        for column in (time, find_time_column(table, counters))
    )
    roles = find_roles(table, rest)
    collectors = {other: LabelCollector() for other in [*roles, *dict(wanted)]}
    imaginary_parts = Collector(";")
    sinks: list[tuple[int, Sink]] = [*collectors.items()]
    sinks += [sink for reader in (clock, counter) if reader for sink in reader.sinks]
    if imaginary is not None:
        sinks.append((imaginary, imaginary_parts))

    samples = table.read(index, sinks)
    samples.column, samples.name = index + 1, names[index]
    if imaginary is not None:
        _join_parts(samples, imaginary_parts.samples())
        samples.notes.append(f"imaginary parts: {describe_column(imaginary + 1, names[imaginary])}")
    labels = {other: found.labels(other + 1, names[other]) for other, found in collectors.items()}
    return Log(
        samples,
        clock.times() if clock else None,
        counter.times() if counter else None,
        [(labels[other], value) for other, value in wanted],
        [(labels[other], role) for other, role in roles.items()],
    )


def _require_beside(table: Table, index: int, named: Sequence[int]) -> None:
    for other in named:
        if other == index or not table.aligned(index, other):
            cause = "holds the samples" if other == index else "does not match the samples' rows"
            raise ValueError(
                f"column {describe_column(other + 1, table.names[other])} {cause}; "
                "give where= (--where) and time= (--time) another column"
            )


def _sample_columns(table: Table, request: Request, named: Sequence[int]) -> tuple[int, int | None]:
    """The column of samples and, if those are real parts, the column of imaginary parts."""
    names, numeric = table.names, table.numeric
    if request.column is not None:
        return find_column(names, request.column, numeric, "column"), None
    # If the signal's own column is unreadable, what is left must not be taken for it.
    signals = [at for at, name in enumerate(names[:_MOST_INSPECTED]) if names_a_signal(name)]
    if len(numeric) == 1 and not (signals and _is_label(names[numeric[0]])):
        return numeric[0], None
    if signals and not {*signals} & {*numeric}:
        cause = f"column {describe_column(signals[0] + 1, names[signals[0]])} holds mostly text"
        raise ask_for_column(cause, names, sorted([*signals, *numeric]), "column")
    if len(numeric) <= _MOST_INSPECTED:
        aside = {*named, find_time_column(table, numeric)}
        if not names[0] and all(names[1:]):
            aside.add(0)  # the index that pandas and R write
        left = {at: names[at] for at in numeric if at not in aside and not _is_label(names[at])}
        if len(left) == 1:
            return next(iter(left)), None
        if (parts := complex_parts(left)) and table.aligned(*parts):
            return parts
    cause = "several columns hold numbers" if numeric else "no column holds mostly numbers"
    raise ask_for_column(cause, names, numeric, "column")


def _is_label(name: str) -> bool:
    # A column called rx or channel may well be the signal, so a doubtful name stays a choice.
    role = role_by_name(name)
    is_identifier = role is Role.DEVICE or (role is not None and name.lower().endswith("id"))
    is_time = names_a_time(name) or names_a_sequence(name)
    return (is_identifier or is_time) and not names_a_signal(name)


def _join_parts(real: Samples, imaginary: Samples) -> None:
    for reason, fault in imaginary.faults.items():
        fresh = np.asarray(fault.indices)[~np.isnan(real.values[fault.indices])]
        if fresh.size:
            real.faults[f"imaginary part: {reason}"] = replace(fault, indices=fresh)
    real.values, real.is_complex = np.hypot(real.values, imaginary.values), True
