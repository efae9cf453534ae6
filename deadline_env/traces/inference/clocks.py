"""Which stamps of a clock to believe, and what bare numbers count: Unix time, days or neither."""

from dataclasses import replace

import numpy as np

from deadline_env.traces.columns import words_in
from deadline_env.traces.inference.dates import DAY_SECONDS
from deadline_env.traces.inference.times import UNIX_RANGE, Times, unix_unit
from deadline_env.traces.samples import Floats, Indices, Mask

# A stamp has failed if it lies this many usual steps outside the rest, or lasts so many.
_FAILED_STEPS = 20
_UPTIME_WORDS = {"uptime", "elapsed", "boot", "monotonic", "tick", "ticks", "tsf"}
# Just under what an uptime in microseconds gives at 1 kHz, if it is taken for Unix time.
_LONGEST_UNIX_STEP = 950
# Excel's days from 2000 to 2100.
_SERIAL_RANGE = (36_526, 73_051)


def checked_clock(times: Times) -> Times:
    """The times of the rows that are read, with NaN for failed stamps and the unit they imply."""
    times = replace(times, values=np.where(_failed_stamps(times.values), np.nan, times.values))
    known = times.values[~np.isnan(times.values)]
    if times.is_sequence or times.is_absolute or not known.size or np.ptp(known) == 0:
        return times
    steps = np.abs(np.diff(known))
    step, words = float(np.median(steps[steps > 0])), {*words_in(times.name)}
    # A 32-bit clock passes through the range of Unix times, and leaves it before it wraps.
    if (unit := unix_unit(known)) and known.max() * unit < UNIX_RANGE[1]:
        if times.unit_seconds is not None:
            return replace(times, is_absolute=unit == times.unit_seconds)
        if _is_calendar_step(step * unit) and not words & _UPTIME_WORDS:
            return replace(times, unit_seconds=unit, is_absolute=True)
    if times.unit_seconds is None and _are_serial_dates(known, step, "date" in words):
        seconds = _serial_seconds(times.values, step)
        return replace(times, values=seconds, unit_seconds=1.0, is_absolute=True)
    return times


def _failed_stamps(values: Floats) -> Mask:
    """The rows whose clock was stuck, or strayed from its course and came back to it."""
    failed, steps = np.zeros(values.size, dtype=bool), np.diff(values)
    rows = np.flatnonzero(~np.isnan(values))
    if rows.size < 3 or np.all(steps > 0):
        return failed
    firsts = np.flatnonzero(np.diff(values[rows], prepend=np.nan))
    stamps, lengths = values[rows[firsts]], np.diff(firsts, append=rows.size)
    is_stuck = lengths > _FAILED_STEPS * np.median(lengths)
    is_newest_first = np.sign(np.diff(stamps)).sum() < 0
    is_stray = _stray_stamps(-stamps if is_newest_first else stamps, lengths)
    failed[rows] = np.repeat(is_stuck | is_stray, lengths)
    return failed


def _stray_stamps(stamps: Floats, lengths: Indices) -> Mask:
    """Among rising stamps, each held for `lengths` rows, those that no late row explains."""
    before, after = np.append(-np.inf, stamps[:-1]), np.append(stamps[1:], np.inf)
    is_detour = (before <= after) & ((stamps < before) | (stamps > after))
    course = stamps[~is_detour]
    if not is_detour.any() or course.size < 3:
        return np.zeros_like(is_detour)
    beyond = np.maximum(course.min() - stamps, stamps - course.max())
    if np.mean(is_detour & (beyond < 0)) > 0.25:  # The rows are shuffled.
        return np.zeros_like(is_detour)
    # A late row has a stamp of its own, next to the others, and no step was left for it here.
    usual = np.median(np.abs(np.diff(course)))
    _, position, counts = np.unique(stamps, return_inverse=True, return_counts=True)
    fills_step = np.abs(after - before - (lengths + 1) * usual) < usual / 2
    is_not_late = (counts[position] > 1) | (beyond > _FAILED_STEPS * usual) | fills_step
    return is_detour & (beyond >= 0) & is_not_late


def _is_calendar_step(seconds: float) -> bool:
    """Whether a log could have this step: minutes at most, or a whole fraction of a day."""
    per_day = DAY_SECONDS / seconds
    return seconds < _LONGEST_UNIX_STEP or abs(per_day - max(round(per_day), 1)) < 0.05


def _are_serial_dates(days: Floats, step: float, is_named_date: bool) -> bool:
    """Seconds since midnight have the same range, but their steps are longer or rounder."""
    if not _SERIAL_RANGE[0] < np.median(days) < _SERIAL_RANGE[1]:
        return False
    minutes = 24 * 60 * step
    is_whole_minutes = abs(minutes - round(minutes)) < 0.02 and abs(step - round(step, 4)) > 1e-6
    return is_named_date or step < 5e-4 or is_whole_minutes


def _serial_seconds(days: Floats, step: float) -> Floats:
    seconds = days * DAY_SECONDS
    # Excel writes five decimals by default, which moves a whole second by up to 0.432 s.
    are_whole = step * DAY_SECONDS > 0.8 and np.nanmax(np.abs(seconds - seconds.round())) < 0.44
    return seconds.round(0 if are_whole else 4)
