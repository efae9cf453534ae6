"""What every format provides: a `Table`, and from it one column of `Samples`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

MAX_SAMPLES = 25_000_000
MAX_BYTES = 2 * 1024**3
HEAD_ROWS = 300
# Fewer samples than this have no distribution to judge.
ENOUGH_SAMPLES = 30

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Cells = list[str] | NDArray[Any]
# By line number, counted from 1.
Lines = dict[int, str]
Rows = dict[int, list[str]]


@dataclass
class Fault:
    """The samples that are invalid for one reason, and what is wrong with the first.

    With `whole_row`, the other cells of those rows are unknown too.
    """

    detail: str
    indices: list[int] | Indices
    whole_row: bool = False


Faults = dict[str, Fault]  # by reason


@dataclass(kw_only=True)
class Remarks:
    """What the summary says of how a source was read, and the doubts that are warned of."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Samples(Remarks):
    """`values` is NaN where a sample is missing or is listed in `faults`.

    With `is_complex` the values are amplitudes, whose squares are the gains. `copies` counts
    for each sample the repeats of its frame that were dropped.
    """

    values: Floats
    column: int = 1
    name: str = ""
    place_kind: str = "line"
    lines: NDArray[np.integer[Any]] | None = None
    faults: Faults = field(default_factory=dict)
    is_complex: bool = False
    copies: Indices | None = None

    @property
    def title(self) -> str:
        """The column, as messages show it."""
        return describe_column(self.column, self.name)

    def place(self, index: int) -> str:
        """Where the user finds a sample, such as "line 12"."""
        return f"{self.place_kind} {index + 1 if self.lines is None else self.lines[index]}"

    def take(self, rows: Indices) -> "Samples":
        """These rows in this order, each still knowing its place in the file."""
        new_index = np.full(self.values.size, -1)
        new_index[rows] = np.arange(rows.size)
        faults = {}
        for reason, fault in self.faults.items():
            moved = new_index[fault.indices]
            if moved.max() >= 0:
                detail = fault.detail if moved[0] >= 0 else reason
                faults[reason] = Fault(detail, moved[moved >= 0], fault.whole_row)
        lines = rows + 1 if self.lines is None else self.lines[rows]
        copies = None if self.copies is None else self.copies[rows]
        return replace(self, values=self.values[rows], lines=lines, faults=faults, copies=copies)


class Sink(Protocol):
    """Takes the cells of a column beside the samples, a batch at a time."""

    def add(self, cells: Cells) -> None: ...


Sinks = Sequence[tuple[int, Sink]]


class Table(ABC):
    """An open source. Columns are counted from 0.

    Attributes:
        names: Each column's name, which is empty if unknown.
        numeric: The columns that could hold the samples.
    """

    names: list[str]
    numeric: list[int]

    def head(self, index: int) -> list[str]:
        """The first cells of a column, as text."""
        return []

    def aligned(self, index: int, other: int) -> bool:
        """Whether column `other` has a cell for each row of column `index`."""
        return True

    @abstractmethod
    def read(self, index: int, sinks: Sinks) -> Samples:
        """Read a column, and give each sink one cell of its own column for each sample."""


def check_size(count: int, things: str = "samples") -> None:
    """Refuse a file that holds too many samples or lines."""
    if count > MAX_SAMPLES:
        raise ValueError(f"over the limit of {MAX_SAMPLES:,} {things}; cut out a shorter part")


def check_bytes(count: int, unpacked: bool = False) -> None:
    """Refuse a file that is too large, on disk or `unpacked`."""
    if count > MAX_BYTES:
        when = " when unpacked" if unpacked else ""
        raise ValueError(f"over the limit of {MAX_BYTES >> 30} GiB{when}; cut out a shorter part")


def plain(text: str, limit: int = 60) -> str:
    """Users' text made short and safe to print."""
    shown = "".join(char if char.isprintable() else "?" for char in text[:limit])
    return shown + "..." if len(text) > limit else shown


def listing(items: Sequence[str], total: int | None = None, most: int = 12) -> str:
    """The first few of `total` items, separated by commas."""
    rest = (total or len(items)) - most
    return ", ".join([*items[:most], f"and {rest:,} more"] if rest > 0 else items)


def describe_column(number: int, name: str) -> str:
    """A column as messages show it, such as `2 'rssi'`."""
    return f"{number} '{plain(name)}'" if name else str(number)


def counted(number: int, thing: str) -> str:
    """A count with its noun, such as "3 samples"."""
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
