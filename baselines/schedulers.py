"""Lee and Jindal's three schedulers (sections III-B to III-D), and the channel-blind one.

On a channel with memory they know only its stationary distribution. Under a peak power their
nats are clipped to it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from baselines import theory
from baselines.optimum import costs
from baselines.policy import Scheduler
from baselines.scoring import walk
from baselines.scoring.estimate import Estimate
from baselines.scoring.forward import Forward
from baselines.scoring.quadrature import Evaluation
from baselines.tuning import minimizer
from deadline_env import Problem
from deadline_env.arrays import Floats

CLOSED_FORM_DB = 1e-7  # what the integrals over the gain leave
EXACT_CALLS = 200_000  # on a finite channel, following so few backlogs beats a lattice
TUNING_DB, MOST_TUNING_CELLS = 0.001, 32_768
MARGIN = "the ergodic scheduler's margin"


class EqualBit(Scheduler):
    """Sends B/T nats in every slot, whatever the gain.

    Args:
        problem: The problem to schedule.
    """

    is_piecewise_smooth = True

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return beta / t

    def estimate_by_shortcut(self, tolerance_db: float) -> Estimate | None:
        return _closed_form(self.problem, lambda p: math.log(theory.equal_bit_energy(p)))


class BoundaryRelaxed(Scheduler):
    """b = β/t + (t − 1)/t · log(g/η_t), clipped: optimal as B → ∞.

    Args:
        problem: The problem to schedule. Its channel needs a finite E[1/g].
    """

    is_piecewise_smooth = True
    lists_every_corner = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._log_thresholds = -theory.log_geometric_means(problem.channel, problem.slots)

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return (beta + (t - 1) * (np.log(g) - self._log_thresholds[t - 2])) / t

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        return self._log_thresholds[t - 2] + np.stack([-beta / (t - 1), beta], axis=-1)


class OneShot(Scheduler):
    """Sends everything in the first slot with g > 1/ω_t: optimal as B → 0.

    Args:
        problem: The problem to schedule. Its channel needs a finite E[1/g].
    """

    is_piecewise_smooth = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._omegas = theory.omegas(problem.channel, problem.slots)

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return np.where(g > 1 / self._omegas[t - 1], beta, 0.0)

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        return np.full((len(beta), 1), -math.log(self._omegas[t - 1]))

    def estimate_by_shortcut(self, tolerance_db: float) -> Estimate | None:
        return _closed_form(self.problem, theory.log_one_shot_energy)


class Ergodic(Scheduler):
    """Waterfills for the rate B/T + δ, never past the backlog: optimal as B, T → ∞.

    Args:
        problem: The problem to schedule.
        delta: The margin δ, in nats a slot. By default it is the δ ≥ 0 of least expected cost.

    Raises:
        ValueError: If `delta` is negative.
    """

    is_piecewise_smooth = True

    def __init__(self, problem: Problem, delta: float | None = None) -> None:
        super().__init__(problem)
        self.delta = _best_delta(problem) if delta is None else delta
        if not self.delta >= 0:
            raise ValueError(f"delta must not be negative, and is {delta!r}")
        self._log_threshold = _log_threshold(problem, self.delta)

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return np.log(g) - self._log_threshold

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        return self._log_threshold + np.stack([np.zeros_like(beta), beta], axis=-1)

    def estimate_by_shortcut(self, tolerance_db: float) -> Estimate | None:
        problem = self.problem
        if not walk.suits(problem):
            return None
        forward = Forward(problem, Evaluation(self, problem).rule_at)
        found = None if problem.channel.has_density else forward.exactly(EXACT_CALLS)
        return found or walk.Walk(problem, self._log_threshold).refined(tolerance_db)


class FullPower(Scheduler):
    """Sends all that the peak power allows, at once. No scheduler misses less.

    Args:
        problem: The problem to schedule.
    """

    is_piecewise_smooth = True

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return beta


def _log_threshold(problem: Problem, delta: float) -> float:
    return math.log(theory.ergodic_threshold(problem.channel, problem.nats / problem.slots + delta))


def _closed_form(problem: Problem, formula: Callable[[Problem], float]) -> Estimate | None:
    """The paper's formulas for a log energy hold only with no peak power."""
    if problem.peak_power is not None:
        return None
    log_energy = formula(problem)
    return Estimate(log_energy, 0.0, log_energy, CLOSED_FORM_DB)


def _best_delta(problem: Problem) -> float:
    if problem.slots == 1:
        return 0.0
    problem = replace(problem, channel=problem.channel.memoryless())
    if not walk.suits(problem):

        def on_a_grid(delta: float) -> float:
            return Evaluation(Ergodic(problem, delta), problem).at(33, 1e-3).log_cost

        return minimizer(on_a_grid, _scanned_deltas(problem), 0.003, MARGIN, or_zero=True)

    def on_a_lattice(cells: int, delta: float) -> float:
        return walk.Walk(problem, _log_threshold(problem, delta)).at(cells).log_cost

    cells = walk.coarse_cells(problem) * (1 if problem.channel.has_density else 4)
    # At long deadlines the minimum lies just beside a steep rise.
    scan, precision = _scanned_deltas(problem), 0.01 / max(problem.slots, 100)
    while True:
        delta = minimizer(partial(on_a_lattice, cells), scan, precision, MARGIN, or_zero=True)
        error_db = costs.to_db(abs(on_a_lattice(cells, delta) - on_a_lattice(4 * cells, delta)))
        if error_db <= TUNING_DB or cells >= MOST_TUNING_CELLS:
            return delta
        cells *= 4


def _scanned_deltas(problem: Problem) -> Floats:
    """From a margin too slight to tell, to one with which every slot offers the whole packet."""
    channel, rate = problem.channel, problem.nats / problem.slots
    whole_packet = problem.nats + channel.expect(np.log) - math.log(channel.support[0])
    low, high = min(1e-4, 0.01 / problem.slots**1.5), min(whole_packet + 1, 400 - rate)
    # Over finitely many gains the energy has plateaus and several local minima.
    per_e_fold = 1 if channel.has_density else 4
    return np.geomspace(low, high, math.ceil(per_e_fold * math.log(high / low)) + 1)


SCHEDULERS: dict[str, type[Scheduler]] = {
    "boundary-relaxed": BoundaryRelaxed,
    "one-shot": OneShot,
    "ergodic": Ergodic,
    "equal-bit": EqualBit,
}
FULL_POWER = "full-power"


def schedulers_for(problem: Problem) -> dict[str, type[Scheduler]]:
    """Those that are defined for the problem. Two of the paper's are built on E[1/g]."""
    undefined = () if problem.channel.has_inverse_mean else (BoundaryRelaxed, OneShot)
    defined = {name: kind for name, kind in SCHEDULERS.items() if kind not in undefined}
    return defined if problem.peak_power is None else defined | {FULL_POWER: FullPower}
