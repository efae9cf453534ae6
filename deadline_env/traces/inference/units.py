"""Whether samples are in dB or linear, and which values each unit allows."""

import re
from typing import NamedTuple

import numpy as np

from deadline_env.traces.columns import words_in
from deadline_env.traces.samples import ENOUGH_SAMPLES, Fault, Faults, Floats, Samples

# Wider than any radio link, yet narrow enough to catch placeholders such as 255 and -999.
MAX_DECIBELS = 250.0
# Keeps sums, ratios and reciprocals of gains finite.
MAX_LINEAR = 1e100
RATIO_NAMES = frozenset({"snr", "sinr"})
RECEIVED_POWER_NAMES = frozenset({"rssi", "rsrp", "rsrq", "rss", "rscp"})

_DECIBELS = re.compile(r"(?<![A-Za-z])(?i:db(m|w|fs)?)(?![A-Za-z])|(?<=[a-z])D[bB]m?$|dBm?$")
_LINEAR = re.compile(r"(?<![a-z])(linear|lin|mw|watts?)(?![a-z])|[(\[]w[)\]]", re.IGNORECASE)
_OFTEN_IN_DECIBELS = RATIO_NAMES | RECEIVED_POWER_NAMES
_REAL_PART = frozenset({"re", "real", "i"})
_IMAGINARY_PART = frozenset({"im", "imag", "imaginary", "q"})


class Scale(NamedTuple):
    """How a file's values become gains. With `negate`, a larger value is a worse channel."""

    unit: str
    negate: bool

    def decibels(self, values: Floats) -> Floats:
        """The levels in dB."""
        levels = values if self.unit == "db" else 10 * np.log10(values)
        return -levels if self.negate else levels

    def gains(self, values: Floats) -> Floats:
        """The linear power gains."""
        if self.unit == "db":
            return 10 ** (self.decibels(values) / 10)
        return 1 / values if self.negate else values


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit of power and nothing else."""
    word = cell.strip("()[] ")
    return bool(_DECIBELS.fullmatch(word) or _LINEAR.fullmatch(word))


def names_a_signal(name: str) -> bool:
    """Whether a header has a unit of power, or is a name such as RSSI."""
    return bool(_unit_in_name(name) or _OFTEN_IN_DECIBELS & {*words_in(name)})


def choose_unit(samples: Samples, unit: str | None, negate: bool) -> tuple[str, str]:
    """The unit, and how it is known."""
    if samples.is_complex:
        if unit == "db":
            raise ValueError("complex coefficients cannot be in dB; leave out unit= (--unit)")
        if negate:
            raise ValueError("complex coefficients are no loss; leave out negate= (--negate)")
        return "linear", "as |h|^2 of complex coefficients"
    named = _unit_in_name(samples.name)
    if unit is not None:
        return unit, "as given" if named in (None, unit) else "as given, against the header"
    if named is not None:
        return named, "from the header"
    if _too_negative_for_linear(samples):
        return "db", "from the negative values, which cannot be linear"
    if negate:
        return "db", "as only a level in dB has a sign"
    raise ValueError(
        "neither the header nor the values tell whether the samples are in dB or linear; "
        "pass unit='db' or unit='linear' (--unit db or --unit linear)"
    )


def impossible_values(samples: Samples, unit: str) -> Faults:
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


def complex_parts(names: dict[int, str]) -> tuple[int, int] | None:
    """The real and the imaginary column, if these are two such as `re` and `im`."""
    real = [index for index, name in names.items() if _REAL_PART & {*words_in(name)}]
    imaginary = [index for index, name in names.items() if _IMAGINARY_PART & {*words_in(name)}]
    is_pair = len(names) == 2 and len(real) == len(imaginary) == 1 and real != imaginary
    return (real[0], imaginary[0]) if is_pair else None


def doubt_about_unit(samples: Samples, kept: Floats, unit: str) -> str | None:
    """A warning if the unit is unlikely, given the column's name and the values that are kept."""
    if samples.is_complex:
        return None
    named = _unit_in_name(samples.name)
    if named is None and (_REAL_PART | _IMAGINARY_PART) & {*words_in(samples.name)}:
        cause = "the name suggests one part of a complex coefficient"
        hint = "give both parts and no column= (--column), or save re^2 + im^2"
    else:
        if named not in (None, unit):
            cause = "the header says otherwise"
        elif unit == "db":
            cause = _unlike_decibels(kept, stated=named is not None)
        else:
            cause = "" if named else _unlike_linear(samples, kept)
        hint = "check unit= (--unit) and column= (--column)"
    shown = "dB" if unit == "db" else unit
    return f"the unit {shown} is unlikely, as {cause}; {hint}" if cause else None


def _unlike_decibels(values: Floats, stated: bool) -> str:
    if 0 < max(values.max(), -values.min()) < 0.01:
        return "every value is within 0.01 of 0, like a power in watts"
    if stated or values.size < ENOUGH_SAMPLES:
        return ""
    mean, spread = values.mean(), values.std()
    if abs(mean) < spread / 2 and not 1.5 < spread < 25:
        return "the values swing about 0, like one part of a complex coefficient"
    if values.min() > 0 and not _all_whole(values):
        median = np.median(values)
        if values.max() <= 1 or (values.min() < median / 5 and mean > 1.15 * median):
            return "the values are all positive and crowd towards 0, like linear gains"
    return ""


def _unlike_linear(samples: Samples, kept: Floats) -> str:
    negative = samples.values[samples.values < 0]
    if _has_three_levels(negative) and negative.size > kept.size / 20:
        return "many values are negative"
    small_and_whole = kept.size >= ENOUGH_SAMPLES and kept.max() < 100 and _all_whole(kept)
    if small_and_whole and _OFTEN_IN_DECIBELS & {*words_in(samples.name)}:
        return "the values are small whole numbers, like a radio's report in dB"
    return ""


def _unit_in_name(name: str) -> str | None:
    decibels, linear = bool(_DECIBELS.search(name)), bool(_LINEAR.search(name))
    if decibels == linear:
        return None
    return "db" if decibels else "linear"


def _too_negative_for_linear(samples: Samples) -> bool:
    """A stray negative value, or a repeated placeholder such as -1, is no sign of dB."""
    finite = np.isfinite(samples.values)
    negative = samples.values[finite & (samples.values < 0)]
    share = negative.size / max(int(finite.sum()), 1)
    suggestive = share >= 0.25 or bool(_OFTEN_IN_DECIBELS & {*words_in(samples.name)})
    return share > 0.9 or (suggestive and _has_three_levels(negative))


def _has_three_levels(values: Floats) -> bool:
    return values.size > 2 and bool(np.any((values > values.min()) & (values < values.max())))


def _all_whole(values: Floats) -> bool:
    return bool(np.all(values == np.round(values)))
