"""The best schedule for arriving packets, by policy iteration.

With x nats kept in channel state s, at the price p and the discount γ, the rest of time costs

    W_s(x) = p·x + γ·h_s(x),    h_s(x) + ρ = E[min over b of (e^b − 1)/g + W_s'(β − b)],

where β is x plus the next arrivals, and ρ is the average cost if γ = 1. W is convex, so the best x
solves x + log W′(x) = β − log g. h is found on ever finer grids, until the average cost changes
by under 1e-4 of itself. Richardson's extrapolation then removes most of what error is left.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines import theory
from baselines.arrivals.chain import Chain, Values, backlog_grid, finer_grids
from baselines.optimum import costs
from baselines.progress import stage
from deadline_env.arrays import Floats, Ints
from deadline_env.arrivals import ArrivalsProblem

TOLERANCE = 1e-4
MAX_ITERATIONS, CONVERGED_NATS = 40, 1e-4


class Table:
    """A function of the channel's state and the nats kept, linear between the grid's points."""

    def __init__(self, grid: Floats, values: Floats) -> None:
        self.grid, self.values = grid, values
        self.slopes = np.diff(values) / np.diff(grid)

    def __call__(self, state: Ints, kept: Floats) -> Floats:
        cell = (self.grid.searchsorted(kept) - 1).clip(0, len(self.grid) - 2)
        return self.values[state, cell] + self.slopes[state, cell] * (kept - self.grid[cell])


class Greedy:
    """The policy that minimizes a slot's energy plus `later`, the W of what it keeps."""

    def __init__(self, problem: ArrivalsProblem, later: Table) -> None:
        self.problem, self.later = problem, later
        # A cell's slope is that of its middle. At the grid's ends, log W′ is extrapolated.
        grid, log_slopes = later.grid, np.log(np.maximum(later.slopes, 1e-300))
        self._kept = np.concatenate([grid[:1], (grid[:-1] + grid[1:]) / 2, grid[-1:]])
        ends = 1.5 * log_slopes[:, [0, -1]] - 0.5 * log_slopes[:, [1, -2]]
        log_slopes = np.hstack([ends[:, :1], log_slopes, ends[:, 1:]])
        self.levels = np.maximum.accumulate(self._kept + log_slopes, axis=1)
        # Each state's levels are shifted past those before, so that one search serves them all.
        self._shifts = (np.ptp(self.levels) + 1) * np.arange(len(log_slopes))
        self._all_levels = (self.levels + self._shifts[:, None]).ravel()
        self._all_kept = np.tile(self._kept, len(log_slopes))

    def wanted_nats(self, beta: Floats, g: Floats) -> Floats:
        state = self.problem.channel.state_of(g)
        level = (beta - np.log(g)).clip(self.levels[state, 0], self.levels[state, -1])
        return beta - np.interp(level + self._shifts[state], self._all_levels, self._all_kept)

    def corner_log_gains(self, beta: Floats) -> Floats:
        """Where it begins to send more than it must, and where it sends all."""
        levels = self.levels[0]
        return np.stack([beta - np.interp(beta, self._kept, levels), beta - levels[0]], axis=-1)


class Solution(NamedTuple):
    """The best policy for a discount, and its long-run figures, which have no discount."""

    policy: Greedy
    offset: float  # ρ
    energies: Table  # the relative values of its energy alone
    backlogs: Table  # and of the nats that it keeps
    energy: float
    mean_backlog: float
    error_db: float


@lru_cache(maxsize=64)
def solve(
    problem: ArrivalsProblem, discount: float = 1.0, tolerance: float = TOLERANCE
) -> Solution:
    """The solution, to a relative tolerance in its average cost."""
    policy, prices, coarser = _first_guess(problem), np.array([1, problem.delay_price]), None
    with stage("solving the queue"):
        for grid in finer_grids(problem):
            policy, values = _iterated(policy, grid, discount)
            chain = Chain(policy, grid)
            parts = chain.values(chain.energy), chain.values(chain.backlog)
            averages = np.array([part.average for part in parts])
            if coarser is not None:
                correction = (averages - coarser) / 3
                change = 3 * abs(prices @ correction / (prices @ averages))
                if change < tolerance:
                    break
            coarser = averages
    energies, backlogs = (Table(grid, part.relative) for part in parts)
    energy, backlog = np.maximum(averages + correction, 0).tolist()
    error_db = costs.to_db(math.log1p(change / 3))
    return Solution(policy, values.average, energies, backlogs, energy, backlog, error_db)


def _iterated(policy: Greedy, grid: Floats, discount: float) -> tuple[Greedy, Values]:
    problem = policy.problem
    for iteration in range(MAX_ITERATIONS):
        chain, before = Chain(policy, grid), policy.levels
        values = chain.values(chain.cost, discount)
        later = problem.delay_price * grid + discount * values.relative
        policy = Greedy(problem, Table(grid, later))
        if iteration and np.abs(policy.levels - before).max() < CONVERGED_NATS:
            break
    return policy, values


def _first_guess(problem: ArrivalsProblem) -> Greedy:
    """Waterfilling for the load, with a water level that rises with the queue."""
    grid, channel = backlog_grid(problem, 64), problem.channel
    per_nat = problem.delay_price + 1 / theory.ergodic_threshold(channel, problem.load)
    later = per_nat * grid * (1 + grid / problem.buffer)
    return Greedy(problem, Table(grid, np.tile(later, (channel.states, 1))))
