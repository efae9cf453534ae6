"""What the times say of the rows: their order, the gaps between them and the slot's length."""

from dataclasses import dataclass

import numpy as np

from deadline_env.traces.inference.dates import DAY_SECONDS
from deadline_env.traces.inference.times import Times
from deadline_env.traces.samples import Floats, Indices, Mask, Remarks, counted

# In usual steps. A steady clock has a gap wherever a row is absent, a jittery one only at a pause.
_STEADY_GAP = 1.5
_JITTERY_GAP = 5
_LONG_ABSENCE = 20
# The share of long steps up to which a clock, or a counter, is still steady.
_STEADY_CLOCK_SHARE = 0.01
_STEADY_COUNTER_SHARE = 0.1
# Pauses that are more common than this are part of the log's rhythm.
_RHYTHM_SHARE = 0.125


@dataclass
class Timeline(Remarks):
    """`order` is None for the file's own. `after_gap` marks rows in the new order."""

    order: Indices | None = None
    after_gap: Mask | None = None
    slot_seconds: float | None = None
    description: str = ""


def build_timeline(times: Times, has_sample: Mask, named: bool) -> Timeline:
    """Order the rows. A column that the caller `named` is trusted, and a found one must fit."""
    values, notes = times.values, list(times.notes)
    known = ~np.isnan(values)
    if not known.any() or 2 * known[has_sample].sum() < has_sample.sum():
        cause = f"most cells of column {times.column} are not times, dates or sequence numbers"
        if named:
            raise ValueError(f"{cause}; choose another with time= (--time), or pass time='none'")
        return Timeline(notes=[f"{cause}, so the file's order is kept"])
    if not known.all():
        values = _interpolated(values, np.flatnonzero(known))
    if untimed := int((has_sample & ~known).sum()):
        cause = "a missing or failed stamp"
        notes.append(f"no time was read for {counted(untimed, 'sample')} ({cause}), kept in place")

    steps = np.diff(values)
    forward, backward = int((steps > 0).sum()), int((steps < 0).sum())
    if not forward + backward:
        return Timeline(description=f"column {times.column}, which never changes")
    if not backward:
        return _find_gaps(times, steps, Timeline(notes=notes), [])
    is_jumbled = min(forward, backward) > max(2, (forward + backward) / 4)
    if is_jumbled and not named and not _is_shuffled_clock(values, times.is_absolute):
        cause = f"column {times.column} is not in order, and may not be the time"
        return Timeline(notes=[f"{cause}; to sort by it, name it with time= (--time)"])
    order, facts = _order(values, backward > forward, times)
    return _find_gaps(times, np.diff(values[order]), Timeline(order, notes=notes), facts)


def clock_like(values: Floats) -> str | None:
    """A warning if the samples could be the log's clock, taken for a signal that was not read."""
    later, earlier = values[1:], values[:-1]
    falls = np.count_nonzero(later < earlier)
    if np.count_nonzero(later > earlier) < 30 * (falls + 1):  # a counter may start again
        return None
    return "the samples nearly always rise, like a clock or a sorted list; check column= (--column)"


def gaps_among_picked(rows: Indices) -> Mask | None:
    """With no times, a long stretch of rows that were not picked still shows a gap."""
    steps = np.diff(rows)
    return np.append(False, steps > _LONG_ABSENCE * np.median(steps)) if steps.size else None


def _interpolated(values: Floats, known: Indices) -> Floats:
    """A time for every row. Beyond the `known` ones, the clock goes on at its usual rate."""
    rows = np.arange(values.size)
    rate = np.median(np.diff(values[known]) / np.diff(known)) if known.size > 1 else 0
    return np.interp(rows, known, values[known]) + rate * (rows - rows.clip(known[0], known[-1]))


def _find_gaps(times: Times, steps: Floats, timeline: Timeline, facts: list[str]) -> Timeline:
    """Complete a timeline from the steps between its ordered rows."""
    usual = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    longest = _longest_step(steps, usual, times.is_sequence)
    is_gap = (steps > longest) | (steps < 0)
    if bridged := int(((steps > _STEADY_GAP * usual) & ~is_gap).sum()):
        timeline.notes.append(
            f"the steps are uneven, so only one over {_span(longest, times)} ends a run; "
            f"{counted(bridged, 'shorter pause')} did not"
        )
    slot = _slot(steps[~is_gap], usual)
    if np.mean((steps > 1.5 * _JITTERY_GAP * usual) & ~is_gap) > _RHYTHM_SHARE:
        slot = None
        timeline.warnings.append(
            f"by column {times.column} the rows come in bursts or at several rates, yet are read "
            "as equal slots; pick one link or channel with where= (--where), or resample the log"
        )
    facts = [f"column {times.column}", *facts, counted(int(is_gap.sum()), "gap")]
    if slot is not None and times.unit_seconds is not None:
        timeline.slot_seconds = float(f"{slot * times.unit_seconds:.6g}")
        facts.append(f"a slot is {_span(slot, times)}")
    elif slot is not None and not times.is_sequence:
        facts.append(f"a slot is {_span(slot, times)} in its unit, which the header does not give")
    timeline.after_gap, timeline.description = np.append(False, is_gap), "; ".join(facts)
    return timeline


