"""Which samples are kept, and in what unit."""

from dataclasses import dataclass

import numpy as np

from deadline_env.traces.inference.placeholders import find_placeholders, named_placeholders
from deadline_env.traces.inference.plausibility import describe_implausible, find_implausible
from deadline_env.traces.inference.units import Scale, choose_unit, impossible_values
from deadline_env.traces.request import Request
from deadline_env.traces.samples import Faults, Indices, Mask, Samples


@dataclass(frozen=True)
class Selection:
    """`left_out` lists rows by reason, and `placeholders` the values that were taken for such."""

    scale: Scale
    unit_source: str
    kept: Mask
    left_out: dict[str, Indices]
    placeholders: list[float]


def select(samples: Samples, request: Request, skip_invalid: bool) -> Selection:
    """Sort out the samples. In place, named placeholders become NaN and amplitudes powers."""
    values = samples.values
    is_missing = np.isnan(values)
    is_placeholder = named_placeholders(values, request.missing)
    placeholders = np.unique(values[is_placeholder]).tolist()
    values[is_placeholder] = np.nan
    kept = ~np.isnan(values)
    if not kept.any():
        cause = f" ({_first_fault(samples, samples.faults)})" if samples.faults else ""
        cause += " but those in missing= (--missing)" if placeholders else ""
        hint = "check the file and column= (--column)"
        raise ValueError(f"column {samples.title} holds no numbers{cause}; {hint}")
    if samples.is_complex:
        with np.errstate(over="ignore"):
            np.square(values, out=values)

    unit, unit_source = choose_unit(samples, request.unit, request.negate)
    faults = samples.faults | impossible_values(samples, unit)
    for fault in faults.values():
        kept[fault.indices] = is_missing[fault.indices] = False
    _refuse_faults(samples, faults, kept, skip_invalid)
    scale, masks = Scale(unit, request.negate), {"missing": is_missing}
    masks |= {"placeholder": is_placeholder, "implausible": np.zeros_like(kept)}
    if request.find_placeholders:
        placeholders += _skip_outliers(samples, scale, kept, masks)

    left_out = {reason: np.flatnonzero(mask) for reason, mask in masks.items() if mask.any()}
    left_out |= {reason: np.sort(fault.indices) for reason, fault in faults.items()}
    if samples.copies is not None:
        left_out["repeated frame"] = np.arange(kept.size).repeat(samples.copies)
    return Selection(scale, unit_source, kept, left_out, placeholders)


def _skip_outliers(
    samples: Samples, scale: Scale, kept: Mask, masks: dict[str, Mask]
) -> list[float]:
    """Move placeholders and implausible values from `kept` to `masks`, and return the first."""
    values = samples.values

    def skip_placeholders() -> list[float]:
        found = find_placeholders(values[kept], scale)
        masks["placeholder"] |= np.isin(values, found)
        kept[masks["placeholder"]] = False
        return found

    placeholders, is_implausible = skip_placeholders(), masks["implausible"]
    is_implausible[kept] = find_implausible(values[kept], samples.name, scale)
    if is_implausible.any():
        kept[is_implausible] = False
        samples.warnings.append(describe_implausible(values[is_implausible]))
        placeholders += skip_placeholders()  # A 0 stands out only now.
    return placeholders


def _refuse_faults(samples: Samples, faults: Faults, kept: Mask, skip_invalid: bool) -> None:
    if not kept.any():
        raise ValueError(
            f"{_first_fault(samples, faults)}, and no sample of column {samples.title} is valid; "
            "check unit= (--unit) and column= (--column)"
        )
    if faults and not skip_invalid:
        invalid = sum(len(fault.indices) for fault in faults.values())
        raise ValueError(
            f"{_first_fault(samples, faults)}; fix the file, or pass skip_invalid=True "
            f"(--skip-invalid) to leave out the invalid samples, {invalid:,} of {kept.size:,}"
        )


def _first_fault(samples: Samples, faults: Faults) -> str:
    first = min(faults.values(), key=lambda fault: int(fault.indices[0]))
    return f"{samples.place(first.indices[0])}: {first.detail}"
