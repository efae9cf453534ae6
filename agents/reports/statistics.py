"""The statistics of Agarwal et al. (2021), as their library rliable defines them.

Gaps are arrays [..., seed, scenario], and a smaller gap is the better one.
"""

from collections.abc import Callable

import numpy as np

from deadline_env.arrays import Floats

RESAMPLES = 10_000
LARGEST_BATCH = 2**22  # numbers at a time, so that many seeds need no more memory


def interquartile_mean(values: Floats) -> Floats:
    """The mean along the last axis, without its lowest and highest quarters (rounded down)."""
    cut = values.shape[-1] // 4
    return np.sort(values)[..., cut : values.shape[-1] - cut].mean(axis=-1)


def aggregate(gaps: Floats) -> Floats:
    """The interquartile mean of every seed on every scenario."""
    return interquartile_mean(gaps.reshape(*gaps.shape[:-2], -1))


def probability_of_improvement(gaps: Floats, rival: Floats) -> Floats:
    """The chance that a random seed beats the rival's on a random scenario. A tie counts half."""
    ours, theirs = gaps[..., :, None, :], rival[..., None, :, :]
    return ((ours < theirs).mean(axis=(-3, -2, -1)) + (ours <= theirs).mean(axis=(-3, -2, -1))) / 2


def stratified_interval(statistic: Callable[..., Floats], *agents: Floats) -> tuple[float, float]:
    """The 95% percentile bootstrap. Seeds are redrawn for each agent and scenario on its own."""
    rng = np.random.default_rng(0)

    def redrawn(gaps: Floats, count: int) -> Floats:
        seeds, scenarios = gaps.shape
        return gaps[rng.integers(seeds, size=(count, seeds, scenarios)), np.arange(scenarios)]

    batch = max(LARGEST_BATCH // (agents[0].size * len(agents[-1])), 1)
    counts = [min(batch, RESAMPLES - done) for done in range(0, RESAMPLES, batch)]
    values = [statistic(*(redrawn(gaps, count) for gaps in agents)) for count in counts]
    low, high = np.quantile(np.concatenate(values), [0.025, 0.975])
    return float(low), float(high)
