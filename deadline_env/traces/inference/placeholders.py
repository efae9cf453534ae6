"""Values that stand for no measurement, and values that are held from row to row.

Distance alone does not prove a placeholder: under Rayleigh fading the deepest fade lies more than
x dB below the next with probability 10^(-x/10). So a low value must also be one that a logger
would write.
"""

from collections.abc import Sequence

import numpy as np

from deadline_env.traces.inference.units import Scale
from deadline_env.traces.samples import ENOUGH_SAMPLES, Floats, Indices, Mask

_USUAL = {
    "db": (0, -1, 127, -127, 128, -128, 200, -200, 250, -250),
    "linear": (99, 127, 255, 999, 9999, 32767, 65535, 99999, 2**31 - 1, 2**32 - 1),
}
# How far from all other values a placeholder lies, in dB: (below them, above them).
_USUAL_DISTANCE = (20, 10)
_OTHER_DISTANCE = (60, 40)
_DOUBTFUL_DISTANCE = 30
_MOST_IN_A_CLUSTER = 3
_HELD_ROWS = 8


def named_placeholders(values: Floats, missing: Sequence[float]) -> Mask:
    """Where the values are among those that the caller named."""
    found = np.zeros(values.size, dtype=bool)
    for value in missing:
        # The tolerance is for files of single precision.
        found |= np.isclose(values, value, rtol=1e-7, atol=0)
    return found


def find_placeholders(values: Floats, scale: Scale) -> list[float]:
    """The values, among valid ones, that lie far outside all others and are no fade."""
    levels, counts = np.unique(values, return_counts=True)
    if scale.negate:  # Its fades are the large values.
        levels, counts = levels[::-1], counts[::-1]
    found: list[float] = []
    for _ in range(_MOST_IN_A_CLUSTER):
        low = _outlying_levels(levels, counts, scale, above=False)
        high = _outlying_levels(levels[low:][::-1], counts[low:][::-1], scale, above=True)
        if not low + high:
            break
        end = levels.size - high
        found += [*levels[:low].tolist(), *levels[end:].tolist()]
        levels, counts = levels[low:end], counts[low:end]
    return sorted(found)


def doubtful_extreme(values: Floats, scale: Scale) -> str | None:
    """A warning for a kept value that is too far out to pass without a word."""
    low, high = values.min(), values.max()
    if values.size < ENOUGH_SAMPLES or low == high:
        return None
    above_low = values.min(where=values > low, initial=high)
    below_high = values.max(where=values < high, initial=low)
    for value, neighbour, side in ((low, above_low, "below"), (high, below_high, "above")):
        level, nearest = scale.decibels(np.array([value, neighbour]))
        is_suspect = level > nearest or _is_whole(level) or (values == value).sum() > 1
        if abs(level - nearest) >= _DOUBTFUL_DISTANCE and is_suspect:
            return (
                f"the value {value:g} lies {abs(level - nearest):.0f} dB {side} all others, and is "
                f"kept; if it is a placeholder, pass missing={value:.8g} (--missing={value:.8g})"
            )
    return None


def held_values(values: Floats) -> list[str]:
    """A note if the log repeats each reading for many rows."""
    changes = np.flatnonzero(np.diff(values)) + 1
    if values.size < ENOUGH_SAMPLES or changes.size > values.size / 2:
        return []
    if not changes.size:
        return [f"the value never changes in {values.size:,} rows"]
    lengths = np.diff(changes, prepend=0, append=values.size)
    # With a fixed period, two equal readings in a row can still be counted as two.
    period = int(np.gcd.reduce(lengths[1:-1])) if lengths.size >= 6 else 1
    if period == 1 and lengths.mean() < _HELD_ROWS:
        return []
    readings = int(np.ceil(lengths / period).sum()) if period > 1 else lengths.size
    return [
        f"{readings:,} readings fill {values.size:,} rows; values are held, so the channel may "
        "look steadier than it is"
    ]


def _outlying_levels(levels: Floats, counts: Indices, scale: Scale, above: bool) -> int:
    """How many of the distinct values, which run from the outermost inwards, are placeholders."""
    outer = scale.decibels(levels[: _MOST_IN_A_CLUSTER + 6])
    gaps = np.abs(np.diff(outer))
    is_usual = np.isin(levels[: outer.size], _USUAL[scale.unit])
    for size in range(1, min(_MOST_IN_A_CLUSTER, gaps.size) + 1):
        gap, inner_gaps = gaps[size - 1], gaps[size:]
        others = counts[size:].sum()
        # Levels that are all far apart, as in a chain of a few states, are the channel's own.
        stands_out = gap > 3 * np.median(inner_gaps) if inner_gaps.size >= 2 else gap >= 40
        if not stands_out or (scale.unit == "linear" and others < ENOUGH_SAMPLES):
            continue
        if is_usual[:size].all() and gap >= _USUAL_DISTANCE[above]:
            return size
        is_rare = others >= max(ENOUGH_SAMPLES, 3 * counts[:size].sum())
        is_written = above or np.all(_is_whole(outer[:size]) | (counts[:size] > 1))
        if is_rare and is_written and gap >= _OTHER_DISTANCE[above] and not is_usual[size:].all():
            return size
    return 0


def _is_whole(decibels: Floats) -> Mask:
    return np.abs(decibels - np.round(decibels)) < 1e-6
