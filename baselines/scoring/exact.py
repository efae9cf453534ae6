"""How far a deterministic policy is from the optimum, with no noise from simulation."""

import math
import warnings
from dataclasses import dataclass
from typing import ClassVar

from baselines.optimum import costs
from baselines.optimum.optimal import solution_of
from baselines.optimum.reference import one_link_reference
from baselines.policy import Policy, Scheduler, name_of, promises_of
from baselines.sampling.calls import made_for_another
from baselines.sampling.scores import AccuracyWarning as AccuracyWarning
from baselines.sampling.scores import warn_of
from baselines.scoring.methods import estimate, quick_estimate
from baselines.scoring.probing import prepared
from deadline_env import Problem

DEFAULT_TOLERANCE_DB = 2e-4
MISS_TOLERANCE = 0.02  # relative


@dataclass(frozen=True)
class Score:
    """A policy's expected energy, by numerical integration.

    Attributes:
        energy: The expected energy of a packet, in units of the noise energy of a slot. It is
            `inf` past the range of a float, where `gap_db` is still right.
        optimal_energy: The optimal policy's.
        gap_db: 10·log10 of the cost over the optimum's cost.
        error_db: The scorer's estimate of its own numerical error in `gap_db`.
        miss_probability: The chance that a packet misses its deadline, under a peak power.
        miss_price: The energy that a missed packet counts as.
        sampled: False, where a `SampledScore` has true.
    """

    energy: float
    optimal_energy: float
    gap_db: float
    error_db: float
    miss_probability: float = 0.0
    miss_price: float = 0.0
    sampled: ClassVar[bool] = False

    @property
    def cost(self) -> float:
        """The energy plus the priced misses."""
        return self.energy + self.miss_price * self.miss_probability

    @property
    def interval_db(self) -> tuple[float, float]:
        """`gap_db`, less and plus `error_db`."""
        return self.gap_db - self.error_db, self.gap_db + self.error_db


def score(policy: Policy, problem: Problem, *, tolerance_db: float = DEFAULT_TOLERANCE_DB) -> Score:
    """The expected energy of `policy(beta, g, t) -> nats`, and its gap to the optimum.

    Args:
        policy: A deterministic function of the backlog in nats, the gain and the slots left. It
            gets flat arrays and an int t, or one state at a time if a batch fails or changes its
            answers. Its nats, which may be a tensor, are clipped as the environment clips them.
        problem: The problem to score it on.
        tolerance_db: The work goes on until the error estimate is within this. If it runs out
            first, after some tens of millions of states, an `AccuracyWarning` says so.

    Returns:
        The energy and the gap, the same on every call.

    Raises:
        ValueError: If the policy is random, has memory, or returns NaN or the wrong shape.
    """
    if not isinstance(problem, Problem):
        raise ValueError(
            f"score takes a policy and then a Problem, not {type(problem).__name__}: "
            "for any other problem, use sampled_score(policy, problem)"
        )
    require_tolerance(tolerance_db)
    # Our own schedulers are compared at any price on purpose, as along a frontier.
    caveats = [] if promises_of(policy).is_piecewise_smooth else one_link_reference(problem).caveats
    warn_of([*made_for_another(policy, problem), *caveats], UserWarning)
    name, found = name_of(policy), estimate(prepared(policy, problem), problem, tolerance_db)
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


def require_tolerance(tolerance_db: float) -> None:
    """Refuse a tolerance that is not positive."""
    if not tolerance_db > 0:
        raise ValueError(f"tolerance_db must be positive, not {tolerance_db!r}")


def quick_gap_db(scheduler: Scheduler) -> float:
    """The gap on one coarse grid, with no error estimate: enough for a learning curve."""
    return gap_db_of(quick_estimate(scheduler, scheduler.problem).log_cost, scheduler.problem)


def gap_db_of(log_cost: float, problem: Problem) -> float:
    """The gap of the cost whose log is given."""
    least = solution_of(problem).log_cost
    # Where misses are free the optimum may spend nothing at all.
    if not costs.without_floor(costs.exp_or_inf(least)):
        return math.inf if costs.without_floor(costs.exp_or_inf(log_cost)) else 0.0
    return costs.to_db(log_cost - least)
