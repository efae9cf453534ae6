"""The values of one packet, on one link or on several, found backwards from its last slot."""

from baselines.progress import tracked
from baselines.values.evaluation import Curves, Evaluation, sampled_backlogs, sampled_gains
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.base.problem import State
from deadline_env.links import LinksProblem

MIN_BACKLOGS, MAX_BACKLOGS = 32, 4096
MAX_GAINS = 32_768


class PacketEvaluation(Evaluation):
    """A slot's reward and the backlog that it leaves are certain, given the action."""

    problem: Problem | LinksProblem

    def fit(self, visited: State) -> None:
        problem = self.problem
        self._curves: dict[int, Curves] = {}  # by the slots left, before their gains are seen
        calls = self.calls // max(problem.slots - 1, 1)
        for t in tracked(range(1, problem.slots), "slot"):
            gains = sampled_gains(problem.channel, min(calls // MIN_BACKLOGS, MAX_GAINS), self.rng)
            self.require_affordable((problem.slots - 1) * MIN_BACKLOGS * len(gains.values))
            samples = max(calls // (MIN_BACKLOGS * len(gains.values)), 1)
            # With no noise to average, the calls go to a finer grid.
            is_noisy = self.is_noisy((0, 0, t), with_bonus=True)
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
