"""Lee and Jindal's three schedulers (sections III-B to III-D), and the channel-blind one.

On a channel with memory they know only its stationary law. Under a peak power their nats are
clipped to it.
"""

import math
from dataclasses import replace

import numpy as np

from baselines import theory
from baselines.policy import Scheduler
from baselines.scoring.quadrature import Evaluation
from deadline_env import Problem
from deadline_env.arrays import Floats


class EqualBit(Scheduler):
    """Sends B/T nats in every slot, whatever the gain."""

    hides_nothing = True

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return beta / t


class BoundaryRelaxed(Scheduler):
    """b = β/t + (t − 1)/t · log(g/η_t), clipped: optimal as B → ∞."""

    hides_nothing = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._log_thresholds = -theory.log_geometric_means(problem.channel, problem.slots)

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return (beta + (t - 1) * (np.log(g) - self._log_thresholds[t - 2])) / t

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        return self._log_thresholds[t - 2] + np.stack([-beta / (t - 1), beta], axis=-1)


class OneShot(Scheduler):
    """Sends everything in the first slot with g > 1/ω_t: optimal as B → 0."""

    hides_nothing = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._omegas = theory.omegas(problem.channel, problem.slots)

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return np.where(g > 1 / self._omegas[t - 1], beta, 0.0)

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        return np.full((len(beta), 1), -math.log(self._omegas[t - 1]))


class Ergodic(Scheduler):
    """Waterfills for the rate B/T + δ, never past the backlog: optimal as B, T → ∞.

    Unless `delta` is given, it is the δ ≥ 0 of least expected energy.
    """

    hides_nothing = True

    def __init__(self, problem: Problem, delta: float | None = None) -> None:
        super().__init__(problem)
        self.delta = _best_delta(problem) if delta is None else delta
        if not self.delta >= 0:
            raise ValueError(f"delta must not be negative, and is {delta!r}")
        rate = problem.nats / problem.slots + self.delta
        self._log_threshold = math.log(theory.ergodic_threshold(problem.channel, rate))

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return np.log(g) - self._log_threshold

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        return self._log_threshold + np.stack([np.zeros_like(beta), beta], axis=-1)


class FullPower(Scheduler):
    """Sends all that the peak power allows, at once. No scheduler misses less."""

    hides_nothing = True

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return beta


def _best_delta(problem: Problem) -> float:
    from scipy.optimize import minimize_scalar  # slow to import, and only this needs it

    if problem.slots == 1:
        return 0.0
    independent = replace(problem, channel=problem.channel.memoryless())
    # The minimum is flat, so a coarse grid finds it: a point to a nat, as far as time allows.
    wanted = max(problem.nats, 33 if problem.channel.has_density else 257)
    points = int(min(wanted, 513, max(25_000 // problem.slots, 97)))
    tolerance = 1.0
    if problem.peak_power is not None:
        points, tolerance = 33, 1e-3

    def log_energy(log_delta: float) -> float:
        evaluation = Evaluation(Ergodic(independent, math.exp(log_delta)), independent)
        return evaluation.at(points, tolerance).log_cost

    def polish(low: float, high: float) -> float:
        options = {"xatol": 0.003}
        return minimize_scalar(log_energy, bounds=(low, high), method="bounded", options=options).x

    low, high = math.log(1e-4), math.log(10.0)
    if problem.channel.has_density:
        return math.exp(polish(low, high))
    # Over finitely many gains the energy has plateaus and several dips, so scan it first.
    scan = np.linspace(low, high, 47)
    best = int(np.argmin([log_energy(point) for point in scan]))
    polished = polish(scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)])
    return math.exp(min(polished, scan[best], key=log_energy))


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
