"""From a source to a `Trace`: columns, then `where`, time, placeholders and unit."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deadline_env.traces.formats.opening import describe_source, open_table
from deadline_env.traces.gather import Log, gather
from deadline_env.traces.inference.labels import rows_where
from deadline_env.traces.inference.links import mixed_links, successive_devices, unlabelled_links
from deadline_env.traces.inference.placeholders import doubtful_extreme, held_values
from deadline_env.traces.inference.timeline import (
    Timeline,
    build_timeline,
    clock_like,
    timeline_of_picked,
)
from deadline_env.traces.inference.units import doubt_about_unit
from deadline_env.traces.request import Request, parse_request
from deadline_env.traces.samples import Indices, Mask, Remarks, Samples, counted, listing, plain
from deadline_env.traces.selection import Selection, select
from deadline_env.traces.trace import Trace

_LOSS = re.compile("loss|atten", re.IGNORECASE)


def read_trace(
    path: str | os.PathLike[str] | ArrayLike,
    column: str | int | None = None,
    unit: str | None = None,
    *,
    normalize: bool = True,
    skip_invalid: bool = False,
    where: Mapping[Any, object] | None = None,
    time: str | int | None = None,
    missing: float | Sequence[float] | None = None,
) -> Trace:
    """Read measured power gains from a log, an array or a pandas column.

    Missing samples and placeholders are left out and counted. A doubtful reading, such as rows of
    several links or an unlikely unit, gives a warning. The limits are 25 million samples or lines,
    and 2 GiB after unpacking.

    Args:
        path: A file of text, JSON, `.npy`, `.npz`, `.mat` or `.xlsx`, which may be gzipped. Its
            format is detected from its content. Or an array, a list, a Series or a DataFrame.
        column: A header name, or a number counted from 1. Needed if several could be the signal.
        unit: "db" (which covers dBm) or "linear". Needed unless the header or the values tell.
        normalize: Scale the gains to mean 1.
        skip_invalid: Skip and count impossible values and malformed rows, instead of stopping.
        where: Keep only the rows that have these values in these columns, as in `{"rnti": 1}`.
        time: The column of times or sequence numbers, which sets the order and ends a run at a
            gap. By default it is found. False keeps the file's order.
        missing: Values that stand for no measurement, besides those found. False finds none.

    Returns:
        The samples that were kept, as linear power gains, with an account of the rest.

    Raises:
        ValueError: For any bad or ambiguous input, with its cause and its fix on one line.
    """
    source = describe_source(path)
    request = parse_request(column, unit, where, time, missing)
    try:
        with open_table(path, request.column, opening := Remarks()) as table:
            log = gather(table, request)
        log.samples.notes[:0] = opening.notes
        log.samples.warnings += opening.warnings
        log, picked, timeline = _pick_rows(log)
        samples, timeline = _order_rows(log, timeline, request)
        selection = select(samples, request, skip_invalid)
    except OSError as error:
        cause = error.strerror or "cannot be read"
        raise ValueError(f"{source}: {cause}; check the path and its permissions") from None
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    del log
    trace = _build_trace(source, picked, samples, timeline, selection, normalize)
    for warning in samples.warnings:
        warnings.warn(f"{source}: {warning}", stacklevel=2)
    return trace


def _pick_rows(log: Log) -> tuple[Log, str, Timeline]:
    """The rows that `where` asks for, an account of them, and the gaps that they leave."""
    if not log.conditions:
        return log, "", Timeline()
    chosen = rows_where(log.conditions)
    terms = [f"column {labels.title} is {plain(wanted)}" for labels, wanted in log.conditions]
    account = f"{chosen.sum():,} of {chosen.size:,}, where {' and '.join(terms)}"
    for fault in log.samples.faults.values():
        if fault.whole_row:  # A broken row may have been one of those wanted.
            chosen[fault.indices] = True
    rows = np.flatnonzero(chosen)
    return log.take(rows), account, timeline_of_picked(rows)


def _order_rows(log: Log, timeline: Timeline, request: Request) -> tuple[Samples, Timeline]:
    """The samples in order of time, with a warning if they mix links."""
    samples = log.samples
    if log.times is not None and samples.values.size:
        picked_gaps = timeline.after_gap
        timeline = build_timeline(log.times, ~np.isnan(samples.values), named=not request.find_time)
        if timeline.after_gap is None:  # the times were of no use
            timeline.after_gap = picked_gaps
        if timeline.order is not None:
            samples = samples.take(timeline.order)
            # Links that the file lists one after another alternate once they are put in order.
            if log.links:
                log = log.take(np.argsort(log.times.values, kind="stable"))
    if warning := mixed_links(log.links, log.samples.values):
        samples.warnings.append(warning)
        if log.times is not None and timeline.description:
            timeline.description = f"column {log.times.column}; no slot length, as links are mixed"
            timeline.slot_seconds, timeline.notes = None, []
    else:
        samples.warnings += filter(None, [unlabelled_links(samples.values), *timeline.warnings])
        timeline.notes += successive_devices(log.links)
    return samples, timeline


def _build_trace(
    source: str,
    picked: str,
    samples: Samples,
    timeline: Timeline,
    selection: Selection,
    normalize: bool,
) -> Trace:
    unit, kept = selection.unit, selection.kept
    values, starts = samples.values[kept], _run_starts(kept, timeline.after_gap)
    doubts = doubt_about_unit(samples, values, unit), doubtful_extreme(values, unit)
    samples.warnings += filter(None, [*doubts, clock_like(values)])
    notes = timeline.notes + held_values(values)
    if _LOSS.search(samples.name):
        notes.append("the name suggests a loss, but larger values are read as more gain")

    unit_name = "dB" if unit == "db" else unit
    lines = [
        ("trace", source + (f" ({'; '.join(samples.notes)})" if samples.notes else "")),
        ("column", samples.title),
        ("rows", picked),
        ("time", timeline.description),
        ("unit", f"{unit_name}, {selection.unit_source}"),
        ("kept", f"{counted(values.size, 'sample')} in {counted(starts.size, 'unbroken run')}"),
        ("range", f"{values.min():g} to {values.max():g} {unit_name}"),
        *(("skipped", text) for text in _describe_skipped(samples, selection) or ["none"]),
    ]
    gains = 10 ** (values / 10) if unit == "db" else values
    if normalize:
        mean = gains.mean()
        lines.append(("scaled", f"to mean 1 from {mean:.4g} (--no-normalize turns this off)"))
        gains /= mean
    lines += [("note", note) for note in notes] + [("warning", text) for text in samples.warnings]

    left_out = {
        reason: np.cumsum(kept, dtype=np.intp)[rows] for reason, rows in selection.left_out.items()
    }
    for array in (gains, starts, *left_out.values()):
        array.flags.writeable = False
    return Trace(
        gains,
        starts,
        samples.name or samples.column,
        unit,
        {reason: rows.size for reason, rows in left_out.items()},
        "\n".join(f"{label + ':':<9}{text}" for label, text in lines if text),
        timeline.slot_seconds,
        left_out,
    )


def _run_starts(kept: Mask, after_gap: Mask | None) -> Indices:
    follows_gap = np.concatenate(([True], ~kept[:-1]))
    if after_gap is not None:
        follows_gap |= after_gap
    return np.flatnonzero(follows_gap[kept])


def _describe_skipped(samples: Samples, selection: Selection) -> list[str]:
    values = {"placeholder": " " + listing([f"{value:g}" for value in selection.placeholders])}
    return [
        f"{counted(rows.size, 'sample')}, {reason}{values.get(reason, '')} "
        f"(first at {samples.place(rows[0])})"
        for reason, rows in selection.left_out.items()
    ]
