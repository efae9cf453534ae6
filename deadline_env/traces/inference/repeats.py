"""Frames that a log holds more than once.

A copy has the counter, or the time, of an earlier row and its value too. Rows can also share a
stamp because it is coarse, but then their values differ as often as those of other rows do.
"""

import numpy as np

from deadline_env.traces.inference.times import Times
from deadline_env.traces.samples import Floats, Indices, counted

# A column in which more of the rows repeat does not number the frames.
_MOST_REPEATS = 0.8


def count_copies(stamps: Times, values: Floats) -> Indices | None:
    """How often the log holds each row's frame, and 0 for a copy. None if there are no copies."""
    steps = np.diff(stamps.values)
    if np.all(steps > 0) or not (is_new := np.abs(steps) > 0).any():
        return None
    change_rate = float(np.mean((values[1:] != values[:-1])[is_new]))
    # Sorting finds copies that came late, and the file's order those of a counter that wraps.
    for order in (np.argsort(stamps.values, kind="stable"), np.arange(values.size)):
        ordered = values[order]
        is_repeat = (np.diff(stamps.values[order]) == 0) & np.isfinite(ordered[1:] + ordered[:-1])
        is_copy = is_repeat & (ordered[1:] == ordered[:-1])
        repeats, changes = int(is_repeat.sum()), int((is_repeat & ~is_copy).sum())
        if _are_copies(stamps, repeats, changes, change_rate):
            firsts = np.flatnonzero(np.append(True, ~is_copy))
            counts = np.zeros(values.size, dtype=np.intp)
            counts[order[firsts]] = np.diff(firsts, append=values.size)
            return counts
    return None


def kept_repeats(counter: Times) -> list[str]:
    """A note if frames still come more than once, as retransmissions do."""
    repeats = int((np.diff(counter.values) == 0).sum())
    if not 0 < repeats <= _MOST_REPEATS * counter.values.size:
        return []
    return [f"column {counter.column} repeats its number in {counted(repeats, 'row')}, all kept"]


def _are_copies(stamps: Times, repeats: int, changes: int, change_rate: float) -> bool:
    """Whether the values change far less often under a repeated stamp than they usually do."""
    by_chance = change_rate * repeats
    if repeats > _MOST_REPEATS * stamps.values.size:
        return False
    if stamps.is_sequence:
        return by_chance > 0.25 and changes <= by_chance / 5
    # A clock may well give two rows one time, so it needs more evidence than a counter. One of
    # whole seconds that jitters repeats a second, and makes up for it by skipping another.
    seconds = np.abs(np.diff(stamps.values)) * (stamps.unit_seconds or 1)
    return by_chance > 10 and changes == 0 and 2 * int(np.sum(seconds == 2)) < repeats
