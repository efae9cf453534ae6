"""The values of a modem, on every backlog that its blocks can leave.

With delayed feedback, the gain that decides a block's fate is also the next report. So the values
are kept for each report, and are averaged together with the chance of a failure.
"""

import numpy as np

from baselines.modem.recursion import distinct_backlogs
from baselines.progress import tracked
from baselines.values.evaluation import Evaluation, sampled_gains
from deadline_env.arrays import Array, Floats
from deadline_env.base.problem import State
from deadline_env.base.view import BaseView
from deadline_env.modem import ModemProblem

MAX_GAINS = 512


class ModemEvaluation(Evaluation):
    """A step has two outcomes: the block fails, or it gets through."""

    problem: ModemProblem

    @staticmethod
    def possible_rewards(view: BaseView, state: State, actions: Floats) -> Floats:
        return np.array([rewards for _, rewards in _outcomes(view, state, actions)])

    def fit(self, visited: State) -> None:
        problem = self.problem
        self._backlogs = backlogs = problem.bits - distinct_backlogs(problem)[::-1]
        calls = self.calls // (max(problem.slots - 1, 1) * (len(backlogs) - 1))
        self._gains = gains = sampled_gains(problem.channel, min(calls, MAX_GAINS), self.rng)
        self.require_affordable((problem.slots - 1) * len(backlogs) * len(gains.values))
        waited = max(problem.feedback_slots - 1, 0)
        # The chances of the next report, as [whether a block was sent, channel state, sample].
        transition = np.linalg.matrix_power(problem.channel.state_transition, waited)
        self._chances = np.array([gains.chances, transition @ gains.chances])
        actions = np.arange(len(problem.actions.bits))
        self._failures = problem.failure_chance(actions[:, None], gains.values)
        self._values = np.zeros((problem.slots, len(backlogs), len(gains.values)))
        samples = max(calls // len(gains.values), 1)
        for t in tracked(range(1, problem.slots), "slot"):
            values = self.values(gains.beside(backlogs[1:], t), samples, with_bonus=True)
            self._values[t, 1:] = values.reshape(len(backlogs) - 1, -1)

    def q_values(self, state: State, actions: Floats) -> Floats:
        problem, (bits_left, report, _) = self.problem, state
        # Most rows repeat, since actions are few and a late report tells only the channel state.
        known = problem.channel.state_of(report) if problem.feedback_slots else report
        keys = bits_left * len(self._failures) + actions + 1j * known
        _, rows, same = np.unique(keys, return_index=True, return_inverse=True)
        state, chosen = tuple(part[rows] for part in state), actions[rows].astype(np.intp)
        chances = self._chances[np.sign(chosen), problem.channel.state_of(state[1])]
        if problem.feedback_slots:
            fails = self._failures[chosen]
        else:
            fails = problem.failure_chance(chosen, state[1])[:, None]
        totals = np.zeros(len(rows))
        outcomes = _outcomes(self.view, state, chosen)
        for ((left, _, t), rewards), share in zip(outcomes, (fails, 1 - fails), strict=True):
            later = self._values[t, self._backlogs.searchsorted(left)]
            returns = self.player.received(rewards)[:, None] + self.discount * later
            totals += (chances * share * returns).sum(axis=1)
        return totals[same]


def _outcomes(view: BaseView, state: State, actions: Array) -> list[tuple[State, Floats]]:
    """The next states and the rewards, if every block fails and if every block gets through."""
    shape = len(actions), *view.problem.draws_shape[1:]
    draws = (np.broadcast_to([[1.0], [0.0], [needed]], shape) for needed in (np.inf, -np.inf))
    return [view.step(state, actions, each)[:2] for each in draws]
