"""A fixed policy's expected energy, by backward quadrature at one resolution.

    V_t(β, s) = E[(e^b − 1)/g + V_{t−1}(β − b, s(g))],   b = policy(β, g, t)

V_t is tabulated on the backlogs that the policy can reach with t slots left. The integral over
log g finds the policy's thresholds by splitting its panels.
"""

import numpy as np

from baselines.optimum import costs
from baselines.optimum.curves import Curves, blended_grid, slopes_of
from baselines.optimum.solver import grid_scale
from baselines.policy import Policy, Scheduler
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.dynamics import feasible

PROBE_POINTS = 17
LEAST_SPAN = 1e-4  # of B
SPAN_SLACK = 0.01  # how far past a span, in widths, a table may be extended
CHUNK_NODES = 32_768  # rows are integrated in chunks that fit the processor's cache


class _OutsideSpan(Exception):
    """The policy reached a backlog that the probe did not foresee."""


class Evaluation:
    """`request` takes arrays that broadcast. `calls` counts the states it was asked about."""

    def __init__(self, request: Policy, problem: Problem) -> None:
        self.problem = problem
        self.calls = 0
        self._known = request if isinstance(request, Scheduler) else None
        self._request = self._known.wanted_nats if self._known else request
        self._scale = grid_scale(problem)
        self._nodes = np.exp(problem.channel.nodes[0]).ravel()
        self._spans = self._probe_spans()

    def at(self, points: int, tolerance: float) -> float:
        """The log of the energy, with this many backlogs and this tolerance for each panel."""
        try:
            return self._sweep(points, tolerance)
        except _OutsideSpan:
            self._spans = dict.fromkeys(self._spans, (0.0, self.problem.nats))
            return self._sweep(points, tolerance)

    def _nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        b = feasible(self._request(beta, g, t), beta, t)
        self.calls += b.size
        return b

    def _probe_spans(self) -> dict[int, tuple[float, float]]:
        packet, channel = self.problem.nats, self.problem.channel
        gains = np.append(self._nodes, channel.support) if channel.has_density else self._nodes
        spans, beta = {}, np.array([[packet]])
        for t in range(self.problem.slots, 1, -1):
            left = beta - self._nats(beta, gains[None], t)
            high = max(float(left.max()), LEAST_SPAN * packet)
            spans[t - 1] = (max(min(float(left.min()), high - LEAST_SPAN * packet), 0.0), high)
            beta = np.linspace(*spans[t - 1], PROBE_POINTS)[:, None]
        return spans

    def _sweep(self, points: int, tolerance: float) -> float:
        problem, channel = self.problem, self.problem.channel
        rows = max(CHUNK_NODES // len(self._nodes), 1)
        backlogs = self._backlogs(1, points)
        rates = costs.last_slot_rates(problem, backlogs)
        for t in range(2, problem.slots + 1):
            rest = Curves(backlogs, rates, slopes_of(backlogs, rates))
            backlogs = self._backlogs(t, points)
            chunks = np.array_split(backlogs, max(len(backlogs) // rows, 1))
            by_state = np.hstack([self._slot(beta, t, rest, tolerance) for beta in chunks])
            log_cost = costs.log_mix(channel.state_transition, by_state)
            rates = costs.rate_of(log_cost, costs.rate_unit(problem, t))
        log_cost = costs.log_cost_of(rates, costs.rate_unit(problem, problem.slots))
        return costs.log_mix(channel.state_probabilities[None], log_cost).item()

    def _backlogs(self, t: int, points: int) -> Floats:
        if t == self.problem.slots:
            return np.array([self.problem.nats])
        return blended_grid(*self._spans[t], self._scale, points)

    def _slot(self, backlogs: Floats, t: int, rest: Curves, tolerance: float) -> Floats:
        """log V_t [this slot's state, backlog]."""
        channel, unit = self.problem.channel, costs.rate_unit(self.problem, t - 1)
        low, high = self._spans[t - 1]
        slack = SPAN_SLACK * (high - low)

        def log_cost(state: Ints, row: Ints, log_g: Floats) -> Floats:
            beta, g = backlogs[row], np.exp(log_g)
            b = self._nats(beta, g, t)
            left = beta - b
            if left.min() < low - slack or left.max() > high + slack:
                raise _OutsideSpan
            return costs.log_slot_plus_rest(b, g, np.maximum(rest(state, left), 0), unit)

        corners = np.empty((len(backlogs), 0))
        if self._known:
            corners = self._known.corner_log_gains(backlogs, t)
        by_state = np.broadcast_to(corners, (channel.states, *corners.shape))
        return channel.log_mean(log_cost, by_state, tolerance)
