"""The values of packets that keep arriving, as the solution of one linear system.

With no last slot to work back from, the curves h of what is kept satisfy h + ρ = r + γ·E[h], where
h is 0 at one state. The discounted values are h + ρ/(1 − γ). With no discount ρ is the average
reward, and the differential values are h less its long-run mean.
"""

import numpy as np

from baselines.values.evaluation import Curves, Evaluation, sampled_backlogs, sampled_gains
from deadline_env.arrays import Array, Floats, Ints
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.base.problem import State

MAX_BACKLOGS, MAX_UNKNOWNS, MAX_CHANNEL_STATES = 96, 3072, 64
MAX_CORRECTIONS, TOLERANCE = 40, 1e-4
MAX_SLOTS_TO_MIX = 1e9


class ArrivalsEvaluation(Evaluation):
    """A slot's reward and the backlog that it keeps are certain, given the action."""

    problem: ArrivalsProblem

    def fit(self, visited: State) -> None:
        problem, channel = self.problem, self.problem.channel
        if channel.states > MAX_CHANNEL_STATES:
            raise ValueError(
                f"{channel.states} channel states are past the limit of {MAX_CHANNEL_STATES} for "
                "the true values of arriving packets"
            )
        seen = np.minimum(visited[0], problem.buffer)
        count = min(MAX_BACKLOGS, MAX_UNKNOWNS // channel.states)
        grid = sampled_backlogs(seen, problem.buffer, count, self.rng)
        origin, channel_state, chance, reward, kept = self._transitions(grid)
        # Backlogs that are never reached are left out, since their values may be astronomical.
        top, highest = 0, seen.max()
        while grid[top] < highest or top == 0:
            top = max(int(grid.searchsorted(highest)), 1)
            highest = kept[origin <= top].max()
        used = origin <= top
        sample = origin[used], channel_state[used], chance[used], kept[used]
        chain = _Chain(grid[: top + 1], channel.state_transition, self.discount, *sample)
        relative, rate = chain.solve(chain.mean(reward[used]))
        self._curves = Curves(chain.grid, relative)
        if self.discount < 1:
            self._offset = rate * self.discount / (1 - self.discount)
        else:
            self.average_reward, self._offset = rate, -rate - chain.solve(relative)[1]

    def q_values(self, state: State, actions: Floats) -> Floats:
        rewards, kept = self._step(state, actions)
        later = self._curves(kept, self.problem.channel.state_of(state[1]))
        return rewards + self.discount * later + self._offset

    def _step(self, state: State, actions: Floats) -> tuple[Floats, Floats]:
        """The rewards, and the backlogs that are kept, since nothing arrives with these draws."""
        draws = np.broadcast_to([1.0, 0.0], (len(actions), 2))
        (kept, _), rewards, _ = self.view.step(state, actions, draws)
        return self.player.received(rewards), kept.clip(0, self.problem.buffer)

    def _transitions(self, grid: Floats) -> list[Array]:
        """Sampled slots that follow each backlog of the grid.

        The arrays are that backlog's index, the slot's channel state, its chance given that state,
        its reward, and the backlog that it keeps.
        """
        problem, channel = self.problem, self.problem.channel
        packets = np.flatnonzero(problem.chances)
        backlogs = np.add.outer(grid, problem.nats * packets).ravel()
        gains = sampled_gains(channel, self.calls // len(backlogs), self.rng)
        self.require_affordable(len(backlogs) * len(gains.values))
        samples = max(self.calls // (len(backlogs) * len(gains.values)), 1)
        samples = samples if self.player.chance else 1
        within_state = gains.chances[0] if channel.states == 1 else np.ones(channel.states)
        chances = np.outer(problem.chances[packets], within_state).ravel() / samples
        parts = []
        for rows, state, actions, bonus in self.sampled(gains.beside(backlogs), samples, True):
            rewards, kept = self._step(state, actions)
            origin, outcome = divmod(rows, len(chances))
            channel_state = channel.state_of(state[1])
            parts.append((origin, channel_state, chances[outcome], rewards + bonus, kept))
        return [np.concatenate(column) for column in zip(*parts, strict=True)]


class _Chain:
    """Sampled slots as a Markov chain, whose arrays are shaped [backlog, channel state]."""

    def __init__(
        self,
        grid: Floats,
        transition: Floats,
        discount: float,
        origin: Ints,
        channel_state: Ints,
        chance: Floats,
        kept: Floats,
    ) -> None:
        self.grid, self._transition, self._discount = grid, transition, discount
        self._channel_state, self._chance, self._kept = channel_state, chance, kept
        self._cell, size = origin * len(transition) + channel_state, len(grid) * len(transition)
        # A backlog between two of the grid's is split between them.
        below = grid[1:-1].searchsorted(kept, side="right")
        upper_share = (kept - grid[below]) / np.diff(grid)[below]
        moves = np.zeros((size, len(grid)))
        np.add.at(moves, (self._cell, below), chance * (1 - upper_share))
        np.add.at(moves, (self._cell, below + 1), chance * upper_share)
        by_state = moves.reshape(len(grid), len(transition), -1)
        matrix = np.einsum("cd,idj->icjd", transition, by_state).reshape(size, size)
        system = np.eye(size) - discount * matrix
        system[:, 0] = 1  # the first unknown is ρ, in place of the h that is 0
        self._matrix = matrix
        try:
            self._inverse = np.linalg.inv(system)
        except np.linalg.LinAlgError:
            self._inverse = np.array(np.inf)
        if np.abs(self._inverse).max() > MAX_SLOTS_TO_MIX:
            raise ValueError(
                "the agent's average reward depends on the backlog that it starts from, so it has "
                "no differential values: give a discount under 1"
            )

    def mean(self, numbers: Floats) -> Floats:
        """The expectation for the next slot, of a number for each sampled slot."""
        sums = np.bincount(self._cell, self._chance * numbers, len(self._matrix))
        return sums.reshape(len(self.grid), -1) @ self._transition.T

    def solve(self, rewards: Floats) -> tuple[Floats, float]:
        """h and ρ. Splitting backlogs adds variance, so it is corrected until `Curves` agree."""
        correction, before = np.zeros(rewards.shape), np.full(rewards.size, np.inf)
        for _ in range(MAX_CORRECTIONS):
            solution = self._inverse @ (rewards + self._discount * correction).ravel()
            relative = np.append(0, solution[1:]).reshape(rewards.shape)
            if np.median(np.abs(solution - before)) <= TOLERANCE * np.median(np.abs(solution)):
                return relative, float(solution[0])
            smooth = self.mean(Curves(self.grid, relative)(self._kept, self._channel_state))
            split = (self._matrix @ relative.ravel()).reshape(rewards.shape)
            correction, before = smooth - split, solution
        raise ValueError("the agent's values change too sharply with the backlog to be found")
