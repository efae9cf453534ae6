"""A fixed policy's expected cost, by backward quadrature at one resolution.

V_t is tabulated on the backlogs that the policy can reach with t slots left. The integral over
log g finds the policy's thresholds by splitting its panels. It suits a policy whose V_t is smooth.
"""

from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from baselines.optimum import costs
from baselines.optimum.backward import CostToGo, EnergyTable, Rule, from_the_start, slot_means
from baselines.optimum.curves import blended_grid
from baselines.optimum.peak.tables import LastSlot, PeakTable, Straight, fit_table
from baselines.optimum.solver import grid_scale
from baselines.policy import Policy, Scheduler
from baselines.progress import tracked
from baselines.scoring.estimate import Estimate
from baselines.scoring.gains import cell_edges
from deadline_env import Problem
from deadline_env.arrays import Floats

PROBE_POINTS = 17
LEAST_SPAN = 1e-4  # of B
SPAN_SLACK = 0.01  # how far past a span, in widths, a table may be extended
# The widest gap between a panel's nodes is under a quarter of it: one part in 2,048 in all.
FINE_PANELS, FINE_TAIL_PANELS = 480, 12
KNOTS_TO_PANELS = 100  # a peak table's tolerance, over that of a panel
STRAIGHT_POINTS = 16  # times as many as cubics would need


class _OutsideSpan(Exception):
    """The policy reached a backlog that the probe did not foresee."""


def last_slot_jumps(problem: Problem) -> bool:
    """Whether any policy's cost jumps: a last slot that can miss does so at each listed gain."""
    return problem.peak_power is not None and not problem.channel.has_density


class Evaluation:
    """A policy's value tables. `request` takes arrays that broadcast; `calls` counts its states."""

    def __init__(self, request: Policy, problem: Problem, everywhere: bool = False) -> None:
        self.problem = problem
        self.calls = 0
        self._known = request if isinstance(request, Scheduler) else None
        self._request = self._known.wanted_nats if self._known else request
        self._everywhere = everywhere or problem.peak_power is not None
        self._spans: dict[int, tuple[float, float]] = {}

    def rule_at(self, t: int) -> Rule:
        """The nats really sent with t slots left, as a function of (β, g)."""

        def rule(beta: Floats, g: Floats) -> Floats:
            b = self.problem.sent(self._request(beta, g, t), beta, g, t)
            if b.shape != (shape := np.broadcast_shapes(beta.shape, g.shape)):
                b = np.broadcast_to(b, shape)
            self.calls += b.size
            return b

        return rule

    def at(self, points: int, tolerance: float, fine: bool = False) -> Estimate:
        """With this many backlogs and this tolerance for each panel, which may start `fine`."""
        problem = self.problem
        try:
            (rest,) = deque(self.tables(problem.slots - 1, points, tolerance, fine), maxlen=1)
            log_parts = self._slot(problem.slots, rest, tolerance, fine, np.array([problem.nats]))
        except _OutsideSpan:
            self._everywhere = True
            return self.at(points, tolerance, fine)
        return Estimate.of(problem, from_the_start(problem, log_parts))

    def tables(self, slots: int, points: int, tolerance: float, fine: bool) -> Iterator[CostToGo]:
        """V_1 to V_slots."""
        problem = self.problem
        if not (self._everywhere or self._spans):
            self._spans = self._probe_spans()
        rest: CostToGo
        if problem.peak_power is None:
            backlogs = self._backlogs(1, points)
            rest = EnergyTable(problem, 1, backlogs, costs.last_slot_rates(problem, backlogs))
        else:
            rest = PeakTable(problem, np.empty(0), LastSlot(problem))
        yield rest
        for t in tracked(range(2, slots + 1), f"grid of {points:,} backlogs, slot"):
            log_values = partial(self._slot, t, rest, tolerance, fine)
            rest = self._table(t, log_values, points, tolerance)
            yield rest

    def _table(
        self, t: int, log_values: partial[Floats], points: int, tolerance: float
    ) -> CostToGo:
        problem = self.problem
        if problem.peak_power is None:
            backlogs = self._backlogs(t, points)
            rates = costs.rate_of(log_values(backlogs)[0], costs.rate_unit(problem, t))
            return EnergyTable(problem, t, backlogs, rates)
        if problem.channel.has_density:
            knot_tolerance = KNOTS_TO_PANELS * tolerance
            return fit_table(problem, lambda x: np.exp(log_values(x)[:, 0]), knot_tolerance)
        backlogs = self._backlogs(t, STRAIGHT_POINTS * (points - 1) + 1)
        return PeakTable(problem, backlogs, Straight(backlogs, np.exp(log_values(backlogs))))

    def _probe_spans(self) -> dict[int, tuple[float, float]]:
        packet, channel = self.problem.nats, self.problem.channel
        gains = channel.gain_at(channel.nodes[0]).ravel()
        gains = np.append(gains, channel.support) if channel.has_density else gains
        spans, beta = {}, np.array([[packet]])
        for t in range(self.problem.slots, 1, -1):
            left = beta - self.rule_at(t)(beta, gains[None])
            high = max(float(left.max()), LEAST_SPAN * packet)
            spans[t - 1] = (max(min(float(left.min()), high - LEAST_SPAN * packet), 0.0), high)
            beta = np.linspace(*spans[t - 1], PROBE_POINTS)[:, None]
        return spans

    def _span(self, t: int) -> tuple[float, float]:
        return (0.0, self.problem.nats) if self._everywhere else self._spans[t]

    def _backlogs(self, t: int, points: int) -> Floats:
        return blended_grid(*self._span(t), grid_scale(self.problem), points)

    def _slot(
        self, t: int, rest: CostToGo, tolerance: float, fine: bool, backlogs: Floats
    ) -> Floats:
        """log V_t [part, state before, backlog]."""
        rule, (low, high) = self.rule_at(t), self._span(t - 1)
        slack = SPAN_SLACK * (high - low)

        def within_span(beta: Floats, g: Floats) -> Floats:
            left = beta - (b := rule(beta, g))
            if left.min() < low - slack or left.max() > high + slack:
                raise _OutsideSpan
            return b

        corners = np.empty((len(backlogs), 0))
        if self._known:
            corners = self._known.corner_log_gains(backlogs, t)
        if fine:
            edges = cell_edges(self.problem.channel, FINE_PANELS, FINE_TAIL_PANELS)
            corners = np.hstack([corners, np.broadcast_to(edges, (len(backlogs), len(edges)))])
        return slot_means(self.problem, within_span, rest, backlogs, tolerance, corners)
