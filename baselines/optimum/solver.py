"""The dynamic program of Lee and Jindal's section III-A, solved with no search.

J_t(x, s) is the least expected energy of x nats with t slots left, after a slot in channel state
s, and m_t = log ∂J_t/∂x. With backlog β and gain g, the best backlog x to leave solves

    x + m_{t−1}(x, s(g)) = β − log g,   clipped to [0, β].

With b = β − x, the recursion averages over the gain that follows state s:

    J_t(β, s) = E[(e^b − 1)/g + J_{t−1}(x, s(g))]
    exp m_t(β, s) = E[min(e^b/g, exp m_{t−1}(β, s(g)))]

The integral over log g is split at the two gains where the clipping starts. An error in x moves
J only to second order. docs/reference/accuracy.md gives the measured error.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from baselines.optimum import costs
from baselines.optimum.curves import Curves, geometric_grid, slopes_of
from baselines.progress import tracked
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints, log_weighted_sum

LEAST_POINTS, SMOOTH_POINTS = 33, 257
KINKED_POINTS = 4097  # without a density, m has corners, and only a fine grid resolves them
KINKED_WORK = 20_000_000  # slots × gains × points, past which that grid is made coarser
CACHED_POINTS = 2_000_000


class Stage:
    """What the slot before needs to know of the t slots that follow it."""

    def __init__(self, x: Floats, m: Floats, rate: Floats, unit: float) -> None:
        # exp(m − rate) is the rate's slope too, but feeding it back is unstable over many slots.
        m_slopes, rate_slopes = slopes_of(x, np.array([m, rate]))
        m_slopes = np.minimum(np.maximum(m_slopes, 0), 1)
        self._log_marginal_knots = (x, m, m_slopes)
        self._leftover = Curves(x + m, x[None], 1 / (1 + m_slopes))  # x + m_t(x) -> x
        self.rate = Curves(x, rate, rate_slopes)  # x -> J_t(x), in the form of `costs`
        self.unit = unit

    @cached_property
    def log_marginal(self) -> Curves:
        return Curves(*self._log_marginal_knots)

    def best_nats(self, beta: Floats, log_g: Floats, state: Ints) -> Floats:
        return beta - np.minimum(np.maximum(self._leftover(state, beta - log_g), 0), beta)


def clipping_log_gains(beta: Floats, m_at_beta: Floats, m_at_zero: Floats) -> Floats:
    """[..., 2]: the log gain below which nothing is sent, and that above which everything is."""
    return np.stack([-m_at_beta, beta - m_at_zero], axis=-1)


def grid_scale(problem: Problem) -> float:
    """The nats over which a policy changes: those of a typical change in log g, at most 1/2."""
    low, high = problem.channel.bulk
    return min(max(math.log(high / low) / 20, 0.01), 0.5)


def _default_points(problem: Problem) -> int:
    channel = problem.channel
    if channel.has_density:
        e_folds = math.log1p(problem.nats / grid_scale(problem))
        return min(max(round(2.7 * e_folds**3), LEAST_POINTS), SMOOTH_POINTS)
    gains = channel.nodes[0].size
    return min(max(KINKED_WORK // (problem.slots * gains), 4 * LEAST_POINTS), KINKED_POINTS)


class Solution:
    """The tables of m_t and J_t for every t, on one grid of backlogs."""

    miss_probability = 0.0

    def __init__(self, problem: Problem, points: int | None = None) -> None:
        self.problem = problem
        channel = problem.channel
        # Under this width the grid's steps in x + m would be lost to rounding.
        end = max(problem.nats, 1e-6)
        self.backlogs = geometric_grid(end, grid_scale(problem), points or _default_points(problem))
        shape = (problem.slots, channel.states, len(self.backlogs))
        self._log_marginals, self._rates = np.empty(shape), np.empty(shape)
        self._stages: dict[int, Stage] = {}
        self._log_marginals[0] = self.backlogs + np.log(channel.next_inverse_mean)[:, None]
        self._rates[0] = costs.last_slot_rates(problem, self.backlogs)
        label = f"solving B={problem.nats:g} T={problem.slots}, slot"
        for t in tracked(range(2, problem.slots + 1), label):
            self._add_slot(t, self._build_stage(t - 1))

    def stage(self, t: int) -> Stage:
        if t not in self._stages:
            if len(self._stages) * self._rates[0].size > CACHED_POINTS:
                self._stages.popitem()
            self._stages[t] = self._build_stage(t)
        return self._stages[t]

    @property
    def log_energy(self) -> float:
        problem = self.problem
        rates = self._rates[-1, :, -1:]
        if problem.nats < self.backlogs[-1]:
            states = np.arange(problem.channel.states)[:, None]
            rates = self.stage(problem.slots).rate(states, np.array([problem.nats]))
        log_costs = costs.log_cost_of(rates, costs.rate_unit(problem, problem.slots))
        return costs.log_mix(problem.channel.state_probabilities[None], log_costs).item()

    log_cost = log_energy  # no packet is missed

    @property
    def energy(self) -> float:
        return costs.exp_or_inf(self.log_energy)

    def best_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return self.stage(t - 1).best_nats(beta, np.log(g), self.problem.channel.state_of(g))

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        m, state = self.stage(t - 1).log_marginal, np.zeros(1, dtype=np.intp)
        return clipping_log_gains(beta, m(state, beta), m(state, np.zeros(1)))

    def cost_to_go(self, beta: Floats, state: Ints, t: int) -> Floats:
        stage = self.stage(t)
        with np.errstate(over="ignore"):
            return np.where(beta > 0, stage.unit * np.expm1(stage.rate(state, beta)), 0.0)

    def _build_stage(self, t: int) -> Stage:
        unit = costs.rate_unit(self.problem, t)
        return Stage(self.backlogs, self._log_marginals[t - 1], self._rates[t - 1], unit)

    def _add_slot(self, t: int, later: Stage) -> None:
        channel = self.problem.channel
        state = np.arange(channel.states)[:, None, None]
        beta, m = self.backlogs[:, None], self._log_marginals[t - 2]
        log_g, weights = channel.quadrature(clipping_log_gains(self.backlogs, m, m[:, :1]))
        b = later.best_nats(beta, log_g, state)
        log_marginal = np.minimum(b - log_g, m[..., None])
        log_cost = costs.log_total_cost(b, np.exp(log_g), later.rate(state, beta - b), later.unit)

        def average(log_values: Floats) -> Floats:
            by_state = log_weighted_sum(weights, log_values)
            return costs.log_mix(channel.state_transition, by_state)

        self._log_marginals[t - 1] = average(log_marginal)
        self._rates[t - 1] = costs.rate_of(average(log_cost), costs.rate_unit(self.problem, t))


@lru_cache(maxsize=4)
def solve(problem: Problem) -> Solution:
    """The solution of a problem with no peak power. The last few are cached."""
    return Solution(problem)
