"""The result of reading a trace file."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Trace:
    """The samples kept from a file, and an account of the rest.

    Attributes:
        gains: Linear power gains in order of time (or else the file's), read-only.
        starts: The indices into `gains` at which an unbroken run begins. The first is 0, and
            each gap in time or left by skipped samples adds one.
        column: The column's header name or, where it has none, its number counted from 1.
        unit: The unit of the file's values, "db" or "linear".
        skipped: How many samples were left out, by reason.
        slot_seconds: The usual time from one sample to the next, if the log tells it.
        left_out: For each reason in `skipped`, the index into `gains` before which each left-out
            sample stood. It is `len(gains)` for those after the last kept sample.
    """

    gains: NDArray[np.float64]
    starts: NDArray[np.intp]
    column: str | int
    unit: str
    skipped: dict[str, int]
    _summary: str = field(repr=False)
    slot_seconds: float | None = None
    left_out: dict[str, NDArray[np.intp]] = field(default_factory=dict, repr=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"left_out": {}} | state)  # Release 1.0 pickled none.

    def summary(self) -> str:
        """Say what was read, what was left out and why.

        Returns:
            A few lines of text, with any notes and warnings at the end.
        """
        return self._summary
