"""The best backlog x to leave: the least of (e^(β − x) − 1)/g + J(x), within the capacity.

J is not convex, since a hopeless packet is best abandoned. Each search lists the few places where
the least can lie, and the ends of the range are always tried beside them.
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
    def __init__(self, rest: PeakTable) -> None:
        self.rest = rest

    @abstractmethod
    def candidates(
        self, beta: Floats, g: Floats, state: Ints, least: Floats
    ) -> Iterator[tuple[Ints | slice, Floats]]:
        """Which of the states, and a backlog to leave for each. None may leave under `least`."""

    def best_nats(self, beta: Floats, g: Floats) -> Floats:
        problem, shape = self.rest.problem, np.broadcast_shapes(beta.shape, g.shape)
        beta, g = (part.ravel() for part in np.broadcast_arrays(beta, g))
        state, most = problem.channel.state_of(g), np.minimum(capacity(g, problem.peak_power), beta)
        best, lowest = np.zeros(len(beta)), self.rest.cost(state, beta)
        offers = [(at, beta[at] - x) for at, x in self.candidates(beta, g, state, beta - most)]
        for at, wanted in [*offers, (slice(None), most)]:
            b = wanted.clip(0, most[at])
            cost = energy(b, g[at]) + self.rest.cost(state[at], beta[at] - b)
            best[at] = np.where(cost < lowest[at], b, best[at])
            lowest[at] = np.minimum(cost, lowest[at])
        return best.reshape(shape)


class StationaryPoints(Search):
    """For a density. A local least solves x + log J′(x) = β − log g where the left side rises."""

    def __init__(self, rest: PeakTable) -> None:
        super().__init__(rest)
        count = len(rest.knots)
        places = np.linspace(0, count - 1, SLOPES_PER_KNOT * (count - 1) + 1)
        x = np.interp(places, np.arange(count), rest.knots)
        slopes = np.diff(rest.cost(np.zeros(len(x), np.intp), x)) / np.diff(x)
        middles = (x[:-1] + x[1:]) / 2
        # No gain is high enough to make a gentler slope worth a nat.
        gentlest = 1e-3 / rest.problem.channel.support[1]
        levels = middles + np.log(np.maximum(slopes, gentlest))
        falls = [0, *(np.flatnonzero(np.diff(levels) <= 0) + 1), len(levels)]
        self._rises = [(levels[i:j], middles[i:j]) for i, j in pairwise(falls) if j - i > 1]

    def candidates(
        self, beta: Floats, g: Floats, state: Ints, least: Floats
    ) -> Iterator[tuple[Ints | slice, Floats]]:
        level = beta - np.log(g)
        for levels, x in self._rises:
            within = (level > levels[0]) & (level < levels[-1]) & (beta > x[0]) & (least < x[-1])
            if (at := np.flatnonzero(within)).size:
                yield at, np.interp(level[at], levels, x)


class BestKnots(Search):
    """For finitely many gains, where J has many jumps.

    The energy is convex, so at one gain the best knot never falls as β rises. Solving the middle
    backlog then halves the knots that the others must try.
    """

    def __init__(self, rest: PeakTable) -> None:
        super().__init__(rest)
        states = np.arange(rest.problem.channel.states)[:, None]
        self._costs = rest.cost(states, rest.knots[None])

    def best_nats(self, beta: Floats, g: Floats) -> Floats:
        b, problem = super().best_nats(beta, g), self.rest.problem
        state, margin = problem.channel.state_of(g), MARGIN * problem.nats
        less, more = (self.rest.cost(state, (beta - b + x).clip(0)) for x in (-margin, margin))
        most = np.minimum(capacity(g, problem.peak_power), beta)
        moved = (b + margin * np.sign(more - less)).clip(0, most)
        return np.where((b > 0) & (b < most), moved, b)

    def candidates(
        self, beta: Floats, g: Floats, state: Ints, least: Floats
    ) -> Iterator[tuple[Ints | slice, Floats]]:
        knots, problem = self.rest.knots, self.rest.problem
        # A measured gain is rounded down a little, so that it shares its search with others.
        listed = problem.channel.gain_at(np.log(g)) == g
        near = np.where(listed, g, np.exp(GAIN_STEP * np.floor(np.log(g) / GAIN_STEP)))
        order = np.lexsort((beta, state, near))
        last = knots.searchsorted(beta[order], "right") - 1
        first = knots.searchsorted((beta - capacity(near, problem.peak_power))[order]).clip(
            max=last
        )
        changes = (np.diff(near[order], prepend=0) != 0) | (np.diff(state[order], prepend=0) != 0)
        starts, best = np.append(np.flatnonzero(changes), len(order)), np.empty_like(order)
        queries = (beta[order], near[order], state[order], first, last)
        step = max(CHUNK_PAIRS // len(knots), 1)
        for chunk in range(0, len(starts) - 1, step):
            self._halve(queries, starts[chunk : chunk + step + 1], best)
        best[order] = best.copy()
        for piece in (best - 1).clip(0), best.clip(max=len(knots) - 2):
            low, high = knots[piece], knots[piece + 1]
            slope = (self._costs[state, piece + 1] - self._costs[state, piece]) / (high - low)
            yield slice(None), (beta - np.log(np.maximum(g * slope, TINY))).clip(low, high)

    def _halve(
        self, queries: tuple[Floats, Floats, Ints, Ints, Ints], runs: Ints, best: Ints
    ) -> None:
        """Fill in the best knots of the queries in each run of one gain."""
        (beta, g, state, first, last), knots = queries, self.rest.knots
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
