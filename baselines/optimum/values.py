"""The expected costs of a policy from any state: what the optimum and other policies share."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.policy import Scheduler, checked_state, for_each_t
from deadline_env.arrays import Floats, Ints


class ValuedScheduler(Scheduler):
    """A scheduler that knows its expected costs. Every method takes scalars or arrays.

    Values are energies, plus priced misses under a peak power, so less is better.
    """

    @abstractmethod
    def cost_after(self, beta: Floats, state: Ints, t: int) -> Floats:
        """The expected cost of t slots that follow a slot in this channel state, unchecked."""

    def cost_to_go(self, beta: ArrayLike, t: ArrayLike, last_gain: ArrayLike | None = None) -> Any:
        """The paper's J̄_t(beta): the expected cost before slot t's gain is seen.

        Args:
            beta: The backlog in nats, from 0 to B.
            t: The slots left.
            last_gain: The gain of the slot before, which matters on a channel with memory.
                Without it, the channel's state has its stationary distribution.

        Returns:
            The expected cost, as a float or in the shape to which the arguments broadcast.

        Raises:
            ValueError: If the state lies outside the problem.
        """
        channel = self.problem.channel
        known = 1.0 if last_gain is None else last_gain
        backlog, gain, clock = checked_state(self.problem, beta, known, t)

        def cost(beta: Floats, g: Floats, t: int) -> Floats:
            if last_gain is not None:
                return self.cost_after(beta, channel.state_of(g), t)
            every_state = np.arange(channel.states)[:, None]
            return channel.state_probabilities @ self.cost_after(beta[None], every_state, t)

        return for_each_t(cost, clock, backlog, gain)

    def value(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike) -> Any:
        """The paper's J_t(beta, g): the expected cost once this slot's gain is seen.

        Args:
            beta: The backlog in nats, from 0 to B.
            g: This slot's power gain.
            t: The slots left, this one included.

        Returns:
            The expected cost, as a float or in the shape to which the arguments broadcast.

        Raises:
            ValueError: If the state lies outside the problem.
        """
        return self.q_value(beta, g, t, self(beta, g, t))

    def q_value(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike, b: ArrayLike) -> Any:
        """The expected cost of asking for b nats now and following the policy afterwards.

        Args:
            beta: The backlog in nats, from 0 to B.
            g: This slot's power gain.
            t: The slots left, this one included.
            b: The nats asked for, which are clipped as the environment clips them.

        Returns:
            The expected cost, as a float or in the shape to which the arguments broadcast.

        Raises:
            ValueError: If the state lies outside the problem, or `b` is NaN.
        """
        backlog, gain, clock, request = np.broadcast_arrays(
            *checked_state(self.problem, beta, g, t), np.asarray(b, dtype=np.float64)
        )
        if np.isnan(request).any():
            raise ValueError("the nats b must not be NaN")
        return for_each_t(self._q_value, clock, backlog, gain, request)

    def _q_value(self, beta: Floats, g: Floats, request: Floats, t: int) -> Floats:
        problem = self.problem
        b = problem.sent(request, beta, g, t)
        with np.errstate(over="ignore"):
            paid = np.expm1(b) / g
        if t == 1:
            return paid + (problem.miss_price or 0.0) * (b < beta)
        return paid + self.cost_after(beta - b, problem.channel.state_of(g), t - 1)
