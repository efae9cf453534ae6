"""How far a deterministic policy is from the optimum, with no sampling."""

import math
import warnings
from dataclasses import dataclass
from typing import ClassVar

from baselines.optimum import costs
from baselines.optimum.solver import solve
from baselines.policy import Policy, Scheduler
from baselines.scoring.probing import on_arrays, require_deterministic
from baselines.scoring.quadrature import Evaluation
from deadline_env import Problem

DEFAULT_TOLERANCE_DB = 2e-4
FIRST_POINTS = 17
MAX_POINTS = 32_769
MAX_CALLS = 150_000_000  # states asked about, in all


class AccuracyWarning(UserWarning):
    """`score` stopped refining before its error estimate met the tolerance."""


@dataclass(frozen=True)
class Score:
    energy: float  # inf past the range of a float; gap_db is finite even then
    optimal_energy: float
    gap_db: float  # 10·log10(energy / optimal_energy)
    error_db: float  # the scorer's estimate of its own numerical error
    sampled: ClassVar[bool] = False

    @property
    def interval_db(self) -> tuple[float, float]:
        return self.gap_db - self.error_db, self.gap_db + self.error_db


def score(policy: Policy, problem: Problem, *, tolerance_db: float = DEFAULT_TOLERANCE_DB) -> Score:
    """The expected energy of `policy(beta, g, t) -> nats`, and its gap to the optimum.

    The policy's nats are clipped as the environment clips them. The grids are refined until the
    error estimate is within `tolerance_db`; if the work runs out first, `AccuracyWarning` says so.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"score takes a policy and then a Problem, not {type(problem).__name__}")
    if not tolerance_db > 0:
        raise ValueError(f"tolerance_db must be positive, not {tolerance_db!r}")
    name = type(policy).__name__ if isinstance(policy, Scheduler) else "the policy"
    # A subclass may override __call__, so only our own schedulers skip the checks.
    built_in = isinstance(policy, Scheduler) and type(policy).__call__ is Scheduler.__call__
    if not (built_in and policy.problem == problem):  # type: ignore[attr-defined]
        policy = on_arrays(policy, problem)
        require_deterministic(policy, problem)

    log_energy, error_db = _refine(Evaluation(policy, problem), tolerance_db)
    if error_db > tolerance_db:
        warnings.warn(
            f"the error estimate for {name} is {error_db:.2g} dB, above the tolerance of "
            f"{tolerance_db:g} dB: it is too rough, or T too long, to refine more",
            AccuracyWarning,
            stacklevel=2,
        )
    log_optimum = solve(problem).log_energy
    return Score(
        costs.exp_or_inf(log_energy),
        costs.exp_or_inf(log_optimum),
        costs.to_db(log_energy - log_optimum),
        error_db,
    )


def quick_gap_db(scheduler: Scheduler) -> float:
    """The gap on one coarse grid, with no error estimate: enough for a learning curve."""
    problem = scheduler.problem
    log_energy = Evaluation(scheduler, problem).at(33, 1e-3 / problem.slots)
    return costs.to_db(log_energy - solve(problem).log_energy)


def _refine(evaluation: Evaluation, tolerance_db: float) -> tuple[float, float]:
    """Double the backlogs and tighten the panels until the energy stops moving."""
    points = FIRST_POINTS
    # Errors of one sign in every slot would add up, so each slot gets its share.
    panels_to_db = costs.to_db(2 * evaluation.problem.slots)
    panel_tolerance = 8 * tolerance_db / panels_to_db
    log_energy, change = evaluation.at(points, panel_tolerance), math.inf
    while True:
        points, panel_tolerance = 2 * points - 1, max(panel_tolerance / 4, 1e-13)
        coarser, earlier_change = log_energy, change
        log_energy = evaluation.at(points, panel_tolerance)
        change = costs.to_db(abs(log_energy - coarser))
        # Two levels can agree by luck, so the change before and the panels' allowance count too.
        error_db = max(change, earlier_change / 8, panels_to_db * panel_tolerance)
        out_of_work = points >= MAX_POINTS or 2 * evaluation.calls > MAX_CALLS
        if error_db <= tolerance_db or (out_of_work and error_db < math.inf):
            return log_energy, error_db
