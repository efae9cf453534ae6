"""One column of a file, before its unit is known: what the text and .npy readers hand on."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

MAX_SAMPLES = 25_000_000


@dataclass
class Fault:
    """The samples that are invalid for one reason, and what is wrong with the first."""

    detail: str
    indices: list[int] | NDArray[np.intp]


@dataclass
class Samples:
    """`values` is NaN where a sample is missing or is listed in `faults`."""

    values: NDArray[np.float64]
    column: int = 1
    name: str = ""
    place_kind: str = "line"
    lines: NDArray[np.int32] | None = None
    faults: dict[str, Fault] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def place(self, index: int) -> str:
        """Where the user finds a sample, such as "line 12"."""
        return f"{self.place_kind} {index + 1 if self.lines is None else self.lines[index]}"


def check_size(count: int, things: str = "samples") -> None:
    """Refuse a file that holds too many samples or lines."""
    if count > MAX_SAMPLES:
        raise ValueError(f"over the limit of {MAX_SAMPLES:,} {things}; cut out a shorter part")


def plain(text: str, limit: int = 60) -> str:
    """Users' text made short and safe to print."""
    shown = "".join(char if char.isprintable() else "?" for char in text[:limit])
    return shown + "..." if len(text) > limit else shown
