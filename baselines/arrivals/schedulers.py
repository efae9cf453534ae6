"""Simple rules for arriving packets: two usual ones, and Lee and Jindal's three with no deadline.

All but `OnArrival` have one parameter, which by default is tuned for the least average cost on the
problem's own channel. Like every policy, they send what the buffer cannot hold.
"""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from baselines import theory
from baselines.arrivals.chain import Chain, backlog_grid
from baselines.arrivals.policy import ArrivalsScheduler
from baselines.tuning import minimizer
from deadline_env.arrays import Floats
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.checks import checked_number

TUNING_CELLS, TUNING_PRECISION, SCANNED = 128, 0.005, 24
MAX_HORIZON = 1000


class OnArrival(ArrivalsScheduler):
    """Sends every packet in the slot in which it arrives, whatever the gain.

    Args:
        problem: The problem to schedule.
    """

    is_deterministic = True

    def wanted_nats(self, beta: Floats, g: Floats) -> Floats:
        return beta + 0 * g

    def corner_log_gains(self, beta: Floats) -> Floats:
        return np.empty((len(beta), 0))


class TunedScheduler(ArrivalsScheduler):
    """A rule with one positive `parameter`, which the manual calls by its `symbol`."""

    symbol: ClassVar[str]
    limits: ClassVar[tuple[float, float]] = 1e-300, 1e300

    def __init__(self, problem: ArrivalsProblem, parameter: float | None = None) -> None:
        super().__init__(problem)
        if parameter is None:
            scan = np.geomspace(*self._scanned_range(), SCANNED)
            found = minimizer(self._log_cost, scan, TUNING_PRECISION, type(self).__name__)
            parameter = float(np.clip(found, *self.limits))
        self.parameter = checked_number(self.symbol, parameter, *self.limits)

    @property
    def setting(self) -> str:
        """The parameter, as tables show it."""
        return f"{self.symbol}={self.parameter:.3g}"

    @abstractmethod
    def _scanned_range(self) -> tuple[float, float]: ...

    def _log_cost(self, parameter: float) -> float:
        rule = type(self)(self.problem, float(np.clip(parameter, *self.limits)))
        chain = Chain(rule, backlog_grid(self.problem, TUNING_CELLS))
        # Costs far past that of sending on arrival would swamp the others' digits.
        ceiling = 1e6 * math.expm1(self.problem.burst) * self.problem.channel.inverse_mean
        return math.log(chain.values(np.minimum(chain.cost, ceiling)).average)


class _Waterfilling(TunedScheduler):
    """A rule whose nats are linear in log g."""

    @abstractmethod
    def _line(self, beta: Floats) -> tuple[float, Floats | float]:
        """The slope, and the nats at g = 1."""

    def wanted_nats(self, beta: Floats, g: Floats) -> Floats:
        slope, at_one = self._line(beta)
        return at_one + slope * np.log(g)

    def corner_log_gains(self, beta: Floats) -> Floats:
        slope, at_one = self._line(beta)
        least = np.maximum(beta - self.problem.buffer, 0)
        return np.stack([least - at_one, beta - at_one], axis=-1) / max(slope, 1e-12)


class DriftPlusPenalty(_Waterfilling):
    """b = log(g·β/V), which minimizes V times the slot's energy, less β·b.

    Args:
        problem: The problem to schedule.
        parameter: The weight V. A larger one saves energy and waits longer.
    """

    is_deterministic, symbol = True, "V"

    def _line(self, beta: Floats) -> tuple[float, Floats]:
        return 1.0, np.log(np.maximum(beta, 1e-300)) - math.log(self.parameter)

    def _scanned_range(self) -> tuple[float, float]:
        problem, (low, high) = self.problem, self.problem.channel.bulk
        return low * problem.nats * math.exp(-problem.burst), high * problem.max_backlog


class Ergodic(_Waterfilling):
    """Waterfills for the load plus a margin δ, never past the backlog.

    Args:
        problem: The problem to schedule.
        parameter: The margin δ, in nats a slot.
    """

    is_deterministic, symbol, limits = True, "delta", (0, 400)

    def __init__(self, problem: ArrivalsProblem, parameter: float | None = None) -> None:
        super().__init__(problem, parameter)
        threshold = theory.ergodic_threshold(problem.channel, problem.load + self.parameter)
        self._log_threshold = math.log(threshold)

    def _line(self, beta: Floats) -> tuple[float, float]:
        return 1.0, -self._log_threshold

    def _scanned_range(self) -> tuple[float, float]:
        low, high = self.problem.channel.bulk
        return self.problem.load / 1000, min(self.problem.burst + math.log(high / low), 400)


class BoundaryRelaxed(_Waterfilling):
    """b = β/t + (t − 1)/t · log(g/η_t), as if the deadline were always t slots away.

    Args:
        problem: The problem to schedule.
        parameter: t, from 1 to 1,000. Between whole numbers, log η_t is interpolated.
    """

    is_deterministic, symbol, limits = True, "t", (1, MAX_HORIZON)

    def _line(self, beta: Floats) -> tuple[float, Floats]:
        t, means = self.parameter, theory.log_geometric_means(self.problem.channel, MAX_HORIZON)
        log_eta = -np.interp(t - 2, np.arange(MAX_HORIZON), means)
        return (t - 1) / t, (beta - (t - 1) * log_eta) / t

    def _scanned_range(self) -> tuple[float, float]:
        return self.limits


class OneShot(TunedScheduler):
    """Sends the whole backlog whenever the gain passes a threshold.

    Args:
        problem: The problem to schedule.
        parameter: The threshold, as a linear gain.
    """

    is_deterministic, symbol = True, "threshold"

    def wanted_nats(self, beta: Floats, g: Floats) -> Floats:
        return np.where(g > self.parameter, beta, 0.0)

    def corner_log_gains(self, beta: Floats) -> Floats:
        return np.full((len(beta), 1), math.log(self.parameter))

    def _scanned_range(self) -> tuple[float, float]:
        low, high = self.problem.channel.bulk
        return low / 2, high


SCHEDULERS: dict[str, type[ArrivalsScheduler]] = {
    "boundary-relaxed": BoundaryRelaxed,
    "one-shot": OneShot,
    "ergodic": Ergodic,
    "drift-plus-penalty": DriftPlusPenalty,
    "on-arrival": OnArrival,
}
