"""From a file to a `Trace`: read a column, settle its unit, and keep the valid samples."""

import os
import re
import stat
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadline_env.traces.columns import ColumnRequest, describe_column, parse_request
from deadline_env.traces.npy import NPY_MAGIC, read_npy
from deadline_env.traces.samples import Fault, Samples, plain
from deadline_env.traces.text import read_text
from deadline_env.traces.trace import Trace
from deadline_env.traces.units import choose_unit, impossible_values, parse_unit

MAX_BYTES = 2 * 1024**3

_LOSS = re.compile("loss|atten", re.IGNORECASE)


def read_trace(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    unit: str | None = None,
    *,
    normalize: bool = True,
    skip_invalid: bool = False,
    where: Mapping[Any, object] | None = None,
    time: str | int | None = None,
    missing: float | Sequence[float] | None = None,
) -> Trace:
    """Read measured power gains from a text table, one long row or a `.npy` array.

    Missing samples are always skipped. The limits are 25 million samples or lines, and 2 GiB.

    Args:
        path: The file. Its form is told from its content, whatever its name.
        column: A header name, or a number counted from 1. Needed if several hold numbers.
        unit: "db" (which covers dBm) or "linear". Needed unless the header or the values tell.
        normalize: Scale the gains to mean 1.
        skip_invalid: Skip and count impossible values and malformed rows, instead of stopping.

    Raises:
        ValueError: For any bad or ambiguous input, with its cause and its mend on one line.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not a {type(path).__name__}")
    column, unit = parse_request(column), parse_unit(unit)
    shown = plain(str(path), limit=300)
    try:
        samples = _read_samples(Path(os.path.expanduser(path)), column)
        return _build_trace(samples, shown, unit, normalize, skip_invalid)
    except OSError as error:
        cause = error.strerror or "cannot be read"
        raise ValueError(f"{shown}: {cause}; check the path and its permissions") from None
    except ValueError as error:
        raise ValueError(f"{shown}: {error}") from None


def _read_samples(path: Path, column: ColumnRequest) -> Samples:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError("this is a folder, a pipe or a device; give the path of a saved file")
    if status.st_size > MAX_BYTES:
        raise ValueError(f"over the limit of {MAX_BYTES >> 30} GiB; cut out a shorter part")
    with path.open("rb") as file:
        is_npy = file.read(len(NPY_MAGIC)) == NPY_MAGIC
    return read_npy(path, column) if is_npy else read_text(path, column)


def _build_trace(
    samples: Samples, source: str, unit: str | None, normalize: bool, skip_invalid: bool
) -> Trace:
    column = describe_column(samples.column, samples.name)
    if np.isnan(samples.values).all():
        cause = f" ({_first_fault(samples, samples.faults)})" if samples.faults else ""
        raise ValueError(
            f"column {column} holds no numbers{cause}; check the file and column= (--column)"
        )
    unit, known = choose_unit(samples, unit)
    faults = samples.faults | impossible_values(samples, unit)
    kept = ~np.isnan(samples.values)
    missing = ~kept
    for fault in faults.values():
        kept[fault.indices] = missing[fault.indices] = False
    if not kept.any():
        raise ValueError(
            f"{_first_fault(samples, faults)}, and no sample of column {column} is valid; "
            "check unit= (--unit) and column= (--column)"
        )
    if faults and not skip_invalid:
        invalid = sum(len(fault.indices) for fault in faults.values())
        raise ValueError(
            f"{_first_fault(samples, faults)}; mend the file, or pass skip_invalid=True "
            f"(--skip-invalid) to leave out the invalid samples, {invalid:,} of {kept.size:,}"
        )
    left_out = {"missing": np.flatnonzero(missing)} if missing.any() else {}
    left_out |= {reason: np.asarray(fault.indices) for reason, fault in faults.items()}

    values, starts = samples.values[kept], _run_starts(kept)
    unit_name = "dB" if unit == "db" else unit
    lines = [
        f"trace:   {source}" + (f" ({'; '.join(samples.notes)})" if samples.notes else ""),
        f"column:  {column}",
        f"unit:    {unit_name}, {known}",
        f"kept:    {_count(values.size, 'sample')} in {_count(starts.size, 'unbroken run')}",
        f"range:   {values.min():g} to {values.max():g} {unit_name}",
        *_describe_skipped(samples, left_out),
    ]
    gains = 10 ** (values / 10) if unit == "db" else values
    if normalize:
        lines.append(f"scaled:  to mean 1 from {gains.mean():.4g} (--no-normalize turns this off)")
        gains /= gains.mean()
    if _LOSS.search(samples.name):
        lines.append("note:    the name suggests a loss, but larger values are read as more gain")
    gains.flags.writeable = starts.flags.writeable = False
    skipped = {reason: len(indices) for reason, indices in left_out.items()}
    before = {reason: np.cumsum(kept)[indices] for reason, indices in left_out.items()}
    name = samples.name or samples.column
    return Trace(gains, starts, name, unit, skipped, "\n".join(lines), None, before)


def _first_fault(samples: Samples, faults: dict[str, Fault]) -> str:
    first = min(faults.values(), key=lambda fault: int(fault.indices[0]))
    return f"{samples.place(first.indices[0])}: {first.detail}"


def _run_starts(kept: NDArray[np.bool_]) -> NDArray[np.intp]:
    follows_gap = np.concatenate(([True], ~kept[:-1]))
    return np.flatnonzero(follows_gap[kept])


def _describe_skipped(samples: Samples, left_out: dict[str, NDArray[np.intp]]) -> list[str]:
    return [
        f"skipped: {_count(len(indices), 'sample')}, {reason} "
        f"(first at {samples.place(indices[0])})"
        for reason, indices in left_out.items()
    ] or ["skipped: none"]


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
