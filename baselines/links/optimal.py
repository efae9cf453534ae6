"""The optimal policy for several links, and its values."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.links.policy import LinksScheduler, checked_state, for_each_t
from baselines.links.solver import solve
from baselines.optimum import costs
from baselines.scoring import AccuracyWarning
from deadline_env.arrays import Floats
from deadline_env.links import LinksProblem
from deadline_env.links.dynamics import waterfill

TOLERANCE_DB = 0.002  # a larger estimate of the error gives a warning


class LinksOptimal(LinksScheduler):
    """The causal scheduler of least expected energy over several links, for backlogs up to B.

    It is a policy, `optimal(beta, g, t)`. Its methods take one state or many, with the links along
    the last axis of `g` and `b`. Values are energies, so less is better.

    Args:
        problem: The problem to solve. Recent solutions are kept, so a second call is free.

    Attributes:
        error_db: An estimate of the error in `energy`: its distance from a solution at half the
            resolution. Past 0.002 dB there is an `AccuracyWarning`.
    """

    miss_probability = 0.0

    def __init__(self, problem: LinksProblem) -> None:
        super().__init__(problem)
        self._solution = solve(problem)
        self.error_db = costs.to_db(self._solution.log_error)
        if self.error_db > TOLERANCE_DB:
            warnings.warn(
                f"the optimum of {problem} may be off by {self.error_db:.2g} dB or more, as the "
                "channel has very rare deep fades or many separate gains",
                AccuracyWarning,
                stacklevel=2,
            )

    @property
    def energy(self) -> float:
        """The least expected energy of the whole packet."""
        return costs.exp_or_inf(self._solution.log_energy)

    @property
    def cost(self) -> float:
        """The same as `energy`, since no packet is missed."""
        return self.energy

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return waterfill(self._solution.best_total(beta, g, t), g)

    def cost_to_go(self, beta: ArrayLike, t: ArrayLike) -> Any:
        """The expected energy of `beta` nats in `t` slots, before the first one's gains are seen."""
        backlog, _, clock = checked_state(self.problem, beta, np.ones(self.problem.links), t)
        return for_each_t(self._solution.cost_to_go, clock, backlog)

    def value(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike) -> Any:
        """The expected energy from this slot on, once its gains are seen."""
        return self.q_value(beta, g, t, self(beta, g, t))

    def q_value(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike, b: ArrayLike) -> Any:
        """The expected energy of asking for the nats `b` now and acting optimally afterwards."""
        backlog, gains, clock = checked_state(self.problem, beta, g, t)
        request = np.asarray(b, dtype=np.float64)
        if request.shape not in (gains.shape, gains.shape[-1:], ()):
            raise ValueError(f"the nats b must have shape {gains.shape}, not {request.shape}")
        if np.isnan(request).any():
            raise ValueError("the nats b must not be NaN")
        return for_each_t(
            self._q_value, clock, backlog, gains, np.broadcast_to(request, gains.shape)
        )

    def regret(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike, b: ArrayLike) -> Any:
        """The expected energy lost by asking for the nats `b` now: `q_value` less `value`.

        An episode's regrets sum, on average, to the policy's energy less the optimum's.
        """
        taken, best = self.q_value(beta, g, t, b), self.value(beta, g, t)
        with np.errstate(invalid="ignore"):
            return np.fmax(np.subtract(taken, best), 0.0)  # both are infinite only after a loss

    def _q_value(self, beta: Floats, g: Floats, request: Floats, t: int) -> Floats:
        b = self.problem.sent(request, beta, g, t)
        with np.errstate(over="ignore"):
            paid = (np.expm1(b) / g).sum(axis=1)
            if t == 1:
                return paid
            return paid + self._solution.cost_to_go(np.maximum(beta - b.sum(axis=1), 0), t - 1)
