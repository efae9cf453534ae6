"""Finding where a policy jumps, in the gain and in the backlog."""

from typing import NamedTuple

import numpy as np

from baselines.optimum.backward import Rule
from baselines.optimum.curves import blended_grid
from baselines.optimum.solver import grid_scale
from baselines.progress import tracked
from baselines.scoring.gains import cell_edges, log_gain_at
from baselines.scoring.quadrature import Evaluation
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints

RESOLUTION = 2048  # every part in this many of the gain's probability is looked at
FINER = 8  # times as closely, for a few backlogs, or for many once narrow cells are seen
FEW_ROWS, MANY_ROWS = 2, 128
TAIL_CELLS = 64
HALVINGS = 20
MAX_STEPS = 1024  # for each backlog; a policy with more is taken to vary continuously
INSET = 1e-9  # keeps a scan inside the support

LINES, LINE_POINTS = 16, 193
CANDIDATES = 3  # cells that may hold a jump, along each gain
SPLITS, ROUNDS = 8, 4


class Steps(NamedTuple):
    """From the backlog of each row, the nats b are sent at log gains from low to high."""

    row: Ints
    low: Floats
    high: Floats
    b: Floats


class GainScan:
    """Finds the steps of a policy that is piecewise constant in a gain with a density."""

    def __init__(self, problem: Problem) -> None:
        channel = problem.channel
        self._edges = cell_edges(channel, RESOLUTION, TAIL_CELLS)
        self._finer_edges = cell_edges(channel, FINER * RESOLUTION, TAIL_CELLS)
        self.calls_per_row = len(self._edges)
        self.saw_narrow_cells = False  # then there may be narrower ones
        # A table's cell that is too narrow to meet may show from one backlog and hide from another.
        self._narrow_cells = np.empty(0)

    def steps(self, rule: Rule, backlogs: Floats, rows: int) -> Steps | None:
        """None if the policy is not made of steps. These backlogs are among so many `rows`."""
        steps = self._scan(rule, backlogs, self._edges)
        if steps is not None and rows <= (MANY_ROWS if self.saw_narrow_cells else FEW_ROWS):
            steps = self._scan(rule, backlogs, self._finer_edges)
        if steps is not None:
            met = self._edges.searchsorted(steps.high) - self._edges.searchsorted(steps.low)
            inner = (steps.low > self._edges[TAIL_CELLS]) & (steps.high < self._edges[-TAIL_CELLS])
            self.saw_narrow_cells |= bool((inner & (met < FINER)).any())
            known = self._narrow_cells
            unknown = known.searchsorted(steps.low) == known.searchsorted(steps.high)
            middles = np.unique(((steps.low + steps.high) / 2)[unknown & (met == 0)])
            self._narrow_cells = np.union1d(known, middles[: MAX_STEPS - len(known)])
        return steps

    def _scan(self, rule: Rule, backlogs: Floats, edges: Floats) -> Steps | None:
        u = np.union1d(edges, self._narrow_cells).clip(edges[0] + INSET, edges[-1] - INSET)
        b = rule(backlogs[:, None], np.exp(u)[None])
        row, cell = np.nonzero(b[:, 1:] != b[:, :-1])
        low, high, before, after = u[cell], u[cell + 1], b[row, cell], b[row, cell + 1]
        for _ in range(HALVINGS):
            if not len(row):
                break
            if np.bincount(row).max() > MAX_STEPS:
                return None
            middle = (low + high) / 2
            between = rule(backlogs[row], np.exp(middle))
            # Either half may hold a step, or both.
            halves = np.array([[low, middle], [middle, high], [before, between], [between, after]])
            stepping = halves[2] != halves[3]
            row, (low, high, before, after) = np.array([row, row])[stepping], halves[:, stepping]
        row = np.append(np.arange(len(backlogs)), row)
        low = np.append(np.full(len(backlogs), self._edges[0]), (low + high) / 2)
        order = np.lexsort((low, row))
        row, low, sent = row[order], low[order], np.append(b[:, 0], after)[order]
        ends_row = np.diff(row, append=-1) != 0
        return Steps(row, low, np.where(ends_row, self._edges[-1], np.roll(low, -1)), sent)


def detect_jumps(evaluation: Evaluation, first_slot: bool = False) -> tuple[bool, bool]:
    """Whether the policy jumps as the backlog grows, and whether its expected cost then does.

    The first slot meets only B, so it is left out unless asked for.
    """
    jumps, problem = False, evaluation.problem
    for t in tracked(range(2, problem.slots + first_slot), "looking for jumps, slot"):
        rule = evaluation.rule_at(t)
        g, low, high, size = _located_jumps(rule, *_candidate_cells(problem, rule, t))
        # In a wide cell a sharp corner can pass for a jump, but not once the cell is this narrow.
        if not (len(g) and len(_located_jumps(rule, g, low, high)[0])):
            continue
        if not problem.channel.has_density:
            return True, True
        # Averaging over a density smooths a jump whose place moves with the gain.
        nearby = (g * np.exp([-0.01, 0.01])).clip(*problem.channel.support)
        if (size / 2 < np.abs(rule(high[:, None], nearby) - rule(low[:, None], nearby)).T).any():
            return True, True
        jumps = True
    return jumps, False


def _candidate_cells(problem: Problem, rule: Rule, t: int) -> tuple[Floats, Floats, Floats]:
    """Gains, and the ends of the cells of backlog whose slopes least fit their neighbours'."""
    channel = problem.channel
    if channel.has_density:
        shift = (t * 0.618) % 1  # another slot looks along other lines
        g = np.exp(log_gain_at(channel, (np.arange(LINES) + 0.02 + 0.96 * shift) / LINES))
    else:
        g = channel.gain_at(channel.nodes[0]).ravel()
        stride = -(-len(g) // (2 * LINES))
        g = g[t % stride :: stride]
    x = blended_grid(0, problem.nats, grid_scale(problem), LINE_POINTS)
    x[0] = 1e-3 * x[1]
    slopes = np.diff(rule(x[None], g[:, None])) / np.diff(x)
    around = np.pad(slopes, ((0, 0), (1, 1)), "reflect")
    misfit = np.abs(slopes - (around[:, :-2] + around[:, 2:]) / 2) * np.diff(x)
    cell = np.argsort(-misfit)[:, :CANDIDATES].ravel()
    return g.repeat(CANDIDATES)[:, None], x[cell], x[cell + 1]


def _located_jumps(rule: Rule, g: Floats, low: Floats, high: Floats) -> list[Floats]:
    """The gains, narrowed ends and sizes of those cells that do hold a jump."""
    each, sizes = np.arange(len(g)), []
    for _ in range(ROUNDS):
        x = np.linspace(low, high, SPLITS + 1, axis=1)
        b = rule(x, g)
        steps = np.abs(np.diff(b) - np.median(np.diff(b), axis=1, keepdims=True))
        cell = steps.argmax(axis=1)
        low, high = x[each, cell], x[each, cell + 1]
        sizes.append(steps[each, cell])
    # A slope's step shrinks with the interval and a jump's does not. Float32 makes tiny ones.
    jumps = (sizes[-1] > sizes[-2] / 2) & (sizes[-1] > 2e-4 * np.minimum(high, 1) + 2e-6 * high)
    return [part[jumps] for part in (g, low, high, sizes[-1])]
