"""The optimal policy and its values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.optimum import costs
from baselines.optimum.peak.solver import PeakSolution, solve_with_peak
from baselines.optimum.solver import Solution, solve
from baselines.optimum.values import ValuedScheduler
from baselines.policy import require_within_packet
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints


def solution_of(problem: Problem) -> Solution | PeakSolution:
    """The solved dynamic program. This is the one place that chooses between the two solvers."""
    return solve(problem) if problem.peak_power is None else solve_with_peak(problem)


class Optimal(ValuedScheduler):
    """The causal scheduler of least expected cost, for backlogs up to B.

    `optimal(beta, g, t)` gives the nats to send, for scalars or arrays.

    Args:
        problem: The problem, which is solved at once.

    Raises:
        ValueError: If `problem` is not a `Problem`.
    """

    is_piecewise_smooth = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._solution = solution_of(problem)

    @property
    def cost(self) -> float:
        """The least expected cost of the whole problem: its energy plus its priced misses."""
        return costs.exp_or_inf(self._solution.log_cost)

    @property
    def energy(self) -> float:
        """The expected energy of a packet, or inf past the range of a float."""
        return self._solution.energy

    @property
    def miss_probability(self) -> float:
        """The probability of a missed deadline, which is 0 with no peak power."""
        return self._solution.miss_probability

    def regret(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike, b: ArrayLike) -> Any:
        """The expected cost lost by asking for `b` nats now, and acting optimally afterwards.

        An episode's regrets sum, on average, to the policy's cost less the optimum's.

        Args:
            beta: The backlog in nats, from 0 to B.
            g: This slot's power gain.
            t: The slots left, this one included.
            b: The nats asked for, which are clipped as the environment clips them.

        Returns:
            `q_value` less `value`, which is never negative.

        Raises:
            ValueError: If the state lies outside the problem, or `b` is NaN.
        """
        return np.maximum(self.q_value(beta, g, t, b) - self.value(beta, g, t), 0.0)

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        require_within_packet(self.problem, beta)
        return self._solution.best_nats(beta, g, t)

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        return self._solution.corner_log_gains(beta, t)

    def cost_after(self, beta: Floats, state: Ints, t: int) -> Floats:
        require_within_packet(self.problem, beta)
        return self._solution.cost_to_go(beta, state, t)
