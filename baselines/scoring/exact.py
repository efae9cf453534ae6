"""How far a deterministic policy is from the optimum, with no noise from simulation."""

import math
import warnings
from dataclasses import dataclass
from typing import ClassVar

from baselines.optimum import costs
from baselines.optimum.optimal import solution_of
from baselines.policy import Policy, Scheduler
from baselines.scoring.methods import estimate, quick_estimate
from baselines.scoring.probing import prepared
from deadline_env import Problem

DEFAULT_TOLERANCE_DB = 2e-4
MISS_TOLERANCE = 0.02  # relative


class AccuracyWarning(UserWarning):
    """`score` stopped refining before its error estimate met the tolerance."""


@dataclass(frozen=True)
class Score:
    energy: float  # inf past the range of a float; gap_db is finite even then
    optimal_energy: float
    gap_db: float  # 10·log10(cost / the optimum's cost)
    error_db: float  # the scorer's estimate of its own numerical error
    miss_probability: float = 0.0
    miss_price: float = 0.0
    sampled: ClassVar[bool] = False

    @property
    def cost(self) -> float:
        """The energy plus the priced misses."""
        return self.energy + self.miss_price * self.miss_probability

    @property
    def interval_db(self) -> tuple[float, float]:
        return self.gap_db - self.error_db, self.gap_db + self.error_db


def score(policy: Policy, problem: Problem, *, tolerance_db: float = DEFAULT_TOLERANCE_DB) -> Score:
    """The expected energy of `policy(beta, g, t) -> nats`, and its gap to the optimum.

    The policy's nats are clipped as the environment clips them. The work goes on until the error
    estimate is within `tolerance_db`; if it runs out first, `AccuracyWarning` says so.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"score takes a policy and then a Problem, not {type(problem).__name__}")
    if not tolerance_db > 0:
        raise ValueError(f"tolerance_db must be positive, not {tolerance_db!r}")
    name = type(policy).__name__ if isinstance(policy, Scheduler) else "the policy"
    found = estimate(prepared(policy, problem), problem, tolerance_db)
    if found.error_db > tolerance_db:
        warnings.warn(
            f"the error estimate for {name} is {found.error_db:.2g} dB, above the tolerance of "
            f"{tolerance_db:g} dB: it is too rough, or T too long, to refine more",
            AccuracyWarning,
            stacklevel=2,
        )
    if found.miss_error > MISS_TOLERANCE:
        warnings.warn(
            f"the miss probability of {name}, {found.miss:.2g}, is known only to within "
            f"{found.miss_error:.0%}",
            AccuracyWarning,
            stacklevel=2,
        )
    return Score(
        costs.exp_or_inf(found.log_energy),
        solution_of(problem).energy,
        gap_db_of(found.log_cost, problem),
        found.error_db,
        found.miss,
        problem.miss_price or 0.0,
    )


def quick_gap_db(scheduler: Scheduler) -> float:
    """The gap on one coarse grid, with no error estimate: enough for a learning curve."""
    return gap_db_of(quick_estimate(scheduler, scheduler.problem).log_cost, scheduler.problem)


def gap_db_of(log_cost: float, problem: Problem) -> float:
    least = solution_of(problem).log_cost
    # Where misses are free the optimum may spend nothing at all.
    if not costs.without_floor(costs.exp_or_inf(least)):
        return math.inf if costs.without_floor(costs.exp_or_inf(log_cost)) else 0.0
    return costs.to_db(log_cost - least)
