"""A policy's expected cost, by following the backlogs that it reaches from slot to slot.

Nothing is interpolated, so jumps do no harm. `exactly` follows every backlog, if they are few.
`resampled` follows the likely ones and a stratified choice of the rest, which is unbiased for any
policy, and measures its own error by repeating that with other choices. Its seeds are fixed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from baselines.optimum import costs
from baselines.optimum.backward import Rule
from baselines.progress import tracked
from baselines.scoring.estimate import Estimate
from baselines.scoring.gains import cell_edges, log_gain_at
from baselines.scoring.jumps import GainScan
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.channels.outage import FIRST_SLOT

ROUNDING_DB = 1e-9
DENSITY_ERROR_DB = 2e-6  # what the table of a density's integrals and the halvings leave
SLOT_CALLS = 4_000_000  # in one slot, which bounds the memory
CHUNK_ROWS = 128
REPEATS = 8
STANDARD_ERRORS = 5.4  # Student's t for 99.9%, with 7 degrees of freedom
CELLS, TAIL_CELLS = 32, 12
SCANNED_ROWS, MOST_SHARED_STEPS = 6, 192
BACKLOG_BINS = 128


class Reached(NamedTuple):
    """Backlogs, each with the channel's state in the slot before and the log of its chance."""

    beta: Floats
    state: Ints
    log_mass: Floats

    def chosen(self, rows: Ints) -> "Reached":
        """Only these rows."""
        return Reached(self.beta[rows], self.state[rows], self.log_mass[rows])


# One slot: (where it starts, t) -> the log of its energy and where it leads; None to give up.
Advance = Callable[[Reached, int], tuple[float, Reached] | None]


