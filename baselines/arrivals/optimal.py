"""The best policy for arriving packets, with or without a discount."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.arrivals.policy import ArrivalsScheduler
from baselines.arrivals.solver import solve
from baselines.optimum import costs
from baselines.policy import checked_backlog_and_gain
from deadline_env.arrays import Floats
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.arrivals.problem import MAX_DELAY_PRICE
from deadline_env.checks import checked_number
from deadline_env.dynamics import energy

ROUGH_TOLERANCE = 5e-4  # 0.002 dB: a discounted policy's average cost settles more slowly
MIN_DELAY = 1e-3


class ArrivalsOptimal(ArrivalsScheduler):
    """The policy `(beta, g) -> nats` of least average cost, or of least discounted cost.

    Args:
        problem: The problem to solve.
        discount: From 0 to 1. Under 1 the policy minimizes its discounted cost, and the attributes
            are still what it then costs in the long run, with no discount.

    Attributes:
        cost: The long-run average cost of a slot: `energy`, plus the price of `mean_backlog`.
        energy: The average energy of a slot.
        mean_backlog: The average nats that stay after a slot.
        delay: The mean slots that a nat waits, which by Little's law is that over the load.
        error_db: An estimate of the numerical error in `cost`.
    """

    is_deterministic = True

    def __init__(self, problem: ArrivalsProblem, discount: float = 1.0) -> None:
        super().__init__(problem)
        self.discount = checked_number("discount", discount, 0, 1)
        best = solve(problem) if discount == 1 else solve(problem, self.discount, ROUGH_TOLERANCE)
        self.solution, self.error_db = best, best.error_db
        self.energy, self.mean_backlog = best.energy, best.mean_backlog
        self.cost = self.energy + problem.delay_price * self.mean_backlog
        self.delay = self.mean_backlog / problem.load

    @property
    def gap_db(self) -> float:
        """What the discount costs in the long run, in dB above the least average cost."""
        return max(costs.to_db(math.log(self.cost / ArrivalsOptimal(self.problem).cost)), 0.0)

    def value(self, beta: ArrayLike, g: ArrayLike) -> Any:
        """The least expected cost from this state on, with this slot's.

        With a discount it is the discounted sum. With none it is the relative value: how much more
        all slots from here cost than those from an episode's start.
        """
        return self.q_value(beta, g, self(beta, g))

    def q_value(self, beta: ArrayLike, g: ArrayLike, b: ArrayLike) -> Any:
        """`value`, if this slot asks for b nats and this policy takes over afterwards."""
        beta, g = checked_backlog_and_gain(beta, g)
        if np.isnan(b).any():
            raise ValueError("the nats b must not be NaN")
        b, offset = self.problem.sent(b, beta), self.solution.offset
        later = self.solution.policy.later(self.problem.channel.state_of(g), beta - b)
        rest = -offset if self.discount == 1 else offset * self.discount / (1 - self.discount)
        return energy(b, g) + later + rest

    def regret(self, beta: ArrayLike, g: ArrayLike, b: ArrayLike) -> Any:
        """`q_value` less `value`. With no discount, a policy's mean regret is its excess cost."""
        return np.maximum(self.q_value(beta, g, b) - self.value(beta, g), 0)

    def wanted_nats(self, beta: Floats, g: Floats) -> Floats:
        return self.solution.policy.wanted_nats(beta, g)

    def corner_log_gains(self, beta: Floats) -> Floats:
        return self.solution.policy.corner_log_gains(beta)


def with_mean_delay(problem: ArrivalsProblem, delay: float) -> ArrivalsProblem:
    """The problem at the `delay_price` whose optimum has this mean delay.

    That optimum has the least energy of all policies that wait no longer on average.

    Args:
        problem: Its own price is ignored.
        delay: In slots, at least 0.001. A nat that is sent as it arrives has a delay of 0.

    Raises:
        ValueError: If the buffer is too small for the optimum to wait so long at any price.
    """
    from scipy.optimize import brentq  # slow to import

    def delay_at(price: float) -> float:
        priced = replace(problem, delay_price=min(price, MAX_DELAY_PRICE))
        return solve(priced, 1.0, ROUGH_TOLERANCE).mean_backlog / problem.load

    def excess(log_price: float) -> float:
        return delay_at(math.exp(log_price)) / delay - 1

    if not MIN_DELAY <= delay < math.inf:
        raise ValueError(f"the mean delay must be at least {MIN_DELAY:g} slots, not {delay:g}")
    if delay >= (longest := delay_at(0)):
        raise ValueError(
            f"even if delay is free, the best schedule waits only {longest:.3g} slots on average, "
            f"not {delay:g}: ask for less, or give a larger buffer"
        )
    low = high = math.log(solve(replace(problem, delay_price=0), 1.0, ROUGH_TOLERANCE).energy)
    low = high = high - math.log(problem.load * (1 + delay) ** 2)
    while excess(low) < 0:
        low, high = low - 2, low
    while excess(high) > 0 and high < math.log(MAX_DELAY_PRICE):
        low, high = high, high + 2
    return replace(problem, delay_price=math.exp(brentq(excess, low, high, xtol=1e-4)))
