"""The values of one packet, on one link or on several, found backwards from its last slot."""

import numpy as np

from baselines.progress import tracked
from baselines.values.evaluation import MIN_GAINS, Evaluation, sampled_backlogs, sampled_gains
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.base.problem import State
from deadline_env.links import LinksProblem

MIN_BACKLOGS, MAX_BACKLOGS = 32, 4096
MAX_GAINS = 32_768


class Curves:
    """A function of the backlog for each channel state, through values shaped [backlog, state].

    It interpolates their inverse hyperbolic sine, which makes exponential growth a straight line
    as a logarithm would, and also allows zero and either sign.
    """

    def __init__(self, backlogs: Floats, values: Floats) -> None:
        from scipy.interpolate import PchipInterpolator  # slow to import

        sizes = np.abs(values[values != 0])
        self._backlogs, self._unit = backlogs, np.quantile(sizes, 0.1) if sizes.size else 1.0
        self._cubics = PchipInterpolator(backlogs, np.arcsinh(values / self._unit)).c

    def __call__(self, backlog: Floats, channel_state: Ints | int) -> Floats:
        piece = self._backlogs[1:-1].searchsorted(backlog, side="right")
        x, (a, b, c, d) = backlog - self._backlogs[piece], self._cubics[:, piece, channel_state]
        return self._unit * np.sinh(((a * x + b) * x + c) * x + d)


class PacketEvaluation(Evaluation):
    """A slot's reward and the backlog that it leaves are certain, given the action."""

    problem: Problem | LinksProblem

    def fit(self, visited: State) -> None:
        problem = self.problem
        self._curves: dict[int, Curves] = {}  # by the slots left, before their gains are seen
        calls = self.calls // max(problem.slots - 1, 1)
        for t in tracked(range(1, problem.slots), "slot"):
            gains = sampled_gains(problem.channel, min(calls // MIN_BACKLOGS, MAX_GAINS), self.rng)
            self.require_affordable(
                (problem.slots - 1) * MIN_BACKLOGS * min(len(gains.values), MIN_GAINS)
            )
            samples = max(calls // (MIN_BACKLOGS * len(gains.values)), 1)
            # With no noise to average, the calls go to a finer grid.
            is_noisy = self.player.is_random and (t > 1 or self.player.bonus)
            count = MIN_BACKLOGS if is_noisy else min(MIN_BACKLOGS * samples, MAX_BACKLOGS)
            backlogs = sampled_backlogs(visited[0][visited[2] == t], problem.nats, count, self.rng)
            values = self.values(gains.beside(backlogs, t), samples, with_bonus=True)
            self._curves[t] = Curves(backlogs, values.reshape(len(backlogs), -1) @ gains.chances.T)

    def q_values(self, state: State, actions: Floats) -> Floats:
        beta, g, t = state[0], state[1], int(state[2][0])
        (left, _, _), rewards, _ = self.view.step((beta, g, t), actions, g)
        rewards = self.player.received(rewards)
        if t == 1:
            return rewards
        channel_state = self.problem.channel.state_of(g) if isinstance(self.problem, Problem) else 0
        return rewards + self.discount * self._curves[t - 1](left, channel_state)
