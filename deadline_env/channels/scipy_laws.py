"""Any `scipy.stats` law as a channel: a frozen one, or one of the newer random variables."""

import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from deadline_env.arrays import Floats
from deadline_env.channels import scipy_variables
from deadline_env.channels.base import Channel, Description
from deadline_env.channels.continuous import Continuous
from deadline_env.channels.finite import MAX_GAINS, Discrete

MASS_TOLERANCE = 1e-5
LOST_MASS = 1e-13  # in the tail of a discrete law with no last value
LANDMARK_QUANTILES = (0.001, 0.1, 0.5, 0.9, 0.999)
BREAK_QUANTILES = (0.0, 1e-10, 0.5, 1 - 1e-10, 1.0)


def is_law(candidate: object) -> bool:
    is_frozen = all(hasattr(candidate, method) for method in ("support", "ppf", "cdf"))
    return is_frozen or scipy_variables.is_variable(candidate)


def from_law(law: Any, description: Description | None = None) -> Channel:
    try:
        low, high = (float(end) for end in law.support())
    except TypeError:
        raise ValueError(
            "a scipy law must be frozen with one number for each parameter, as in gamma(2) "
            "or Uniform(a=1, b=2)"
        ) from None
    if np.isnan(low):
        raise ValueError("the scipy law's parameters are not valid")
    if low < 0:
        raise ValueError(f"gains must be positive, but the scipy law reaches down to {low:g}")
    if scipy_variables.is_variable(law):
        if scipy_variables.is_discrete(law):
            return _from_discrete_variable(law, low, high)
    elif hasattr(getattr(law, "dist", law), "pmf"):
        return _from_discrete_law(law, low, high)

    description = description or _describe(law)
    channel = Continuous(description, _LogDensity(law, description), low, high, _landmarks(law))
    if not abs(channel.log_scale) <= MASS_TOLERANCE:
        raise ValueError(
            f"the scipy law's density integrates to {np.exp(channel.log_scale):.6g}, not 1: if it "
            "has spikes, give it as Discrete(gains, probabilities)"
        )
    return channel


def named_law(name: str, args: list[float], kwds: dict[str, float]) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous):
        raise ValueError(f"channel law {name!r} is not one of scipy's, so it cannot be rebuilt")
    return family(*args, **kwds)


@dataclass(frozen=True)
class _LogDensity:
    law: Any
    description: Description

    def __call__(self, log_g: Floats) -> Floats:
        return _log_density(self.law, log_g)

    @property
    def breaks(self) -> list[float]:
        """Log gains where panels must end, or a mixture's narrow part could fall between nodes."""
        parts = getattr(self.law, "components", [])
        return [x for part in parts for x in _log_quantiles(part, BREAK_QUANTILES)]

    def __reduce__(self) -> tuple[Any, ...]:
        # Many of scipy's random variables cannot be pickled, but their descriptions can.
        match self.description:
            case {"kind": scipy_variables.KIND}:
                return _rebuilt_log_density, (self.description,)
        return _LogDensity, (self.law, self.description)


def _rebuilt_log_density(description: dict[str, Any]) -> _LogDensity:
    return _LogDensity(scipy_variables.build(description["law"]), description)


def _landmarks(law: Any) -> list[float]:
    if hasattr(law, "components"):
        return [landmark for part in law.components for landmark in _landmarks(part)]
    return _log_quantiles(law, LANDMARK_QUANTILES)


def _log_quantiles(law: Any, shares: tuple[float, ...]) -> list[float]:
    quantile = law.icdf if scipy_variables.is_variable(law) else law.ppf
    return np.log(np.maximum(quantile(np.array(shares)), 1e-300)).tolist()


def _log_density(law: Any, log_g: Floats) -> Floats:
    with np.errstate(all="ignore"):
        log_density = law.logpdf(np.exp(log_g)) + log_g
    # A node can round onto an end of the support, where a density may be infinite.
    return np.where(np.isfinite(log_density), log_density, -np.inf)


def _describe(law: Any) -> Description:
    from scipy import stats

    if scipy_variables.is_variable(law) and (description := scipy_variables.describe(law)):
        return description
    family = law.dist if hasattr(law, "dist") else law
    name = str(getattr(family, "name", ""))
    if type(getattr(stats, name, None)) is not type(family):
        # A user's own law has no name to tell it from another, so it equals only its copies.
        return {"kind": type(family).__name__, "instance": uuid.uuid4().hex}
    return {
        "kind": f"scipy.stats.{name}",
        "args": [float(value) for value in getattr(law, "args", ())],
        "kwds": {key: float(value) for key, value in getattr(law, "kwds", {}).items()},
    }


def _from_discrete_law(law: Any, low: float, high: float) -> Discrete:
    listed = getattr(getattr(law, "dist", law), "xk", None)
    if listed is not None:
        return Discrete(listed - listed.min() + low, getattr(law, "dist", law).pk)
    gains = _whole_steps(low, min(high, float(law.isf(LOST_MASS))))
    return Discrete(gains, np.diff(law.cdf(np.append(low - 1, gains) + 0.5)))


def _from_discrete_variable(law: Any, low: float, high: float) -> Discrete:
    candidates = low + np.arange(min(high - low, MAX_GAINS) + 1)
    masses = law.pmf(candidates)
    enough = candidates[(masses.cumsum() >= 1 - LOST_MASS) | (candidates == high)]
    gains = _whole_steps(low, enough.min(initial=np.inf))
    return Discrete(gains, masses[: len(gains)])


def _whole_steps(first: float, last: float) -> Floats:
    if not last - first < MAX_GAINS:
        raise ValueError(f"the scipy law takes more values than the limit of {MAX_GAINS} gains")
    return first + np.arange(round(last - first) + 1, dtype=np.float64)
