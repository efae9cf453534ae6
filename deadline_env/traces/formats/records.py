"""Nested records as a table, with a column for each path to a value.

A list of records within a record, such as the gateways that heard an uplink, gives a row for each
element, and the values around the list are repeated in those rows. A list of values within a
record, such as its subcarriers, gives a column for each.
"""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from deadline_env.traces.cells import filled, is_number
from deadline_env.traces.collector import Collector
from deadline_env.traces.samples import HEAD_ROWS, Samples, Sinks, Table, check_size

# Where some records stand in the file, and the records.
Batch = tuple[Sequence[int], list[Any]]
# Keys, positions in a list, and None for each element of a list in turn.
KeyPath = tuple[str | int | None, ...]

DAMAGED = object()

_DEEPEST = 32
_MOST_COLUMNS = 10_000


class RecordTable(Table):
    """Records, which `batches` yields anew on each call."""

    def __init__(self, batches: Callable[[], Iterator[Batch]], place_kind: str, note: str) -> None:
        self._batches, self._place_kind, self._note = batches, place_kind, note
        _, self._first_records = next(batches(), ((), []))
        self._is_one_record = len(self._first_records) == 1
        values: dict[KeyPath, list[Any]] = defaultdict(list)
        for record in self._first_records:
            _explore(record, (), not self._is_one_record, values)
        self._paths = list(values)
        self.names = [_name_of(path) for path in self._paths]
        numeric = [at for at, found in enumerate(values.values()) if _mostly_numbers(found)]
        # Beside the lists of a lone record, single numbers are settings.
        series = [at for at in numeric if None in self._paths[at] and self._is_one_record]
        self.numeric = series or numeric
        if not numeric:
            raise ValueError("no numbers found; the JSON needs a list of samples or of records")
        self._heads = [_texts(found) for found in values.values()]

    def head(self, index: int) -> list[str]:
        path = self._paths[index]
        if self._is_one_record:
            return self._heads[index]
        return _texts(_follow(self._first_records[:HEAD_ROWS], path)[0][:HEAD_ROWS])

    def aligned(self, index: int, other: int) -> bool:
        path, other_path = self._paths[index], self._paths[other]
        if None not in other_path[_shared_steps(path, other_path) :]:
            return True
        return self._is_one_record and self._row_count(path) == self._row_count(other_path)

    def read(self, index: int, sinks: Sinks) -> Samples:
        path, collector, places = self._paths[index], Collector(), array("i")
        for numbers, records in self._batches():
            values, owners = _follow(records, path)
            check_size(len(places) + len(values))
            if DAMAGED in records:
                for row, owner in enumerate(owners):
                    if records[owner] is DAMAGED:
                        collector.mark(row, "damaged record", "this is not JSON", whole_row=True)
            collector.add(_texts(values))
            places.fromlist([numbers[owner] for owner in owners])
            for other, sink in sinks:
                sink.add(_texts(_beside(records, path, self._paths[other])))
        samples = collector.samples()
        samples.notes.insert(0, self._note)
        if self._is_one_record:
            samples.place_kind = "sample"
        else:
            samples.place_kind, samples.lines = self._place_kind, np.array(places)
        return samples

    def _row_count(self, path: KeyPath) -> int:
        return len(_follow(self._first_records, path)[0])


def _explore(node: Any, path: KeyPath, in_row: bool, values: dict[KeyPath, list[Any]]) -> None:
    """Gather the first values at each path. Outside any row, every list is a series of rows."""
    if len(path) > _DEEPEST or node is DAMAGED:
        return
    if isinstance(node, dict):
        for key, child in node.items():
            _explore(child, (*path, key), in_row, values)
    elif isinstance(node, list):
        has_rows = not in_row or any(isinstance(child, dict) for child in node[:HEAD_ROWS])
        for position, child in enumerate(node[: HEAD_ROWS if has_rows else _MOST_COLUMNS]):
            _explore(child, (*path, None if has_rows else position), True, values)
    elif node is not None and (path in values or len(values) < _MOST_COLUMNS):
        found = values[path]
        if len(found) < HEAD_ROWS:
            found.append(node)


def _follow(nodes: list[Any], path: KeyPath) -> tuple[list[Any], Sequence[int]]:
    """The values at a path, None where absent, and the index of the node that each came from."""
    owners: Sequence[int] = range(len(nodes))
    for step in path:
        if step is None:
            lists = [node if isinstance(node, list) and node else [None] for node in nodes]
            owners = [owner for owner, items in zip(owners, lists, strict=True) for _ in items]
            nodes = [item for items in lists for item in items]
        elif isinstance(step, str):
            nodes = [node.get(step) if isinstance(node, dict) else None for node in nodes]
        else:
            nodes = [n[step] if isinstance(n, list) and step < len(n) else None for n in nodes]
    return nodes, owners


def _beside(records: list[Any], path: KeyPath, other: KeyPath) -> list[Any]:
    """The values at `other`, one for each value at `path`."""
    shared = _shared_steps(path, other)
    forks, _ = _follow(records, path[:shared])
    values, _ = _follow(forks, other[shared:])
    if None in other[shared:] or None not in path[shared:]:
        return values
    return [values[fork] for fork in _follow(forks, path[shared:])[1]]


def _shared_steps(path: KeyPath, other: KeyPath) -> int:
    differing = (at for at, (a, b) in enumerate(zip(path, other, strict=False)) if a != b)
    return next(differing, min(len(path), len(other)))


def _name_of(path: KeyPath) -> str:
    if not any(isinstance(step, str) for step in path):
        return ""
    steps = [step for step in path if step is not None]
    return ".".join(step if isinstance(step, str) else str(step + 1) for step in steps)


def _texts(values: list[Any]) -> list[str]:
    return list(map(_text, values))


def _text(value: Any) -> str:
    if value is None or value is DAMAGED:
        return ""
    return "(nested values)" if isinstance(value, list | dict) else str(value)


def _mostly_numbers(values: list[Any]) -> bool:
    texts = filled(_texts(values))
    return 2 * sum(map(is_number, texts)) > len(texts)
