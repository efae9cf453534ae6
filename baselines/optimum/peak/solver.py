"""The dynamic program under a peak power P, with a price for a miss.

    J_1(x, s) = (e^x − 1)·E[1/g; x fits] + price·P(x does not fit)
    J_t(β, s) = E[min over b ≤ min(β, log(1 + P·g)) of (e^b − 1)/g + J_{t−1}(β − b, s(g))]

Each J_t is kept as its energy and its chance of a miss. docs/peak-power.md gives the accuracy.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from baselines.optimum.backward import from_the_start, slot_means
from baselines.optimum.costs import TINY, without_floor
from baselines.optimum.curves import blended_grid
from baselines.optimum.peak.search import BestKnots, Search, StationaryPoints
from baselines.optimum.peak.tables import LastSlot, PeakTable, Straight, fit_table, typical_cost
from baselines.optimum.solver import grid_scale
from baselines.progress import tracked
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.dynamics import ROUNDING, capacity

PANEL_TOLERANCE = 3e-6
KNOT_TOLERANCE = 1e-4  # before the last halving, which leaves about a sixteenth of it
SLOT_WORK = (
    100_000  # gains × backlogs for each slot, past which a finite channel's grid gets coarser
)
LEAST_POINTS, MOST_POINTS = 513, 8193


class PeakSolution:
    """The tables of J_t for every t, and the optimum's energy and miss probability."""

    _last_search: tuple[int, Search] | None = None  # a slot asks many times in a row

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._jumps = np.empty((2, 0))  # a backlog just below and one just above each jump in J
        self._tables: list[PeakTable] = []
        for t in tracked(range(1, problem.slots), "solving"):
            self._tables.append(self._tabulate(t))
        at_start = self._values(problem.slots)(np.array([problem.nats]))
        parts = np.exp(from_the_start(problem, np.log(np.maximum(at_start, TINY))))
        self.energy, self.miss_probability = (without_floor(part) for part in parts)
        cost = self.energy + (problem.miss_price or 0.0) * self.miss_probability
        self.log_cost = math.log(max(cost, TINY))

    def best_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return self._search_before(t - 1).best_nats(beta, g)

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        return np.empty((len(beta), 0))  # the search finds them, and no formula does

    def cost_to_go(self, beta: Floats, state: Ints, t: int) -> Floats:
        if t > len(self._tables):  # solving needed J_T at B alone
            self._tables.append(self._tabulate(t))
        return self._tables[t - 1].cost(state, beta)

    def parts_to_go(self, beta: Floats, state: Ints, t: int) -> Floats:
        """[energy, miss probability] of t < T slots that follow a slot in this state."""
        return self._tables[t - 1].parts(state, beta)

    def _search_before(self, t: int) -> Search:
        if self._last_search is None or self._last_search[0] != t:
            kind = StationaryPoints if self.problem.channel.has_density else BestKnots
            self._last_search = (t, kind(self._tables[t - 1]))
        return self._last_search[1]

    def _values(self, t: int) -> Callable[[Floats], Floats]:
        """backlogs -> J_t [part, state before, backlog]."""
        problem = self.problem
        if t == 1:
            states = np.arange(problem.channel.states)[:, None]
            return lambda backlogs: LastSlot(problem)(states, backlogs[None])
        rule, later = partial(self.best_nats, t=t), self._tables[t - 2]
        return lambda backlogs: np.exp(slot_means(problem, rule, later, backlogs, PANEL_TOLERANCE))

    def _tabulate(self, t: int) -> PeakTable:
        problem, values = self.problem, self._values(t)
        if problem.channel.has_density:
            table = fit_table(problem, lambda backlogs: values(backlogs)[:, 0], KNOT_TOLERANCE)
        else:
            points = min(max(SLOT_WORK // problem.channel.nodes[0].size, LEAST_POINTS), MOST_POINTS)
            self._jumps = self._next_jumps(points // 2)
            grid = blended_grid(0, problem.nats, 4 * grid_scale(problem), points)
            knots = np.union1d(grid, self._jumps)
            table = PeakTable(problem, knots, Straight(knots, values(knots)))
        return PeakTable(problem, table.knots, LastSlot(problem)) if t == 1 else table

    def _next_jumps(self, limit: int) -> Floats:
        """J jumps at the sums of capacities. The best schedules aim at them, so they are knots."""
        problem, channel = self.problem, self.problem.channel
        log_g, weights = channel.nodes
        most = capacity(np.exp(log_g), problem.peak_power).ravel()
        if not self._tables:
            return (most * (1 + ROUNDING * np.array([[0.5], [2]])))[:, most < 1.001 * problem.nats]
        states = np.arange(channel.states)[:, None]
        below, above = (self._tables[-1].cost(states, side[None]) for side in self._jumps)
        rises = (above - below) / (np.minimum(below, above) + typical_cost(problem))
        chances = channel.state_probabilities[:, None, None] * weights
        sizes = (chances.transpose(0, 2, 1) * rises[:, None]).reshape(len(most), -1)
        # A rise is met a full slot further on. A fall stays, since waiting reaches it.
        places = (self._jumps[:, None] + most[:, None] * (sizes > 0)).reshape(2, -1)
        places *= 1 + 4e-14 * np.array([[-1], [1]])  # rounding must not carry a side across
        return _largest_jumps(places, np.abs(sizes).ravel(), problem.nats, limit)


def _largest_jumps(places: Floats, sizes: Floats, nats: float, limit: int) -> Floats:
    """Merge the jumps that the same capacities give in another order, and keep the largest."""
    rounded = np.rint(1e7 * places[0] / nats)
    _, first, same = np.unique(rounded, return_index=True, return_inverse=True)
    merged = places[:, first]
    np.minimum.at(merged[0], same, places[0])
    np.maximum.at(merged[1], same, places[1])
    merged_sizes = np.bincount(same, sizes) * (merged[0] < nats * 1.001)
    largest = np.argsort(-merged_sizes)[:limit]
    return merged[:, largest[merged_sizes[largest] > 1e-12]]


@lru_cache(maxsize=4)
def solve_with_peak(problem: Problem) -> PeakSolution:
    """The solution of a problem with a peak power. The last few are cached."""
    return PeakSolution(problem)
