"""Copies of a wrapped environment of any kind, played side by side as one batch."""

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from baselines.agent_scoring.layers import (
    Environment,
    all_layers,
    is_a,
    is_bare,
    is_sb3_vector,
    num_envs_of,
    space_of,
)
from baselines.agent_scoring.recording import SeededReset, recorders_in
from baselines.sampling import batches
from baselines.sampling.batches import Batch
from baselines.sampling.rollout import Choices, Rollout
from deadline_env.arrays import Flags, Floats, Ints
from deadline_env.base.problem import State, stacked

MAX_ACTIONS_PER_STEP = 100  # a wrapper may ask the agent several times for one step


class EnvCopies(Rollout):
    """Takes copies that each come with their generators. There is a row for each sub-environment.

    Attributes:
        width: The rows of one copy.
        min_rounds: How many rounds to play, however few episodes are wanted.
        generators: All that the wrappers hold.
    """

    min_rounds = 1

    def __init__(
        self,
        copies: list[tuple[Environment, list[object]]],
        episodes_rng: np.random.Generator,
        wrappers_rng: np.random.Generator,
        own_starts: bool,
        max_steps: int,
    ) -> None:
        self.max_steps = max_steps
        self.generators = [generator for _, held in copies for generator in held]
        for bare in (bare for env, _ in copies for bare in _bare_layers(env)):
            bare.np_random = np.random.default_rng(wrappers_rng.integers(2**62))
            bare.reset = SeededReset(bare, int(episodes_rng.integers(2**62)), own_starts)
            self.generators.append(bare.np_random)
            if bare.problem.is_continuing:
                bare.time_limit = max_steps
        self._copies = [_EnvCopy(env) for env, _ in copies]
        self._recorders = [recorder for each in self._copies for recorder in each.recorders]
        self._view = self._copies[0].bare[0].view
        self.problem, self.rows = self._view.problem, len(self._recorders)
        self.width, self.uses_tensors = self.rows // len(copies), self._copies[0].uses_tensors
        self._gather()

    @property
    def state(self) -> State:
        """The state of the bare environments."""
        return stacked([recorder.states[-1] for recorder in self._recorders])

    @property
    def running(self) -> Flags:
        """The rows whose next action does more than restart an episode."""
        return np.array([recorder.is_running() for recorder in self._recorders])

    @property
    def choosing(self) -> Flags:
        """The running rows whose next action is not forced."""
        return self.running & self.problem.has_choice(self.state)

    @property
    def rewards(self) -> Floats:
        """What the last step gave, through all the wrappers."""
        return np.concatenate([batches.as_array(each.rewards).ravel() for each in self._copies])

    def random_actions(self) -> Callable[[], Batch]:
        """A seeded source of random actions for the whole batch."""
        space = batch_space(space_of(self._copies[0].env, "action_space"), self.rows)
        space.seed(0)
        return space.sample

    def until(self, episodes: int) -> Iterator[None]:
        rounds = self._rounds(episodes)
        for _ in range(MAX_ACTIONS_PER_STEP * self.max_steps * rounds):
            if all(recorder.finished >= rounds for recorder in self._recorders):
                return
            yield
        raise ValueError("a wrapper keeps the agent's steps from reaching the environment")

    def step(self, actions: Batch) -> None:
        for first, each in zip(range(0, self.rows, self.width), self._copies, strict=True):
            each.step(batches.rows(actions, slice(first, first + self.width)))
        self._gather()

    def take_choices(self) -> Choices | None:
        if (taken := self.take_actions()) is None:
            return None
        return taken._replace(decisions=self._view.decisions(taken.state, taken.decisions))

    def take_actions(self) -> Choices | None:
        """`take_choices`, with the actions that reached the bare environments for decisions."""
        taken = []
        for row, recorder in enumerate(self._recorders):
            taken += [(n * self.rows + row, *step) for n, *step in recorder.choices]
            recorder.choices = []
        if not taken:
            return None
        episodes, states, actions = zip(*taken, strict=True)
        return Choices(np.array(episodes), stacked(states), np.array(actions))

    def counted(self, episodes: int) -> Ints:
        """If more were played, these are spread evenly over the rounds and the rows."""
        order = np.arange(episodes)
        return order * self._rounds(episodes) // episodes * self.rows + order % self.rows

    def groupings(self, episodes: Ints) -> list[Ints]:
        """An agent may draw once for a round. A wrapper may keep a draw, for a copy or a row."""
        rounds, rows = np.divmod(episodes, self.rows)
        return [rounds, rows // self.width, rows]

    def released(self) -> Environment:
        """The first copy, as an environment that can be copied in its turn."""
        for bare in self._copies[0].bare:
            del bare.reset
        return self._copies[0].env

    def _rounds(self, episodes: int) -> int:
        return max(math.ceil(episodes / self.rows), self.min_rounds)

    def _gather(self) -> None:
        self.observations = batches.joined([each.observations for each in self._copies])
        self.starts = np.concatenate([each.starts for each in self._copies])


def _bare_layers(env: Environment) -> list[Environment]:
    return [layer for layer in all_layers(env) if is_bare(layer)]


class _EnvCopy:
    """One copy, which restarts its episodes as its own type and autoreset mode require."""

    def __init__(self, env: Environment) -> None:
        self.env, self._single, self._sb3 = env, num_envs_of(env) is None, is_sb3_vector(env)
        self.bare = _bare_layers(env)
        self._problems = [bare.problem for bare in self.bare]
        self.recorders = [recorder for bare in self.bare for recorder in recorders_in(bare)]
        if len(self.recorders) != (num_envs_of(env) or 1):
            raise ValueError(f"cannot find the sub-environments of {type(env).__name__}")
        if isinstance(env, VectorEnv):
            # Gymnasium's own vectors may share their metadata with one another.
            self._mode = getattr(env.unwrapped, "autoreset_mode", AutoresetMode.NEXT_STEP)
        self._ended = np.zeros(len(self.recorders), dtype=bool)
        first = env.reset() if self._sb3 else self._reset()
        self.uses_tensors = is_a(batches.arrays_of(first)[0], "torch", "Tensor")
        self._see(first, ~self._ended)

    def step(self, actions: Batch) -> None:
        if self.uses_tensors:
            actions = batches.each(sys.modules["torch"].as_tensor, actions)
        if self._sb3:
            observations, self.rewards, starts, _ = self.env.step(actions)
        elif self._single:
            observations, self.rewards, terminated, truncated, _ = self.env.step(
                batches.each(lambda array: array[0], actions)
            )
            starts = [bool(terminated or truncated)]
            if starts[0]:
                observations = self._reset()
        else:
            observations, starts = self._step_vector(actions)
        self._see(observations, starts)

    def _step_vector(self, actions: Batch) -> tuple[Batch, Flags]:
        observations, self.rewards, terminated, truncated, _ = self.env.step(actions)
        ended = batches.as_array(terminated) | batches.as_array(truncated)
        if self._mode is AutoresetMode.NEXT_STEP:
            ended, self._ended = self._ended, ended
        elif self._mode is AutoresetMode.DISABLED and ended.any():
            observations = self._reset(None if ended.all() else {"reset_mask": ended.copy()})
        return observations, ended

    def _reset(self, options: dict[str, Any] | None = None) -> Batch:
        return (self.env.reset(options=options) if options else self.env.reset())[0]

    def _see(self, observations: Batch, starts: Flags | list[bool]) -> None:
        self.starts = np.array(starts, dtype=bool)
        if self.starts.any() and _bare_layers(self.env) != self.bare:
            raise ValueError("a wrapper swaps the environment, so there is no one problem to score")
        if [bare.problem for bare in self.bare] != self._problems:
            raise ValueError("a wrapper changes the problem, so no one optimum applies")
        self.observations = batches.each(batches.as_array, observations)
        if self._single:
            self.observations = batches.each(lambda array: array[None], self.observations)
