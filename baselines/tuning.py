"""The search for a scheduler's one positive parameter, whose cost may have several minima."""

import math
from collections.abc import Callable

import numpy as np

from baselines.progress import stage
from deadline_env.arrays import Floats

REFINED_MINIMA = 3


def minimizer(
    log_cost: Callable[[float], float],
    scan: Floats,
    precision: float,
    name: str,
    or_zero: bool = False,
) -> float:
    """The best value near one of the scan's lowest minima, to this relative precision."""
    from scipy.optimize import minimize_scalar  # slow to import, and only this needs it

    tried: dict[float, float] = {}
    with stage(f"tuning {name}, try") as tries:

        def attempt(place: float) -> float:
            tries.done += 1
            tried[place] = log_cost(math.exp(place))
            return tried[place]

        places = np.log(scan)
        heights = np.array([attempt(place) for place in places])
        # Rounding must not make minima in a plateau.
        levels = np.pad(heights.round(9), 1, constant_values=np.inf)
        minima = np.flatnonzero((levels[1:-1] < levels[:-2]) & (levels[1:-1] <= levels[2:]))
        for at in minima[heights[minima].argsort()[:REFINED_MINIMA]]:
            bounds = places[max(at - 1, 0)], places[min(at + 1, len(places) - 1)]
            minimize_scalar(attempt, bounds=bounds, method="bounded", options={"xatol": precision})
        if or_zero:
            attempt(-math.inf)
    # Of values that are equally good, the least.
    least = min(tried.values())
    return math.exp(min(place for place, height in tried.items() if height <= least + 1e-10))
