"""Any frozen `scipy.stats` law as a channel."""

import uuid
from functools import partial
from typing import Any

import numpy as np

from deadline_env.arrays import Floats
from deadline_env.channels.base import Channel, Description
from deadline_env.channels.continuous import Continuous
from deadline_env.channels.finite import MAX_GAINS, Discrete

MASS_TOLERANCE = 1e-5


def is_law(candidate: object) -> bool:
    return all(hasattr(candidate, method) for method in ("support", "ppf", "cdf"))


def from_law(law: Any) -> Channel:
    try:
        low, high = (float(end) for end in law.support())
    except TypeError:
        raise ValueError(
            "a scipy law must be frozen with one number for each parameter, as in gamma(2)"
        ) from None
    if np.isnan(low):
        raise ValueError("the scipy law's parameters are not valid")
    if low < 0:
        raise ValueError(f"gains must be positive, but the scipy law reaches down to {low:g}")
    if hasattr(getattr(law, "dist", law), "pmf"):
        return _from_discrete_law(law, low, high)

    landmarks = np.log(np.maximum(law.ppf([0.001, 0.1, 0.5, 0.9, 0.999]), 1e-300))
    channel = Continuous(_describe(law), partial(_log_density, law), low, high, landmarks.tolist())
    if abs(channel.log_scale) > MASS_TOLERANCE:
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


def _log_density(law: Any, log_g: Floats) -> Floats:
    with np.errstate(all="ignore"):
        log_density = law.logpdf(np.exp(log_g)) + log_g
    # A node can round onto an end of the support, where a density may be infinite.
    return np.where(np.isfinite(log_density), log_density, -np.inf)


def _describe(law: Any) -> Description:
    from scipy import stats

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
    last = min(high, float(law.isf(1e-13)))
    if not last - low < MAX_GAINS:
        raise ValueError(f"the scipy law takes more values than the limit of {MAX_GAINS} gains")
    gains = low + np.arange(round(last - low) + 1)
    return Discrete(gains, np.diff(law.cdf(np.append(low - 1, gains) + 0.5)))
