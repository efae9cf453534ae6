"""The best backlog x to leave: the minimum of (e^(β − x) − 1)/g + J(x), within the capacity.

J is not convex, since a hopeless packet is best abandoned. Each search lists the few places where
the minimum can lie, and the ends of the range are always tried beside them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from baselines.optimum.costs import TINY
from baselines.optimum.peak.tables import PeakTable
from deadline_env.arrays import Floats, Ints
from deadline_env.dynamics import capacity, energy

SLOPES_PER_KNOT = 8
CHUNK_PAIRS = 2_000_000
GAIN_STEP = 0.02  # in log g
MARGIN = 1e-6  # of B: how far a schedule stays from a jump in J, so that float32 cannot cross it


class Search(ABC):
    """The best nats in a slot, given the table of the cost-to-go after it."""

    def __init__(self, table: PeakTable) -> None:
        self.table = table

    @abstractmethod
    def candidates(
        self, beta: Floats, g: Floats, state: Ints, min_left: Floats
    ) -> Iterator[tuple[Ints | slice, Floats]]:
        """Some of the queries, and a backlog to leave for each. The peak leaves `min_left`."""

    def best_nats(self, beta: Floats, g: Floats) -> Floats:
        problem, shape = self.table.problem, np.broadcast_shapes(beta.shape, g.shape)
        beta, g = (part.ravel() for part in np.broadcast_arrays(beta, g))
        state, most = problem.channel.state_of(g), np.minimum(capacity(g, problem.peak_power), beta)
        best, lowest = np.zeros(len(beta)), self.table.cost(state, beta)
        offers = [(at, beta[at] - x) for at, x in self.candidates(beta, g, state, beta - most)]
        for at, wanted in [*offers, (slice(None), most)]:
            b = wanted.clip(0, most[at])
            cost = energy(b, g[at]) + self.table.cost(state[at], beta[at] - b)
            best[at] = np.where(cost < lowest[at], b, best[at])
            lowest[at] = np.minimum(cost, lowest[at])
        return best.reshape(shape)


class StationaryPoints(Search):
    """For a density. At a local minimum x + log J′(x) is rising, and equals β − log g."""

    def __init__(self, table: PeakTable) -> None:
        super().__init__(table)
        count = len(table.knots)
        places = np.linspace(0, count - 1, SLOPES_PER_KNOT * (count - 1) + 1)
        x = np.interp(places, np.arange(count), table.knots)
        slopes = np.diff(table.cost(np.zeros(len(x), np.intp), x)) / np.diff(x)
        middles = (x[:-1] + x[1:]) / 2
        # No gain is high enough to make a gentler slope worth a nat.
        gentlest = 1e-3 / table.problem.channel.support[1]
        levels = middles + np.log(np.maximum(slopes, gentlest))
        falls = [0, *(np.flatnonzero(np.diff(levels) <= 0) + 1), len(levels)]
        self._rises = [(levels[i:j], middles[i:j]) for i, j in pairwise(falls) if j - i > 1]

    def candidates(
        self, beta: Floats, g: Floats, state: Ints, min_left: Floats
    ) -> Iterator[tuple[Ints | slice, Floats]]:
        level = beta - np.log(g)
        for levels, x in self._rises:
            reached = (beta > x[0]) & (min_left < x[-1])
            if (at := np.flatnonzero(reached & (level > levels[0]) & (level < levels[-1]))).size:
                yield at, np.interp(level[at], levels, x)


class BestKnots(Search):
    """For finitely many gains, where J has many jumps.

    The energy is convex, so at one gain the best knot never falls as β rises. Solving the middle
    backlog then halves the knots that the others must try.
    """

    def __init__(self, table: PeakTable) -> None:
        super().__init__(table)
        states = np.arange(table.problem.channel.states)[:, None]
        self._costs = table.cost(states, table.knots[None])

    def best_nats(self, beta: Floats, g: Floats) -> Floats:
        b, problem = super().best_nats(beta, g), self.table.problem
        state, margin = problem.channel.state_of(g), MARGIN * problem.nats
        less, more = (self.table.cost(state, (beta - b + x).clip(0)) for x in (-margin, margin))
        most = np.minimum(capacity(g, problem.peak_power), beta)
        moved = (b + margin * np.sign(more - less)).clip(0, most)
        return np.where((b > 0) & (b < most), moved, b)

    def candidates(
        self, beta: Floats, g: Floats, state: Ints, min_left: Floats
    ) -> Iterator[tuple[Ints | slice, Floats]]:
        knots, best = self.table.knots, self._best_knots(beta, g, state)
        for piece in (best - 1).clip(0), best.clip(max=len(knots) - 2):
            low, high = knots[piece], knots[piece + 1]
            slope = (self._costs[state, piece + 1] - self._costs[state, piece]) / (high - low)
            yield slice(None), (beta - np.log(np.maximum(g * slope, TINY))).clip(low, high)

    def _best_knots(self, beta: Floats, g: Floats, state: Ints) -> Ints:
        knots, problem = self.table.knots, self.table.problem
        # A measured gain is rounded down a little, so that it shares its search with others.
        listed = problem.channel.gain_at(np.log(g)) == g
        g = np.where(listed, g, np.exp(GAIN_STEP * np.floor(np.log(g) / GAIN_STEP)))
        order = np.lexsort((beta, state, g))
        beta, g, state = beta[order], g[order], state[order]
        last = knots.searchsorted(beta, "right") - 1
        first = knots.searchsorted(beta - capacity(g, problem.peak_power)).clip(max=last)
        changes = (np.diff(g, prepend=0) != 0) | (np.diff(state, prepend=0) != 0)
        runs, best = np.append(np.flatnonzero(changes), len(order)), np.empty_like(order)
        step = max(CHUNK_PAIRS // len(knots), 1)
        for chunk in range(0, len(runs) - 1, step):
            self._halve((beta, g, state, first, last), runs[chunk : chunk + step + 1], best)
        best[order] = best.copy()
        return best

    def _halve(
        self, queries: tuple[Floats, Floats, Ints, Ints, Ints], runs: Ints, best: Ints
    ) -> None:
        """Fill in the best knots of the queries in each run of one gain."""
        (beta, g, state, first, last), knots = queries, self.table.knots
        start, stop = runs[:-1], runs[1:]
        low, high = first[start], last[stop - 1]
        while len(start):
            middle = (start + stop) // 2
            begin = np.maximum(low, first[middle])
            counts = np.minimum(high, last[middle]) - begin + 1
            offsets, query = counts.cumsum() - counts, middle.repeat(counts)
            knot = np.arange(len(query)) + (begin - offsets).repeat(counts)
            costs = energy(beta[query] - knots[knot], g[query]) + self._costs[state[query], knot]
            ties = np.flatnonzero(costs == np.minimum.reduceat(costs, offsets).repeat(counts))
            best[middle] = found = knot[ties[ties.searchsorted(offsets)]]
            halves = np.array([[start, middle + 1], [middle, stop], [low, found], [found, high]])
            start, stop, low, high = halves[:, halves[0] < halves[1]]
