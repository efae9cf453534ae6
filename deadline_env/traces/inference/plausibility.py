"""Levels that no receiver reports: a dropped sign, a loss, or an integer that overflowed."""

import re

import numpy as np

from deadline_env.traces.columns import words_in
from deadline_env.traces.inference.units import RATIO_NAMES, RECEIVED_POWER_NAMES, Scale
from deadline_env.traces.samples import Floats, Mask, counted

# In dB. The floor is the thermal noise in one hertz, in dBm.
_FLOOR = -174
_MOST_RECEIVED_POWER = 10
_MOST_RATIO = 100
_MOST_OTHER = 50
_SURELY_RECEIVED_POWER = -40
_EMPTY_BAND = 40
# Unsigned, -100 dBm is 156 as a byte. With its sign dropped, no power gets so high.
_LEAST_UNSIGNED_BYTE = 150
_LOSS = re.compile(r"loss|atten|(?<![a-z])pl(?![a-z])", re.IGNORECASE)
_MICROVOLTS = re.compile(r"db[uµμ]v", re.IGNORECASE)


def find_implausible(values: Floats, name: str, scale: Scale) -> Mask:
    """The values in dB that lie outside the plausible range, and far from all those inside it."""
    found = np.zeros(values.size, dtype=bool)
    if scale.unit != "db":
        return found
    levels = scale.decibels(values)
    above, below = levels > _ceiling(levels, name), levels < _FLOOR
    inside = ~(above | below)
    if inside.mean() < 0.1:  # It is the whole log that is in doubt.
        return found
    for outside, sign in ((above, 1), (below, -1)):
        if outside.any() and (sign * levels[outside]).min() >= (
            (sign * levels[inside]).max() + _EMPTY_BAND
        ):
            found |= outside
    return found


def describe_implausible(values: Floats) -> str:
    """The warning for values that were skipped as implausible."""
    return (
        f"skipped {counted(values.size, 'value')} from {values.min():g} to {values.max():g} dB as "
        "implausible and far from the rest, as if an integer had overflowed or lost its sign; "
        "fix the file, or keep them with missing=False (--missing none)"
    )


def doubt_about_sign(values: Floats, name: str, scale: Scale) -> str | None:
    """A warning if most of the levels are higher than a channel's can be."""
    if scale.unit != "db" and not _LOSS.search(name):
        return None
    levels = scale.decibels(values)
    level = float(np.median(levels))
    if level <= _ceiling(levels, name):
        return None
    if scale.negate:
        cause, hint = "the sign was right before", "leave out negate=True (--negate)"
    elif _LOSS.search(name):
        cause, hint = "the name suggests a loss", "pass negate=True (--negate)"
    elif level > _LEAST_UNSIGNED_BYTE:
        cause = "the values may be unsigned bytes, or a loss"
        hint = "subtract 256 from bytes, and for a loss pass negate=True (--negate)"
    else:
        cause = "the sign seems dropped, or this is a loss, which turns fades into peaks"
        hint = "if so, pass negate=True (--negate)"
    return f"a level of {level:+.0f} dB is implausibly high: {cause}; {hint}"


def _ceiling(levels: Floats, name: str) -> float:
    """The highest plausible level in dB, given what the column seems to measure."""
    words = {*words_in(name)}
    if _LOSS.search(name):
        return 0
    if words & RATIO_NAMES or _MICROVOLTS.search(name):
        return _MOST_RATIO
    is_power = words & RECEIVED_POWER_NAMES or "dbm" in name.lower()
    if is_power or np.mean(levels < _SURELY_RECEIVED_POWER) > 0.25:
        return _MOST_RECEIVED_POWER
    return _MOST_OTHER
