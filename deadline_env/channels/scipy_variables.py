"""scipy's random variables, such as `stats.Uniform(a=1, b=2)`, as JSON and back.

scipy has no public way to take one apart, so a description counts only if the variable that it
builds agrees with the original.
"""

import re
from functools import lru_cache
from typing import Any

import numpy as np

KIND = "scipy random variable"
CHECKED_QUANTILES = (0.01, 0.3, 0.7, 0.99)
_NUMBER = r"(?:np\.\w+\()?([-+.\de]+)\)?"
# How scipy prints each transform
_MONOTONIC = {
    "exp": r"exp\(\*\*\*\)",
    "log": r"log\(\*\*\*\)",
    "reciprocal": rf"{_NUMBER}/\(.*\)",
    "power": rf"\(.*\)\*\*{_NUMBER}",
    "exponential": rf"{_NUMBER}\*\*\(.*\)",
}


def is_variable(candidate: object) -> bool:
    """Whether it has the methods of a scipy random variable."""
    return all(hasattr(candidate, method) for method in ("support", "icdf", "cdf"))


def is_discrete(rv: Any) -> bool:
    """Whether a scipy random variable takes separate values."""
    # All of them have a pmf, and scipy does not export the base class.
    return any(base.__name__ == "DiscreteDistribution" for base in type(rv).__mro__)


def describe(rv: Any) -> dict[str, Any] | None:
    """The variable as JSON, or None if it has a user's own code in it."""
    try:
        parts = _taken_apart(rv)
        gains = rv.icdf(np.array(CHECKED_QUANTILES))
        same = np.allclose(build(parts).logpdf(gains), rv.logpdf(gains), rtol=0, atol=1e-9)
    except (AttributeError, TypeError, ValueError):
        return None
    return {"kind": KIND, "law": parts} if same else None


def build(parts: Any) -> Any:
    """The variable that the parts of a description stand for."""
    from scipy import stats

    match parts:
        case {"class": str(name), "parameters": dict(parameters)}:
            family = getattr(stats, name, None)
            if isinstance(family, type) and is_variable(family):
                return family(**parameters)
        case {"make_distribution": str(name), "parameters": dict(parameters)}:
            return _made_distribution(name)(**parameters)
        case {"mixture": list(components), "weights": list(weights)}:
            return stats.Mixture([build(component) for component in components], weights=weights)
        case {"transform": str(name), "of": inner, "by": list(numbers)}:
            return _transformed(name, build(inner), numbers)
    raise ValueError(f"this version of scipy cannot build the distribution {parts}")


def _transformed(name: str, rv: Any, numbers: list[float]) -> Any:
    from scipy import stats

    match name, numbers:
        case "affine", [scale, loc]:
            return rv * scale + loc
        case "truncate", [low, high]:
            return stats.truncate(rv, float(low), float(high))
        case "order_statistic", [r, n]:
            return stats.order_statistic(rv, r=r, n=n)
        case "abs" | "exp" | "log", []:
            return getattr(stats, name)(rv)
        case "reciprocal", [numerator]:
            return numerator / rv
        case "power", [exponent]:
            return rv**exponent
        case "exponential", [base]:
            return base**rv
    raise ValueError(f"{name!r} of {numbers} is no transform of a scipy distribution")


@lru_cache
def _made_distribution(name: str) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous):
        raise ValueError(
            f"channel distribution {name!r} is not one of scipy's, so it cannot be rebuilt"
        )
    return stats.make_distribution(family)


def _taken_apart(rv: Any) -> dict[str, Any]:
    from scipy import stats

    family: Any = type(rv)
    if family is stats.Mixture:
        components = [_taken_apart(component) for component in rv.components]
        return {"mixture": components, "weights": rv.weights.tolist()}
    if hasattr(rv, "_dist"):
        name, numbers = _transform_of(rv)
        return {"transform": name, "of": _taken_apart(rv._dist), "by": numbers}
    parameters = {name: float(value) for name, value in sorted(rv._original_parameters.items())}
    name = "Normal" if family.__name__ == "StandardNormal" else family.__name__
    if family.__module__.startswith("scipy.") and hasattr(stats, name):
        return {"class": name, "parameters": parameters}
    source = family._pdf_formula.__self__
    name = source.name
    if type(getattr(stats, name, None)) is not type(source):
        raise ValueError("a user's own distribution")
    return {"make_distribution": name, "parameters": parameters}


def _transform_of(rv: Any) -> tuple[str, list[float | str]]:
    match type(rv).__name__:
        case "ShiftedScaledDistribution":
            return "affine", [float(rv.scale), float(rv.loc)]
        case "TruncatedDistribution":  # JSON has no number for an open end
            return "truncate", [float(x) if np.isfinite(x) else str(x) for x in (rv.lb, rv.ub)]
        case "OrderStatisticDistribution":
            return "order_statistic", [float(rv.r), float(rv.n)]
        case "FoldedDistribution":
            return "abs", []
    for name, pattern in _MONOTONIC.items():
        if found := re.fullmatch(pattern, rv._repr_pattern):
            return name, [float(number) for number in found.groups()]
    raise ValueError("an unknown transform")
