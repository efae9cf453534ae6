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

from baselines.optimum.costs import TINY
from baselines.optimum.optimal import Optimal
from baselines.policy import Policy
from baselines.progress import tracked
from baselines.scoring.probing import (
    checked_calls,
    one_at_a_time_if_needed,
    warn_if_made_for_another,
)
from deadline_env import Problem
from deadline_env.arrays import SCALAR, Floats
from deadline_env.channels.outage import FIRST_SLOT
from deadline_env.dynamics import slot

DEFAULT_EPISODES = 100_000
DEFAULT_STEPS = 5_000_000
MIN_EPISODES = 100
MAX_STEPS = 50_000_000


@dataclass(frozen=True)
class SampledScore:
    """A score from simulated episodes, with the fields of `Score` and a confidence interval."""

    energy: float
    optimal_energy: float
    gap_db: float
    interval_db: tuple[float, float]  # holds the true gap with the confidence asked for
    episodes: int
    miss_probability: float = 0.0
    miss_price: float = 0.0
    sampled: ClassVar[bool] = True

    @property
    def cost(self) -> float:
        return self.energy + self.miss_price * self.miss_probability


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
    episode, always in the same order. It may keep any memory between those calls. A few trial
    episodes follow, and if they show that it was written for one state, it is run again that way.
    """
    episodes = checked_episodes(problem, episodes, confidence)
    warn_if_made_for_another(policy, problem)
    optimal = Optimal(problem)
    try:
        totals, failure = _totals(policy, problem, episodes, seed), None
    except Exception as error:
        failure = error
    # Trying the policy only now leaves the memory and the draws of the episodes above untouched.
    if alone := one_at_a_time_if_needed(policy, problem):
        totals = _totals(_recorded(alone, problem, episodes, seed), problem, episodes, seed)
    elif failure:
        raise failure
    return score_of_regrets(totals[0], optimal, confidence, totals[1])


def _recorded(alone: Policy, problem: Problem, episodes: int, seed: int) -> Policy:
    """What a policy sends when it plays each episode in turn, as it may remember within one."""
    gains = _gains(problem, episodes, seed)
    nats = np.zeros(gains.shape)
    for sent, episode in zip(tracked(nats, "episode"), gains, strict=True):
        beta = problem.nats
        for done, t in enumerate(range(problem.slots, 1, -1)):
            sent[done] = request = float(alone(np.array([beta]), episode[done : done + 1], t)[0])
            *_, beta = slot(request, beta, float(episode[done]), t, SCALAR, problem.peak_power)
    return lambda beta, g, t: nats[:, -t]


def _gains(problem: Problem, episodes: int, seed: int) -> Floats:
    # A stream of its own, so that a policy seeded alike cannot move in step with the gains.
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x6761696E,)))
    return problem.channel.sample(rng, episodes, problem.slots)


def _totals(policy: Policy, problem: Problem, episodes: int, seed: int) -> tuple[Floats, Floats]:
    """Each episode's sum of regrets, and its chance of a miss given all but its last gain."""
    regrets, left, state = np.zeros(episodes), np.full(episodes, problem.nats), np.array(FIRST_SLOT)
    optimal = Optimal(problem)
    for beta, g, t, b in _played(policy, problem, episodes, seed):
        regrets += optimal.regret(beta, g, t, b)
        left, state = beta - b, problem.channel.state_of(g)
    return regrets, np.zeros(1) if problem.peak_power is None else problem.last_slot(left, state)[1]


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


def score_of_regrets(
    regrets: Floats, optimal: Optimal, confidence: float, misses: Floats | None = None
) -> SampledScore:
    """The score, given each episode's sum of regrets and, under a peak power, its misses."""
    least = max(optimal.cost, TINY)
    low, high = (10 * math.log10(1 + max(end, 0) / least) for end in _interval(regrets, confidence))
    excess, price = float(regrets.mean()), optimal.problem.miss_price or 0.0
    miss = 0.0 if misses is None else float(misses.mean())
    return SampledScore(
        max(optimal.cost + excess - price * miss, 0.0),
        optimal.energy,
        10 * math.log10(1 + excess / least),
        (low, high),
        len(regrets),
        miss,
        price,
    )


def simulate_regrets(
    policy: Policy, problem: Problem, episodes: int, seed: int
) -> Iterator[tuple[Floats, Floats, int, Floats]]:
    """β, g, t and the regrets of each slot but the forced one, over all the episodes at once."""
    optimal = Optimal(problem)
    for beta, g, t, b in _played(policy, problem, episodes, seed):
        yield beta, g, t, optimal.regret(beta, g, t, b)


def _played(
    policy: Policy, problem: Problem, episodes: int, seed: int
) -> Iterator[tuple[Floats, Floats, int, Floats]]:
    request, beta = checked_calls(policy), np.full(episodes, problem.nats)
    for t, g in zip(range(problem.slots, 1, -1), _gains(problem, episodes, seed).T, strict=False):
        b = problem.sent(request(beta, g, t), beta, g, t)
        yield beta, g, t, b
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
