"""A policy's queue as a finite Markov chain, whose averages and values are found by linear algebra.

The chain's state is (s, x): the channel's state in a slot, and the nats kept after it. x lies on a
grid, and nats between two points go to either, with the chances that keep their mean. So values are
linear between the points, and errors fall as the square of their spacing.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from deadline_env.arrays import Floats
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.dynamics import energy

FIRST_CELLS, MAX_CELLS, MAX_NODES = 64, 2048, 3_000_000
SOLVER_TOLERANCE, MAX_RESTARTS = 1e-9, 10
SETTLED = 1e-8  # a relative change over one slot, below which the queue is taken as stationary


class Schedule(Protocol):
    """What the chain needs of a policy."""

    problem: ArrivalsProblem

    def wanted_nats(self, beta: Floats, g: Floats) -> Floats: ...

    def corner_log_gains(self, beta: Floats) -> Floats: ...


class Values(NamedTuple):
    """Relative values [state, point], and what a slot adds on average if there is no discount."""

    relative: Floats
    average: float


def backlog_grid(problem: ArrivalsProblem, cells: int) -> Floats:
    """Points from 0 to the buffer, closest at its ends, where values bend most."""
    half, scale = problem.buffer / 2, min(problem.nats, 1.0)
    lower = scale * np.expm1(np.linspace(0, np.log1p(half / scale), cells // 2 + 1))
    return np.concatenate([lower[:-1], problem.buffer - lower[::-1]])


def finer_grids(problem: ArrivalsProblem) -> Iterator[Floats]:
    """At least two, each with half the spacing of the last, for as long as memory allows."""
    nodes_per_cell = problem.channel.nodes[0].size * np.count_nonzero(problem.chances)
    cells = FIRST_CELLS
    while cells <= min(MAX_CELLS, max(MAX_NODES / nodes_per_cell, 2 * FIRST_CELLS)):
        yield backlog_grid(problem, cells)
        cells *= 2


class Chain:
    """The slot that follows each state, averaged over its arrivals and its gain.

    Attributes:
        energy: The expected energy of that slot, as [state, point].
        backlog: The expected nats that it keeps.
    """

    def __init__(self, policy: Schedule, grid: Floats) -> None:
        from scipy.sparse import csr_array  # slow to import

        problem, channel = policy.problem, policy.problem.channel
        self._problem, self._shape = problem, (channel.states, len(grid))
        packets = np.flatnonzero(problem.chances)
        beta = (grid[:, None] + problem.nats * packets).ravel()
        corners = policy.corner_log_gains(beta) if channel.has_density else beta[:, None]
        log_g, weights = channel.quadrature(corners[None].repeat(channel.states, axis=0))
        g, beta = channel.gain_at(log_g), beta[:, None]
        b = problem.sent(policy.wanted_nats(beta, g), beta)
        self._slots = np.broadcast_arrays(beta, g, b)
        self._weights = weights * np.tile(problem.chances[packets], len(grid))[:, None]
        self.energy = self.mean(lambda beta, g, b: energy(b, g))
        self.backlog = self.mean(lambda beta, g, b: beta - b)

        kept, size = (beta - b).reshape(*self._shape, -1), self.energy.size
        below = (grid.searchsorted(kept) - 1).clip(0, len(grid) - 2)
        above = self._weights.reshape(kept.shape) * (kept - grid[below]) / np.diff(grid)[below]
        chances = np.concatenate([self._weights.reshape(kept.shape) - above, above], axis=-1)
        targets = np.concatenate([below, below + 1], axis=-1)
        targets += len(grid) * np.arange(channel.states)[:, None, None]
        starts = chances.shape[-1] * np.arange(size + 1)
        # From the nats kept to those kept a slot later, given that later slot's channel state.
        self._moves = csr_array((chances.ravel(), targets.ravel(), starts), shape=(size, size))

    def mean(self, amount: Callable[[Floats, Floats, Floats], Floats]) -> Floats:
        """The expected `amount(beta, g, b)` of the slot that follows each state, as [..., s, x]."""
        weighted = self._weights * amount(*self._slots)
        given_state = weighted.reshape(*weighted.shape[:-3], *self._shape, -1).sum(axis=-1)
        return self._problem.channel.state_transition @ given_state

    @property
    def cost(self) -> Floats:
        """The expected cost of the slot that follows each state."""
        return self.energy + self._problem.delay_price * self.backlog

    def values(self, amounts: Floats, discount: float = 1.0) -> Values:
        """Solve h + ρ = amounts + discount·P·h, where the mean of h at x = 0 is 0.

        Solving for a channel with no memory is cheap, and for one with memory comes near enough
        for GMRES to do the rest.
        """
        from scipy.linalg import lu_factor, lu_solve
        from scipy.sparse.linalg import LinearOperator, gmres

        channel, (_, points) = self._problem.channel, self._shape
        shares, moves = channel.state_probabilities, self._moves.tocoo()
        mixed = np.zeros((points, points))
        chances = shares[moves.row // points] * moves.data
        np.add.at(mixed, (moves.row % points, moves.col % points), chances)
        memoryless = np.eye(points) - discount * mixed
        memoryless[:, 0] += 1
        factors = lu_factor(memoryless)

        def preconditioned(flat: Floats) -> Floats:
            wanted = flat.reshape(self._shape)
            return wanted + lu_solve(factors, shares @ wanted) - shares @ wanted

        def left_side(flat: Floats) -> Floats:
            h = preconditioned(flat)
            later = channel.state_transition @ (self._moves @ h.ravel()).reshape(self._shape)
            return (h - discount * later + shares @ h[:, 0]).ravel()

        # Each equation is measured against its own size, since those of a full buffer may be vast.
        sizes = (np.abs(amounts) + np.abs(preconditioned(amounts))).ravel()
        sizes += np.abs(preconditioned(amounts)[:, 0]).max() or 1.0
        scaled = LinearOperator(moves.shape, lambda x: left_side(sizes * x) / sizes, dtype=float)
        found, failed = gmres(
            scaled,
            amounts.ravel() / sizes,
            rtol=0,
            atol=SOLVER_TOLERANCE,
            restart=100,
            maxiter=MAX_RESTARTS,
        )
        if failed:
            raise ValueError(
                f"the queue of {self._problem} settles too slowly to be solved: give a smaller "
                "buffer, a higher price, or a channel that changes faster"
            )
        # The mean of h at x = 0 took the place of ρ above, or the system would be singular.
        h = preconditioned(sizes * found)
        mean = float(shares @ h[:, 0])
        return Values(h - mean, (2 - discount) * mean)

    def mean_of_first(self, slots: int, amounts: Floats) -> Floats:
        """Each part of amounts [part, s, x], averaged over so many slots from an empty queue."""
        channel, onwards = self._problem.channel, self._moves.T.tocsr()
        onwards.sum_duplicates()
        now, total = np.zeros((2, *self._shape))
        now[:, 0] = channel.state_probabilities
        # A long queue may be so costly that it matters however rare it is.
        weights = np.abs(amounts[0]) + np.abs(amounts[0, :, 0]).max() + 1e-300
        for slot in range(slots):
            later = (onwards @ (channel.state_transition.T @ now).ravel()).reshape(self._shape)
            if np.vdot(weights, np.abs(later - now)) < SETTLED * np.vdot(weights, now):
                total += (slots - slot) * now
                break
            total, now = total + now, later
        return (amounts * total).sum(axis=(1, 2)) / slots
