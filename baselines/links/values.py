"""The expected energies of a policy from any state: what the two optima share."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.links.policy import LinksScheduler, checked_state, for_each_t
from deadline_env.arrays import Floats


class ValuedLinksScheduler(LinksScheduler):
    """Every method takes one state or many, with the links along the last axis of `g` and `b`.

    Values are energies, so less is better.
    """

    @abstractmethod
    def cost_after(self, beta: Floats, t: int) -> Floats:
        """`cost_to_go` for unchecked backlogs [k] at one t."""

    def cost_to_go(self, beta: ArrayLike, t: ArrayLike) -> Any:
        """The expected energy of `beta` nats in `t` slots, before their gains are seen."""
        backlog, _, clock = checked_state(self.problem, beta, np.ones(self.problem.links), t)
        return for_each_t(self.cost_after, clock, backlog)

    def value(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike) -> Any:
        """The expected energy from this slot on, once its gains are seen."""
        return self.q_value(beta, g, t, self(beta, g, t))

    def q_value(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike, b: ArrayLike) -> Any:
        """The expected energy of asking for the nats `b` now, and then following the policy."""
        backlog, gains, clock = checked_state(self.problem, beta, g, t)
        request = np.asarray(b, dtype=np.float64)
        if request.shape not in (gains.shape, gains.shape[-1:], ()):
            raise ValueError(f"the nats b must have shape {gains.shape}, not {request.shape}")
        if np.isnan(request).any():
            raise ValueError("the nats b must not be NaN")
        return for_each_t(
            self._q_value, clock, backlog, gains, np.broadcast_to(request, gains.shape)
        )

    def _q_value(self, beta: Floats, g: Floats, request: Floats, t: int) -> Floats:
        b = self.problem.sent(request, beta, g, t)
        with np.errstate(over="ignore"):
            paid = (np.expm1(b) / g).sum(axis=1)
            if t == 1:
                return paid
            return paid + self.cost_after(np.maximum(beta - b.sum(axis=1), 0), t - 1)
