"""A score for policies that quadrature cannot take: random ones, and those with memory.

An episode's regrets Q*(s, b) − V*(s) sum, on average, to the policy's energy less the optimum's.
They vanish as the policy nears the optimum, and so does their noise.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from baselines.optimum.optimal import Optimal
from baselines.policy import Policy
from baselines.scoring.probing import checked_calls
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.dynamics import feasible

DEFAULT_EPISODES = 100_000
DEFAULT_STEPS = 5_000_000
MIN_EPISODES = 100
MAX_STEPS = 50_000_000


@dataclass(frozen=True)
class SampledScore:
    energy: float
    optimal_energy: float
    gap_db: float
    interval_db: tuple[float, float]  # holds the true gap with the confidence asked for
    episodes: int
    sampled: ClassVar[bool] = True


def sampled_score(
    policy: Policy,
    problem: Problem,
    *,
    episodes: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> SampledScore:
    """Estimate the gap of any `policy(beta, g, t) -> nats` from simulated episodes.

    The policy is called once for each t from T down to 2, on arrays with one entry for each
    episode, always in the same order. It may keep any memory between those calls.
    """
    episodes = checked_episodes(problem, episodes, confidence)
    optimal = Optimal(problem)
    regrets = np.zeros(episodes)
    for *_, regret in simulate_regrets(policy, problem, episodes, seed):
        regrets += regret
    return score_of_regrets(regrets, optimal, confidence)


def checked_episodes(problem: Problem, episodes: int | None, confidence: float) -> int:
    if episodes is None:
        episodes = min(DEFAULT_EPISODES, DEFAULT_STEPS // problem.slots)
    if not (
        isinstance(episodes, int | np.integer)
        and MIN_EPISODES <= episodes <= MAX_STEPS / problem.slots
    ):
        raise ValueError(
            f"episodes must be a whole number from {MIN_EPISODES} to "
            f"{MAX_STEPS // problem.slots} for this T, not {episodes!r}"
        )
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}")
    return int(episodes)


def score_of_regrets(regrets: Floats, optimal: Optimal, confidence: float) -> SampledScore:
    """The score, given each episode's sum of regrets."""
    excess = regrets / optimal.energy
    low, high = (10 * math.log10(1 + max(end, 0)) for end in _interval(excess, confidence))
    ratio = 1 + float(excess.mean())
    return SampledScore(
        ratio * optimal.energy, optimal.energy, 10 * math.log10(ratio), (low, high), len(regrets)
    )


def simulate_regrets(
    policy: Policy, problem: Problem, episodes: int, seed: int
) -> Iterator[tuple[Floats, Floats, int, Floats]]:
    """(beta, g, t, regret) for each slot but the forced one, over all the episodes at once."""
    optimal, request = Optimal(problem), checked_calls(policy)
    # A stream of its own, so that a policy seeded alike cannot move in step with the gains.
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x6761696E,)))
    gains = problem.channel.sample(rng, episodes, problem.slots)
    beta = np.full(episodes, problem.nats)
    for t, g in zip(range(problem.slots, 1, -1), gains.T, strict=False):
        b = feasible(request(beta, g, t), beta, t)
        yield beta, g, t, optimal.regret(beta, g, t, b)
        beta = beta - b


def _interval(samples: Floats, confidence: float) -> tuple[float, float]:
    """An interval for the mean of skewed samples, by Hall's cubic transformation (1992)."""
    size = float(samples.max())
    if size == samples.min() or size == math.inf:
        return size, size
    scaled = samples / size  # so that cubes cannot overflow
    mean, deviation, root_n = scaled.mean(), scaled.std(ddof=1), math.sqrt(len(scaled))
    bend = float((((scaled - mean) / deviation) ** 3).mean()) / (6 * root_n)
    z = NormalDist().inv_cdf((1 + confidence) / 2)

    def end(quantile: float) -> float:
        root = math.cbrt(1 + 6 * bend * (quantile - bend))
        return float(
            size * (mean - deviation / root_n * 3 * (quantile - bend) / (1 + root + root**2))
        )

    return end(z), end(-z)