def _is_shuffled_clock(values: Floats, is_absolute: bool) -> bool:
    """Tell shuffled times from a measurement that is called time, such as a round trip's."""
    steps = np.diff(np.unique(values))
    is_even = np.isclose(steps, np.median(steps), rtol=0.1, atol=0).mean() > 0.9
    return 2 * steps.size >= values.size and (is_absolute or bool(is_even))


def _order(values: Floats, newest_first: bool, times: Times) -> tuple[Indices, list[str]]:
    rows, facts = np.arange(values.size), []
    if newest_first:
        rows, values, facts = rows[::-1], values[::-1], ["newest first, so reversed"]
    backward = int((np.diff(values) < 0).sum())
    if not backward:
        return rows, facts
    by_time = np.argsort(values, kind="stable")
    if _overlaps_itself(values, by_time, backward) or _was_set_back(values, by_time, times):
        return rows, [*facts, f"starts again {counted(backward, 'time')}, so not sorted"]
    return rows[by_time], ["rows sorted by it"]


def _overlaps_itself(values: Floats, by_time: Indices, backward: int) -> bool:
    """Whether the clock runs through the same times again, so that sorting would weave runs."""
    # Moving a row makes at most three seams.
    if np.count_nonzero(np.diff(by_time) != 1) > 3 * backward + 1:
        return True
    return bool(np.mean(np.diff(values[by_time]) == 0) > np.mean(np.diff(values) == 0) + 0.4)


def _was_set_back(values: Floats, by_time: Indices, times: Times) -> bool:
    """Whether a few long steps back are a wrap or a reset, and not parts in the wrong order."""
    steps, sorted_steps = np.diff(values), np.diff(values[by_time])
    usual = np.median(sorted_steps[sorted_steps > 0])
    setbacks = usual - steps[steps < -_JITTERY_GAP * usual]
    if not 0 < setbacks.size <= max(2, values.size / 100):
        return False
    # Parts in the wrong order join up when sorted. So does a counter that made one full turn.
    if not np.any(sorted_steps[np.diff(by_time) != 1] > _JITTERY_GAP * usual):
        turn = setbacks.max()
        return bool(turn > np.ptp(values) and abs(turn - 2 ** np.log2(turn).round()) <= usual / 2)
    if not times.is_absolute:
        return True
    # Dates say which part came first, unless the clock lost its date or changed its hour.
    seconds, slack = (span * (times.unit_seconds or 1) for span in (setbacks, usual))
    is_whole_hours = (seconds <= 12.5 * 3600) & ((seconds + slack) % 3600 <= 2 * slack)
    return bool(np.any((seconds > 365 * DAY_SECONDS) | is_whole_hours))


def _longest_step(steps: Floats, usual: float, is_sequence: bool) -> float:
    """The longest step within a run."""
    share = _STEADY_COUNTER_SHARE if is_sequence else _STEADY_CLOCK_SHARE
    if (steps > _STEADY_GAP * usual).sum() <= max(2, share * steps.size):
        return _STEADY_GAP * usual
    # Bursts and random arrivals would otherwise be shredded into runs of a few rows.
    rhythm = float(np.quantile(steps, 0.95, method="lower")) if steps.size >= 100 else 0.0
    is_rhythm = np.mean(steps > rhythm / 2) > _RHYTHM_SHARE
    return max(_JITTERY_GAP * usual, 2.5 * rhythm if is_rhythm else 0.0)


def _slot(steps: Floats, usual: float) -> float | None:
    """The time from row to row within runs, if enough stamps differ to tell it."""
    near_usual = np.abs(steps - usual) < usual / 2
    if near_usual.mean() >= 0.6:
        return float(steps[near_usual].mean())
    # Stamps that are coarser than the rows, or irregular, tell only the mean.
    return float(steps.mean()) if np.count_nonzero(steps) >= 3 else None


def _span(length: float, times: Times) -> str:
    if times.unit_seconds is None:
        return f"{length:.4g}"
    seconds = float(f"{length * times.unit_seconds:.4g}")
    return f"{seconds:g} s" if seconds >= 0.1 else f"{1000 * seconds:.4g} ms"
