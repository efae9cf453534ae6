"""V and Q of any deterministic policy, from the tables that scoring it builds."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from baselines.optimum import costs
from baselines.optimum.backward import CostToGo
from baselines.optimum.values import ValuedScheduler
from baselines.policy import Policy, require_within_packet
from baselines.sampling.calls import made_for_another
from baselines.sampling.scores import warn_of
from baselines.scoring.forward import Forward
from baselines.scoring.jumps import detect_jumps
from baselines.scoring.methods import estimate
from baselines.scoring.probing import prepared
from baselines.scoring.quadrature import Evaluation, last_slot_jumps
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints

TOLERANCE = 1e-3  # relative
# Tables are checked from this share of B up. Smaller backlogs are a smaller packet's.
LEAST_CHECKED_SHARE, CHECKED_POINTS = 0.01, 161
LEAST_PACKET = 1e-6  # nats
FIRST_POINTS, MOST_POINTS = 33, 1025
MOST_CALLS = 30_000_000
MOST_FOLLOWED = 256  # distinct backlogs in one call, for one t
FOLLOWED_CALLS, RESAMPLED_CALLS = 3_000_000, 16_384
INTERPOLATED = (
    "the values jump with the backlog, and are interpolated across those jumps: "
    f"ask about at most {MOST_FOLLOWED} backlogs at a time for exact ones"
)


class PolicyValues(ValuedScheduler):
    """A deterministic policy with its own `value`, `q_value` and `cost_to_go`, as `Optimal` has.

    They hold for backlogs up to B, to about 0.1%; where they may not, `AccuracyWarning` says so.
    If they jump with the backlog, as a table's do, up to 256 backlogs in one call are each followed
    exactly, and more are interpolated. `true_values` takes random agents, and other problems.

    Args:
        policy: Any deterministic `policy(beta, g, t) -> nats`.
        problem: The problem that it plays.

    Raises:
        ValueError: If the policy is random, has memory or returns NaN.
    """

    def __init__(self, policy: Policy, problem: Problem) -> None:
        super().__init__(problem)
        warn_of(made_for_another(policy, problem), UserWarning)
        self._asked = prepared(policy, problem)
        self._tabulate(problem)

    def _tabulate(self, problem: Problem) -> None:
        self.problem = problem
        self._evaluation = Evaluation(self._asked, problem, everywhere=True)
        self._jumps = last_slot_jumps(problem) or detect_jumps(self._evaluation, first_slot=True)[1]
        self._tables = [] if self._jumps else self._settled_tables()

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        """The nats that the policy sends."""
        return self._evaluation.rule_at(t)(beta, g)

    def cost_after(self, beta: Floats, state: Ints, t: int) -> Floats:
        """The policy's expected cost over t slots that follow a slot in this channel state."""
        require_within_packet(self.problem, beta)
        beta, state = np.broadcast_arrays(beta, state)
        if self._jumps and t > 1:
            starts, same = np.unique((beta + 1j * state).ravel(), return_inverse=True)
            if len(np.unique(starts.real)) <= MOST_FOLLOWED:
                followed = self._followed((x.real, int(x.imag), t) for x in starts.tolist())
                return followed[same].reshape(beta.shape)
            warn_of([INTERPOLATED])
        if len(self._tables) < t:
            self._tables = list(self._evaluation.tables(t, MOST_POINTS, 1e-6, False))
        values = self._read(self._tables[t - 1], beta, state)
        least = LEAST_CHECKED_SHARE * self.problem.nats
        small = (beta > 0) & (beta < least)
        if small.any() and least >= LEAST_PACKET and t > 1:
            values[small] = self._of_smaller_packet.cost_after(beta[small], state[small], t)
        return values

    @cached_property
    def _of_smaller_packet(self) -> "PolicyValues":
        smaller = copy.copy(self)
        smaller._tabulate(replace(self.problem, nats=LEAST_CHECKED_SHARE * self.problem.nats))
        return smaller

    def _read(self, table: CostToGo, beta: Floats, state: Ints) -> Floats:
        with np.errstate(over="ignore"):
            spent, *miss = np.exp(table.log_totals(state, beta, np.zeros(beta.shape), np.ones(1)))
        return np.where(beta > 0, spent + (self.problem.miss_price or 0.0) * sum(miss), 0.0)

    def _followed(self, starts: Iterable[tuple[float, int, int]]) -> Floats:
        found = []
        for start in starts:
            forward = Forward(self.problem, self._evaluation.rule_at, start)
            found.append(forward.exactly(FOLLOWED_CALLS) or forward.resampled(RESAMPLED_CALLS))
        if (error_db := max(each.error_db for each in found)) > costs.to_db(TOLERANCE):
            warn_of([f"the values are known only to within {error_db:.2g} dB: the policy is rough"])
        return np.array([costs.without_floor(costs.exp_or_inf(each.log_cost)) for each in found])

    def _settled_tables(self) -> list[CostToGo]:
        """Double the backlogs until no table moves, and V_T gives the policy's score."""
        problem, channel = self.problem, self.problem.channel
        log_score = estimate(self._asked, problem, costs.to_db(TOLERANCE) / 4).log_cost
        state, beta = np.broadcast_arrays(
            np.arange(channel.states)[:, None],
            problem.nats * np.geomspace(LEAST_CHECKED_SHARE, 1, CHECKED_POINTS),
        )
        points, fine, before = FIRST_POINTS, False, None
        while True:
            tolerance = TOLERANCE / (problem.slots * points)
            tables = list(self._evaluation.tables(problem.slots, points, tolerance, fine))
            values = np.array([self._read(table, beta, state) for table in tables])
            whole = channel.state_probabilities @ values[-1, :, -1]
            agrees = np.isclose(whole, costs.exp_or_inf(log_score), rtol=TOLERANCE, atol=1e-250)
            settled = before is not None and np.allclose(values, before, rtol=TOLERANCE, atol=0)
            if settled and agrees:
                return tables
            if points >= MOST_POINTS or self._evaluation.calls > MOST_CALLS:
                warn_of([f"the values may be over {TOLERANCE:.1%} off: the policy is rough"])
                return tables
            # Tables that settle on the wrong figure have missed something narrow in the gain.
            points, fine, before = 2 * points - 1, fine or (settled and channel.has_density), values
