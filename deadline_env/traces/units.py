"""Whether samples are in dB or linear, and which values each unit allows."""

import re

import numpy as np
from numpy.typing import NDArray

from deadline_env.traces.samples import Fault, Samples

# Wider than any radio link, yet narrow enough to catch placeholders such as 255 and -999.
MAX_DECIBELS = 250.0
# Keeps sums, ratios and reciprocals of gains finite.
MAX_LINEAR = 1e100

_DECIBELS = re.compile(r"(?<![A-Za-z])(?i:db(m|w|fs)?)(?![A-Za-z])|(?<=[a-z])D[bB]m?$|dBm?$")
_LINEAR = re.compile(r"(?<![a-z])(linear|lin|mw|watts?)(?![a-z])|[(\[]w[)\]]", re.IGNORECASE)


def parse_unit(unit: object) -> str | None:
    """The caller's `unit`, as "db", "linear" or None."""
    if unit is None:
        return None
    if isinstance(unit, str) and unit.lower() in ("db", "dbm", "linear"):
        return "linear" if unit.lower() == "linear" else "db"
    raise ValueError("unit (--unit) must be 'db', which covers dBm, or 'linear'")


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit of power and nothing else."""
    word = cell.strip("()[] ")
    return bool(_DECIBELS.fullmatch(word) or _LINEAR.fullmatch(word))


def choose_unit(samples: Samples, unit: str | None) -> tuple[str, str]:
    """The unit, and how it is known."""
    named = _unit_in_name(samples.name)
    if unit is not None:
        return unit, "as given" if named in (None, unit) else "as given, against the header"
    if named is not None:
        return named, "from the header"
    if _too_negative_for_linear(samples.values):
        return "db", "from the negative values, which cannot be linear"
    raise ValueError(
        "neither the header nor the values tell whether the samples are in dB or linear; "
        "pass unit='db' or unit='linear' (--unit db or --unit linear)"
    )


def impossible_values(samples: Samples, unit: str) -> dict[str, Fault]:
    """The samples that no channel gives in this unit, by reason."""
    values = samples.values
    finite = np.isfinite(values)
    masks = {"infinite": np.isinf(values)}
    if unit == "db":
        masks[f"beyond +/-{MAX_DECIBELS:g} dB"] = finite & (np.abs(values) > MAX_DECIBELS)
    else:
        masks["not a positive linear gain"] = finite & (values <= 0)
        extreme = (values > MAX_LINEAR) | ((values > 0) & (values < 1 / MAX_LINEAR))
        masks[f"outside {1 / MAX_LINEAR:g} to {MAX_LINEAR:g}"] = finite & extreme
    found = {reason: np.flatnonzero(mask) for reason, mask in masks.items() if mask.any()}
    return {
        reason: Fault(f"the value {values[indices[0]]:g} is {reason}", indices)
        for reason, indices in found.items()
    }


def _unit_in_name(name: str) -> str | None:
    decibels, linear = bool(_DECIBELS.search(name)), bool(_LINEAR.search(name))
    if decibels == linear:
        return None
    return "db" if decibels else "linear"


def _too_negative_for_linear(values: NDArray[np.float64]) -> bool:
    """A stray negative value, or a repeated placeholder such as -1, is no sign of dB."""
    finite = np.isfinite(values)
    negative = values[finite & (values < 0)]
    share = negative.size / max(int(finite.sum()), 1)
    if share < 0.25:
        return False
    three_levels = bool(np.any((negative > negative.min()) & (negative < negative.max())))
    return three_levels or share > 0.9