@dataclass
class Forward:
    """`rule_at(t)` gives the nats sent. The start is B, unless `start` is (β, state before, t)."""

    problem: Problem
    rule_at: Callable[[int], Rule]
    start: tuple[float, int, int] | None = None
    _edges: dict[int, Floats] = field(default_factory=dict, init=False)

    def exactly(self, most_calls: int) -> Estimate | None:
        """None if that needs more calls, or if a gain with a density changes the nats smoothly."""
        density = self.problem.channel.has_density
        calls_per_row = self._scan.calls_per_row if density else self._atoms[0].size
        calls_left = most_calls

        def advance(reached: Reached, t: int) -> tuple[float, Reached] | None:
            nonlocal calls_left
            calls = len(reached.beta) * calls_per_row
            # The slots to come seldom have fewer backlogs.
            if calls * (t - 1) > calls_left or (calls > SLOT_CALLS and not density):
                return None
            calls_left -= calls
            return self._over_steps(reached, t) if density else self._over_atoms(reached, t)

        log_parts = self._run(advance)
        if density and log_parts is not None and self._scan.saw_narrow_cells:
            calls_left = 2 * most_calls
            log_parts = self._run(advance)  # the earlier slots may have missed such cells
        error_db = DENSITY_ERROR_DB if density else ROUNDING_DB
        return None if log_parts is None else Estimate.of(self.problem, log_parts, error_db)

    def resampled(self, calls_per_slot: int) -> Estimate:
        """The mean of `REPEATS` runs, each of which asks about so many states in a slot."""
        seeds = tracked(range(REPEATS), "following backlogs, run")
        advances = (
            partial(self._over_some, calls_per_slot, np.random.default_rng([calls_per_slot, seed]))
            for seed in seeds
        )
        runs = np.array([self._run(advance) for advance in advances])
        mean = Estimate.of(self.problem, np.logaddexp.reduce(runs) - math.log(REPEATS))
        each = [Estimate.of(self.problem, run) for run in runs]
        spread = STANDARD_ERRORS / math.sqrt(REPEATS)
        error = spread * np.std([math.exp(run.log_cost - mean.log_cost) for run in each], ddof=1)
        miss_error = (
            spread * np.std([run.miss for run in each], ddof=1) / (mean.miss + costs.LEAST_MISS)
        )
        error_db = -costs.to_db(math.log1p(-error)) if error < 1 else math.inf
        return replace(mean, error_db=error_db + DENSITY_ERROR_DB, miss_error=float(miss_error))

    def _run(self, advance: Advance) -> Floats | None:
        """The logs of the energy and of the chance of a miss."""
        problem = self.problem
        first_beta, first_state, slots = self.start or (problem.nats, FIRST_SLOT, problem.slots)
        reached = Reached(np.array([first_beta]), np.array([first_state]), np.zeros(1))
        log_energies = []
        for t in tracked(range(slots, 1, -1), "slot"):
            reached = _merged(reached)
            if not len(reached.beta):
                break
            if (played := advance(reached, t)) is None:
                return None
            log_energy, reached = played
            log_energies.append(log_energy)
        beta, state, log_mass = reached
        if problem.peak_power is None:
            channel = problem.channel
            log_inverse_gain = np.log(np.append(channel.next_inverse_mean, channel.inverse_mean))
            last = [costs.log_expm1(beta) + log_inverse_gain[state]]
        else:
            last = [_log(part) for part in problem.last_slot(beta, state)]
        log_parts = np.array([costs.log_sum(log_mass + part) for part in last])
        log_parts[0] = costs.log_sum(np.append(log_energies, log_parts[0]))
        return log_parts

    def _over_atoms(self, reached: Reached, t: int) -> tuple[float, Reached]:
        g, state, chances = self._atoms
        row, atom = np.nonzero((chances > 0)[reached.state])
        log_chance = _log(chances)[reached.state[row], atom]
        b = self.rule_at(t)(reached.beta[row], g[atom])
        return _played(reached, row, b, log_chance, log_chance - np.log(g)[atom], state[atom])

    def _over_steps(self, reached: Reached, t: int) -> tuple[float, Reached] | None:
        outage, slots = self.problem.channel.outage, []
        for first in range(0, len(reached.beta), CHUNK_ROWS):
            backlogs = reached.beta[first : first + CHUNK_ROWS]
            steps = self._scan.steps(self.rule_at(t), backlogs, len(reached.beta))
            if steps is None:
                return None
            chance, inverse_gain = np.subtract(outage(0, steps.high), outage(0, steps.low))
            row, state = first + steps.row, np.zeros_like(steps.row)
            slots.append(_played(reached, row, steps.b, _log(chance), _log(-inverse_gain), state))
        log_energies, pieces = zip(*slots, strict=True)
        joined = Reached(*(np.concatenate(column) for column in zip(*pieces, strict=True)))
        return costs.log_sum(np.array(log_energies)), joined

    def _over_some(
        self, calls: int, rng: np.random.Generator, reached: Reached, t: int
    ) -> tuple[float, Reached]:
        channel = self.problem.channel
        if not channel.has_density:
            return self._over_atoms(_resample(reached, calls // self._atoms[0].size + 2, rng)[0], t)
        edges = self._probability_edges(reached, t)
        reached, copies = _resample(reached, calls // len(edges) + 2, rng)
        # A likely backlog is played several times, each in its own part of every cell.
        row = np.arange(len(copies)).repeat(copies)
        part = np.arange(len(row)) - (copies.cumsum() - copies)[row]
        chance = np.diff(edges) / copies[row, None]
        log_g = log_gain_at(
            channel, edges[:-1] + chance * (part[:, None] + rng.random(chance.shape))
        )
        row, log_g, log_chance = row.repeat(len(edges) - 1), log_g.ravel(), np.log(chance).ravel()
        b = self.rule_at(t)(reached.beta[row], np.exp(log_g))
        return _played(reached, row, b, log_chance, log_chance - log_g, np.zeros_like(row))

    def _probability_edges(self, reached: Reached, t: int) -> Floats:
        """A slot's cells. A table steps at the same gains for every backlog, so cut there too."""
        channel = self.problem.channel
        if t not in self._edges:
            edges = cell_edges(channel, CELLS, TAIL_CELLS)
            likeliest = np.argsort(-reached.log_mass)[: 64 * SCANNED_ROWS : 64]
            if steps := self._scan.steps(self.rule_at(t), reached.beta[likeliest], SLOT_CALLS):
                places, rows = np.unique(steps.low, return_counts=True)
                shared = places[rows >= min(2, len(likeliest))]
                edges = np.append(edges, shared[:MOST_SHARED_STEPS])
            self._edges[t] = np.unique(channel.outage(0, edges)[0])
        return self._edges[t]

    @cached_property
    def _scan(self) -> GainScan:
        return GainScan(self.problem)

    @cached_property
    def _atoms(self) -> tuple[Floats, Ints, Floats]:
        """A finite channel's gains, their states, and their chances [state before, gain]."""
        channel = self.problem.channel
        g = channel.gain_at(channel.nodes[0]).ravel()
        return g, channel.state_of(g), channel.next_chances


def _played(
    reached: Reached, row: Ints, b: Floats, log_chance: Floats, log_over_g: Floats, state: Ints
) -> tuple[float, Reached]:
    """The slot in which each row sends b on an event of this chance and this E[1/g; event]."""
    log_mass = reached.log_mass[row]
    log_energy = costs.log_sum((log_mass + log_over_g + costs.log_expm1(b))[b > 0])
    left = Reached(reached.beta[row] - b, state, log_mass + log_chance)
    return log_energy, left.chosen(np.flatnonzero((left.beta > 0) & (left.log_mass > -np.inf)))


def _merged(reached: Reached) -> Reached:
    """In order, and each once. Only equal floats merge: a table may tell 0.3 from 0.1 + 0.2."""
    if not len(reached.beta):
        return reached
    order = reached.beta.argsort()
    if reached.state.any():
        order = order[reached.state[order].astype(np.int16).argsort(kind="stable")]
    beta, state, log_mass = reached.chosen(order)
    firsts = np.flatnonzero(np.append(True, (np.diff(beta) != 0) | (np.diff(state) != 0)))
    return Reached(beta[firsts], state[firsts], np.logaddexp.reduceat(log_mass, firsts))


def _importance(beta: Floats, log_mass: Floats) -> Floats:
    """Shares of the work: half by chance, half evenly over β, as rare backlogs can be costly."""
    span = max(float(np.ptp(beta)), costs.TINY)
    bins = (BACKLOG_BINS * (beta - beta.min()) / span).astype(np.intp)
    tops = np.full(BACKLOG_BINS + 1, -np.inf)
    np.maximum.at(tops, bins, log_mass)
    within_bin = np.exp(log_mass - tops[bins])
    within_bin /= np.bincount(bins, within_bin)[bins]
    by_chance = np.exp(log_mass - costs.log_sum(log_mass))
    return np.maximum(by_chance + within_bin / within_bin.sum(), costs.TINY) / 2


def _resample(reached: Reached, rows: int, rng: np.random.Generator) -> tuple[Reached, Ints]:
    """About so many of the rows, weighted to stand for all, and how many plays each deserves."""
    beta, state, log_mass = reached
    shares = _importance(beta, log_mass)
    copies = np.maximum(rows * shares, 1).astype(np.intp)
    if len(beta) <= rows:
        return reached, copies
    scale = float(rows)
    for _ in range(4):  # the rows that are certain leave room for others
        certain = scale * shares >= 1
        scale = max(rows - np.count_nonzero(certain), 1) / shares[~certain].sum()
    certain = scale * shares >= 1
    rest = np.flatnonzero(~certain)
    if not len(rest):
        return reached, copies
    cumulative = shares[rest].cumsum()
    draws = max(round(scale * cumulative[-1]), 1)
    spacing = cumulative[-1] / draws
    drawn = rest[cumulative[:-1].searchsorted((np.arange(draws) + rng.random(draws)) * spacing)]
    kept = np.append(np.flatnonzero(certain), drawn)
    boost = np.where(certain[kept], 0, np.log(spacing / shares[kept]))
    return Reached(beta[kept], state[kept], log_mass[kept] + boost), copies[kept]


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0))
