"""The dynamic program for N links, whose state is still one number.

J_t(β) is the least expected energy of β nats with t slots left, and m_t = log J_t′. At a water
level e^μ a slot sends S(μ) = Σ(μ + log gₙ)⁺. It keeps Φ(μ), the backlog at which m_{t−1} is μ, or 0
if there is none. The best level μ* solves

    S(μ*) + Φ(μ*) = β,   and then   exp m_t(β) = E[exp μ*].

m_t is linear between the points of a grid, and J_t is its exact integral. So the tabled J_t is
convex, the policy is exactly the best one for it, and no regret is negative. The measured error is
in docs/reference/accuracy.md.
"""

import math
from functools import lru_cache

import numpy as np

from baselines.links.water_curves import WaterCurve, water_curves
from baselines.optimum import costs
from baselines.optimum.curves import geometric_grid
from baselines.policy import require_within_packet
from baselines.progress import stage, tracked
from deadline_env.arrays import Floats, Ints
from deadline_env.links import LinksProblem
from deadline_env.links.dynamics import floors, nats_to_reach

LEAST_POINTS, POINTS_PER_E_FOLD = 256, 300  # of the grid, at a detail of 1
EVEN_UP_TO = 0.05  # nats; the grid is geometric from there on
LEAST_GRID_END = 1e-3  # in a narrower grid the steps of m would be lost to rounding


class LinksSolution:
    """The tables of m_t and log J_t for every t, on one grid of backlogs."""

    log_error = 0.0  # an estimate of the error in `log_energy`, which `solve` makes

    def __init__(self, problem: LinksProblem, detail: float = 1.0) -> None:
        self.problem = problem
        end = max(problem.nats, LEAST_GRID_END)
        points = LEAST_POINTS + POINTS_PER_E_FOLD * math.log1p(end / EVEN_UP_TO)
        self.backlogs = geometric_grid(end, EVEN_UP_TO, round(points * detail))
        self._log_marginals: list[Floats] = []
        self._log_costs: list[Floats] = []
        with stage(f"solving B={problem.nats:g} T={problem.slots} N={problem.links}"):
            curves = water_curves(problem.channel, end, detail)
            for _ in tracked(range(problem.slots), "slot"):
                self._add_slot(curves)
        self.log_energy = float(self._log_cost(np.array(problem.nats), problem.slots))

    def cost_to_go(self, beta: Floats, t: int) -> Floats:
        """J_t(beta), which is infinite past the range of a float."""
        with np.errstate(over="ignore"):
            return np.exp(self._log_cost(beta, t))

    def _log_cost(self, beta: Floats, t: int) -> Floats:
        require_within_packet(self.problem, beta)
        x, m = self.backlogs, self._log_marginals[t - 1]
        cell = (x.searchsorted(beta, "right") - 1).clip(0, len(x) - 2)
        width = beta - x[cell]
        rise = width * (m[cell + 1] - m[cell]) / (x[cell + 1] - x[cell])
        return np.logaddexp(self._log_costs[t - 1][cell], _log_integral(m[cell], rise, width))

    def best_total(self, beta: Floats, g: Floats, t: int) -> Floats:
        """The nats to send on all links together, for beta [k] and g [k, link] at t ≥ 2."""
        require_within_packet(self.problem, beta)
        x, m = self.backlogs, self._log_marginals[t - 2]
        # Levels are counted from the best link's, so that a tiny backlog keeps its digits.
        log_best, floor = np.log(g.max(axis=1)), np.sort(floors(g), axis=1)
        kept = np.interp(floor - log_best[:, None], m, x)
        in_use = nats_to_reach(floor) + kept <= beta[:, None]
        count, offset = in_use.sum(axis=1), (floor * in_use).sum(axis=1)

        def surplus(point: Ints) -> Floats:  # S + Φ − β, with these links in use
            return count * (m[point] + log_best) - offset + x[point] - beta

        low, high = np.zeros(len(beta), dtype=np.intp), np.full(len(beta), len(x) - 1)
        for _ in range(len(x).bit_length()):
            middle = (low + high + 1) // 2
            fits = surplus(middle) <= 0
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        low = np.minimum(low, len(x) - 2)
        slope = (m[low + 1] - m[low]) / (x[low + 1] - x[low])
        left = x[low] - surplus(low) / (1 + count * slope)
        return beta - left.clip(0, beta)

    def _add_slot(self, curves: list[WaterCurve]) -> None:
        x = self.backlogs
        levels = np.array([self._best_levels(curve) for curve in curves])
        highest = levels.max(axis=0)
        levels -= highest
        mean = np.array([curve.probability for curve in curves]) @ np.exp(levels, out=levels)
        m = np.maximum.accumulate(highest + np.log(mean))
        self._log_marginals.append(m)
        cells = _log_integral(m[:-1], np.diff(m), np.diff(x))
        self._log_costs.append(np.append(-np.inf, np.logaddexp.accumulate(cells)))

    def _best_levels(self, curve: WaterCurve) -> Floats:
        """μ* at every backlog, in the slot before those that are tabled."""
        x = self.backlogs
        if not self._log_marginals:
            return np.interp(x, curve.nats, curve.levels)
        m = self._log_marginals[-1]
        knots = np.sort(np.concatenate([curve.levels, m]), kind="stable")
        backlogs = np.interp(knots, curve.levels, curve.nats) + np.interp(knots, m, x)
        return np.minimum(np.interp(x, backlogs, knots), m)  # at m, all of the backlog is kept


def _log_integral(start: Floats, rise: Floats, width: Floats) -> Floats:
    """log ∫ e^m over a cell in which m is linear."""
    rise = np.maximum(rise, costs.TINY)
    with np.errstate(divide="ignore"):
        return start + rise + np.log(width * (-np.expm1(-rise) / rise))


@lru_cache(maxsize=8)
def solve(problem: LinksProblem) -> LinksSolution:
    solution = LinksSolution(problem)
    with stage("estimating the error"):
        solution.log_error = abs(solution.log_energy - LinksSolution(problem, 0.5).log_energy)
    return solution
