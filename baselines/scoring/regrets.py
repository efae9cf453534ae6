"""From the regrets of simulated episodes to a score with confidence intervals.

An episode's regrets Q*(s, b) − V*(s) sum, on average, to the policy's cost less the optimum's. They
vanish as the policy nears the optimum, and so does their noise. Under a peak power the same holds
for each part of the optimum's values, so the energy and the misses are each estimated by their own
sum, and neither is a difference of noisy figures.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from baselines.optimum.costs import TINY
from baselines.optimum.optimal import Optimal
from baselines.optimum.peak.solver import solve_with_peak
from baselines.scoring.estimate import warn_caller
from baselines.scoring.intervals import SampleMean, effective_size, sample_mean
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.channels.outage import FIRST_SLOT
from deadline_env.dynamics import energy

Interval: TypeAlias = tuple[float, float]

LEAST_RISKY_EPISODES = 30  # with fewer, the intervals cover less often than they say


@dataclass(frozen=True)
class SampledScore:
    """A score from simulated episodes. Each interval holds its true figure with `confidence`.

    Attributes:
        energy: The expected energy of a packet, in units of the noise energy of a slot.
        optimal_energy: The optimal policy's, which is exact.
        gap_db: 10·log10 of the cost over the optimum's cost.
        interval_db: The interval of `gap_db`, as (low, high).
        episodes: How many were played.
        miss_probability: The chance that a packet misses its deadline, under a peak power.
        miss_price: The energy that a missed packet counts as.
        energy_interval: The interval of `energy`. This and the next three are None in a score
            that an earlier release stored.
        miss_interval: The interval of `miss_probability`.
        cost_interval: The interval of `cost`.
        confidence: The share of such intervals that hold the truth.
        sampled: True, where a `Score` has false.
    """

    energy: float
    optimal_energy: float
    gap_db: float
    interval_db: Interval
    episodes: int
    miss_probability: float = 0.0
    miss_price: float = 0.0
    energy_interval: Interval | None = None
    miss_interval: Interval | None = None
    cost_interval: Interval | None = None
    confidence: float | None = None
    sampled: ClassVar[bool] = True

    @property
    def cost(self) -> float:
        """The energy plus the priced misses."""
        return self.energy + self.miss_price * self.miss_probability


def regret_parts(optimal: Optimal, beta: Floats, g: Floats, t: Any, b: Floats) -> Floats:
    """What `score_from_regrets` needs of steps that sent b nats, as [part, step].

    The first part is the regret. A peak power adds three: the energy and the chance of a miss that
    the step adds to the optimum's, and at t = 2 the chance that the last slot then misses.
    """
    problem = optimal.problem
    if problem.miss_price is None:
        return optimal.regret(beta, g, t, b)[None]
    parts, slots_left = np.zeros((4, len(beta))), np.broadcast_to(t, len(beta))
    for clock in np.unique(slots_left[slots_left > 1]).astype(int).tolist():
        now = slots_left == clock
        state = beta[now], g[now], clock
        chosen, best = (_q_parts(problem, *state, nats) for nats in (b[now], optimal(*state)))
        parts[1:3, now], parts[3, now] = chosen - best, chosen[1] * (clock == 2)
    parts[0] = np.maximum(parts[1] + problem.miss_price * parts[2], 0)
    return parts


def _q_parts(problem: Problem, beta: Floats, g: Floats, t: int, request: Floats) -> Floats:
    """The energy and the chance of a miss, if the optimum takes over after this request."""
    b = problem.sent(request, beta, g, t)
    spent, miss = solve_with_peak(problem).parts_to_go(beta - b, problem.channel.state_of(g), t - 1)
    return np.array([spent + energy(b, g), miss])


def score_from_regrets(
    regrets: Floats,
    optimal: Any,
    confidence: float = 0.95,
    *,
    groups: Ints | None = None,
    weights: Floats | None = None,
) -> SampledScore:
    """The score of some episodes, with an `AccuracyWarning` if misses are too rare for them.

    Args:
        regrets: Each episode's sum of regrets, or its sums of `regret_parts` as [part, episode].
            A peak power needs the latter.
        optimal: The optimum that they are measured from, with its `energy`.
        confidence: The share of such intervals that should hold the truth.
        groups: A label for each episode, equal for those that may share noise.
        weights: Each episode's likelihood ratio, if they were drawn by importance sampling.
    """
    regret, *peak_parts = np.atleast_2d(regrets)
    if isinstance(optimal, Optimal) and optimal.problem.miss_price is not None and not peak_parts:
        raise ValueError("under a peak power, a score needs the sums of regret_parts")
    excess = sample_mean(regret, confidence, groups, weights).shifted(0)
    least, price, miss = optimal.energy, 0.0, SampleMean(0.0, 0.0, 0.0)
    spent = cost = excess.shifted(least)
    if peak_parts:
        least, price = optimal.cost, optimal.problem.miss_price
        spent, miss, cost = _under_a_peak(peak_parts, optimal, confidence, groups, weights)
    gap_db, low_db, high_db = (10 * math.log10(1 + value / max(least, TINY)) for value in excess)
    return SampledScore(
        energy=spent.mean,
        optimal_energy=optimal.energy,
        gap_db=gap_db,
        interval_db=(low_db, high_db),
        episodes=len(regret),
        miss_probability=miss.mean,
        miss_price=price,
        energy_interval=spent[1:],
        miss_interval=miss[1:],
        cost_interval=cost[1:],
        confidence=confidence,
    )


def _under_a_peak(
    parts: list[Floats],
    optimal: Optimal,
    confidence: float,
    groups: Ints | None,
    weights: Floats | None,
) -> tuple[SampleMean, SampleMean, SampleMean]:
    """The energy, the chance of a miss and the cost."""

    def mean(samples: Floats) -> SampleMean:
        return sample_mean(samples, confidence, groups, weights)

    def width(samples: Floats) -> float:
        return mean(samples).high - mean(samples).low

    problem = optimal.problem
    added_energy, added_miss, last_miss = parts
    if _samples_enough_misses(last_miss, weights):
        # A policy that misses far less than the optimum is better judged by its own last slots.
        if 2 * width(last_miss) < width(added_miss):
            added_miss = last_miss - optimal.miss_probability
    elif problem.slots > 1 and problem.last_slot(np.array(problem.nats), FIRST_SLOT)[1] > 0:
        warn_caller(
            f"misses are too rare for {len(last_miss):,} episodes, so the miss probability, the "
            "cost and the gap may lie above their intervals: play more episodes"
        )
    return (
        mean(added_energy).shifted(optimal.energy),
        mean(added_miss).shifted(optimal.miss_probability, most=1.0),
        mean(added_energy + (problem.miss_price or 0.0) * added_miss).shifted(optimal.cost),
    )


def _samples_enough_misses(chances: Floats, weights: Floats | None) -> bool:
    """Whether many episodes carry the chance of a miss, and no unseen one is likely to."""
    if weights is not None:
        return effective_size(weights * chances) >= LEAST_RISKY_EPISODES
    # With less than one miss expected, a run of fades too rare to be met could hold them all.
    return effective_size(chances) >= LEAST_RISKY_EPISODES and chances.sum() >= 1
