"""Which rows are read, and in what order: `where`, then repeated frames, then time."""

from dataclasses import replace

import numpy as np

from deadline_env.traces.gather import Log
from deadline_env.traces.inference.clocks import checked_clock
from deadline_env.traces.inference.labels import rows_where
from deadline_env.traces.inference.repeats import count_copies, kept_repeats
from deadline_env.traces.inference.timeline import Timeline, build_timeline, gaps_among_picked
from deadline_env.traces.request import Request
from deadline_env.traces.samples import plain


def pick_rows(log: Log) -> tuple[Log, str]:
    """The rows that `where` asks for, and an account of them."""
    if not log.conditions:
        return log, ""
    chosen = rows_where(log.conditions)
    terms = [f"column {labels.title} is {plain(wanted)}" for labels, wanted in log.conditions]
    account = f"{chosen.sum():,} of {chosen.size:,}, where {' and '.join(terms)}"
    for fault in log.samples.faults.values():
        if fault.whole_row:  # A broken row may have been one of those wanted.
            chosen[fault.indices] = True
    return replace(log, rows=np.arange(chosen.size)).take(np.flatnonzero(chosen)), account


def order_rows(log: Log, request: Request) -> tuple[Log, Timeline]:
    """Each frame once, in order of time, and what the times say of the gaps and the slot."""
    timeline = Timeline()
    if log.times is not None and log.samples.values.size:
        log = _without_copies(replace(log, times=checked_clock(log.times)))
    if log.times is not None and log.samples.values.size:
        timeline = build_timeline(log.times, ~np.isnan(log.samples.values), not request.find_time)
        if (counter := log.counter or log.times).is_sequence:
            timeline.notes += kept_repeats(counter)
    if timeline.after_gap is None and log.rows is not None:  # The times were of no use.
        timeline.after_gap = gaps_among_picked(log.rows)
    return log if timeline.order is None else log.take(timeline.order), timeline


def _without_copies(log: Log) -> Log:
    for stamps in filter(None, (log.counter, log.times)):
        if (counts := count_copies(stamps, log.samples.values)) is not None:
            samples = replace(log.samples, copies=counts - 1)
            return replace(log, samples=samples).take(np.flatnonzero(counts))
    return log
