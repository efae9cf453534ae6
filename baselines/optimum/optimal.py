"""The optimal policy and its values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.optimum import costs
from baselines.optimum.solver import clipping_log_gains, solve
from baselines.policy import Scheduler, checked_state, for_each_t, require_within_packet
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.dynamics import feasible


class Optimal(Scheduler):
    """The causal scheduler of least expected energy, for backlogs up to B.

    Every method takes scalars or arrays. Values are energies, so less is better.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._solution = solve(problem)

    @property
    def energy(self) -> float:
        """The least expected energy of the whole problem."""
        return costs.exp_or_inf(self._solution.log_energy)

    def cost_to_go(self, beta: ArrayLike, t: ArrayLike, last_gain: ArrayLike | None = None) -> Any:
        """The paper's J̄_t(beta): the expected energy before slot t's gain is seen.

        With memory it depends on the gain before; without `last_gain`, on the stationary law.
        """
        channel = self.problem.channel
        known = 1.0 if last_gain is None else last_gain
        backlog, gain, clock = checked_state(self.problem, beta, known, t)

        def cost(beta: Floats, g: Floats, t: int) -> Floats:
            if last_gain is not None:
                return self._cost_to_go(beta, channel.state_of(g), t)
            every_state = np.arange(channel.states)[:, None]
            return channel.state_probabilities @ self._cost_to_go(beta[None], every_state, t)

        return for_each_t(cost, clock, backlog, gain)

    def value(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike) -> Any:
        """The paper's J_t(beta, g): the expected energy once this slot's gain is seen."""
        return self.q_value(beta, g, t, self(beta, g, t))

    def q_value(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike, b: ArrayLike) -> Any:
        """The expected energy of asking for b nats now and acting optimally afterwards."""
        backlog, gain, clock, request = np.broadcast_arrays(
            *checked_state(self.problem, beta, g, t), np.asarray(b, dtype=np.float64)
        )
        if np.isnan(request).any():
            raise ValueError("the nats b must not be NaN")
        return for_each_t(self._q_value, clock, backlog, gain, request)

    def regret(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike, b: ArrayLike) -> Any:
        """The expected energy lost by asking for b now. An episode's regrets sum, on average, to
        the policy's energy less the optimum's."""
        return np.maximum(self.q_value(beta, g, t, b) - self.value(beta, g, t), 0.0)

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        require_within_packet(self.problem, beta)
        state = self.problem.channel.state_of(g)
        return self._solution.stage(t - 1).best_nats(beta, np.log(g), state)

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        m, state = self._solution.stage(t - 1).log_marginal, np.zeros(1, dtype=np.intp)
        return clipping_log_gains(beta, m(state, beta), m(state, np.zeros(1)))

    def _q_value(self, beta: Floats, g: Floats, request: Floats, t: int) -> Floats:
        b = feasible(request, beta, t)
        with np.errstate(over="ignore"):
            paid = np.expm1(b) / g
        if t == 1:
            return paid
        return paid + self._cost_to_go(beta - b, self.problem.channel.state_of(g), t - 1)

    def _cost_to_go(self, beta: Floats, state: Ints, t: int) -> Floats:
        require_within_packet(self.problem, beta)
        stage = self._solution.stage(t)
        with np.errstate(over="ignore"):
            return np.where(beta > 0, stage.unit * np.expm1(stage.rate(state, beta)), 0.0)
