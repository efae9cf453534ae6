"""V_t under a peak power: the energy and the chance of a miss, against the backlog.

With a density both are smooth in logarithms, but for steep rises whose places are not known in
advance, so knots are added wherever the curves mispredict. With finitely many gains both have
jumps, and the table is made of straight pieces.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from baselines.optimum.costs import LEAST_MISS, TINY
from baselines.optimum.curves import Curves, blended_grid
from baselines.optimum.solver import grid_scale
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.dynamics import energy

FIRST_KNOTS = 25
MAX_KNOTS = 4097
MAX_ROUNDS = 14
PART_SLACK = 100  # how much less exact a part may be than the cost, if it adds little to it

Parts: TypeAlias = Callable[[Ints, Floats], Floats]  # (state before, backlog) -> [energy, miss]


@dataclass(frozen=True)
class PeakTable:
    """The cost-to-go of some number of slots, as `parts` that are exact at the knots."""

    problem: Problem
    knots: Floats
    parts: Parts

    def cost(self, state: Ints, backlog: Floats) -> Floats:
        spent, miss = self.parts(state, backlog)
        return spent + self.problem.miss_price * miss

    def log_totals(self, state: Ints, left: Floats, b: Floats, g: Floats) -> Floats:
        parts = self.parts(state, left)
        parts[0] += energy(b, g)
        return np.log(np.maximum(parts, TINY))


@dataclass(frozen=True)
class LastSlot:
    """The parts of the forced last slot, which need no table."""

    problem: Problem

    def __call__(self, state: Ints, backlog: Floats) -> Floats:
        return np.array(np.broadcast_arrays(*self.problem.last_slot(backlog, state)))


class Straight:
    """Straight pieces through values[part, state, knot], the first knot being 0."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        self._knots, self._values = knots, values.reshape(2, -1)

    def __call__(self, state: Ints, backlog: Floats) -> Floats:
        knots = self._knots
        piece = knots[1:-1].searchsorted(backlog, "right")
        share = np.minimum((backlog - knots[piece]) / (knots[piece + 1] - knots[piece]), 1)
        index = piece + state * len(knots)
        return self._values.take(index, 1) * (1 - share) + self._values.take(index + 1, 1) * share


class _Curved:
    """Cubics that never overshoot, through log(values[part, knot] + floors) against log knots."""

    def __init__(self, knots: Floats, values: Floats, floors: Floats) -> None:
        from scipy.interpolate import CubicSpline  # slow to import, and only a peak needs it

        x, y = np.log(knots), np.log(values + floors[:, None])
        secants = np.pad(np.diff(y) / np.diff(x), ((0, 0), (1, 1)), "edge")
        before, after = secants[:, :-1], secants[:, 1:]
        # Hyman's filter (1983): at most three times the gentler neighbouring secant.
        limit = 3 * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
        sign = np.sign(after)
        slopes = sign * (sign * CubicSpline(x, y, axis=1)(x, 1)).clip(0, limit)
        self._curves, self._floors, self._first = Curves(x, y, slopes), floors, knots[0]

    def __call__(self, state: Ints, backlog: Floats) -> Floats:
        part = np.arange(2).reshape(2, *[1] * backlog.ndim)
        held = np.maximum(backlog, self._first)
        values = np.exp(self._curves(part, np.log(held))) - (1 + 1e-12) * self._floors[part]
        return np.maximum(values, 0) * (backlog / held)


def typical_cost(problem: Problem) -> float:
    """A size under which differences in cost stop mattering; it only sets floors."""
    assert problem.peak_power is not None
    middling_gain = np.exp(problem.channel.expect(np.log))
    spent = min(float(energy(problem.nats / problem.slots, middling_gain)), problem.peak_power)
    return min(spent, problem.miss_price or spent)


def fit_table(
    problem: Problem, values_at: Callable[[Floats], Floats], tolerance: float
) -> PeakTable:
    """For a density: the table of values_at(backlogs) -> [energy, miss], to a relative error."""
    price, unit = problem.miss_price or 0.0, typical_cost(problem)
    floors = np.array([1e-9 * unit, min(0.01 * LEAST_MISS, 1e-9 * unit / max(price, TINY))])
    knots = blended_grid(0, problem.nats, grid_scale(problem), FIRST_KNOTS)[1:]
    knots = np.append(knots[0] * np.geomspace(1e-6, 0.5, 6), knots)
    values, unchecked = values_at(knots), np.arange(len(knots) - 1)
    for _ in range(MAX_ROUNDS):
        middles = np.sqrt(knots[unchecked] * knots[unchecked + 1])
        found = values_at(middles)
        errors = np.abs(_Curved(knots, values, floors)(unchecked, middles) - found)
        knots = np.insert(knots, unchecked + 1, middles)
        values = np.insert(values, unchecked + 1, found, axis=1)
        sizes = PART_SLACK * (found + np.array([[1e-3 * unit], [LEAST_MISS]]))
        cost = found[0] + price * found[1] + 1e-2 * unit
        wrong = errors[0] + price * errors[1] > tolerance * cost
        wrong |= (errors > tolerance * sizes).any(axis=0)
        inserted = (unchecked + 1 + np.arange(len(unchecked)))[wrong]
        unchecked = np.union1d(inserted - 1, inserted)
        if not 0 < len(unchecked) <= MAX_KNOTS - len(knots):
            break
    return PeakTable(problem, np.append(0, knots), _Curved(knots, values, floors))
