"""Copies of a wrapped environment of any kind, played side by side as one batch."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from baselines.agent_scoring import batches
from baselines.agent_scoring.layers import (
    all_layers,
    is_a,
    is_bare,
    is_sb3_vector,
    num_envs_of,
    path_to,
    space_of,
)
from baselines.agent_scoring.recording import Choice, StepRecorder
from deadline_env.views import BaseView

MAX_SUB_ENVS = 64
MAX_SLOTS_PER_ROUND = 10_000  # of an episode in every sub-environment
MAX_STEPS_PER_SLOT = 100  # a wrapper may ask the agent several times for one slot


def most_copies(env: Any, slots: int) -> int:
    """Enough copies to batch an agent's calls."""
    return max(min(MAX_SUB_ENVS, MAX_SLOTS_PER_ROUND // slots) // (num_envs_of(env) or 1), 1)


class RolloutBatch:
    """`observations` and `starts` are what an agent sees now, with a row for each sub-env."""

    def __init__(self, envs: list[Any], rng: np.random.Generator, whole_packets: bool) -> None:
        self._copies = [_EnvCopy(env, rng, whole_packets) for env in envs]
        self.sub_envs = [sub_env for each in self._copies for sub_env in each.sub_envs]
        self.width = len(self._copies[0].sub_envs)  # of one copy
        self.uses_tensors = self._copies[0].uses_tensors
        self.view: BaseView = self._copies[0].recorders[0].bare.view
        self._first = envs[0]

    @property
    def wrappers_attributes(self) -> list[Any]:
        """Wherever the wrappers of one sub-environment may keep or name a generator."""
        *wrappers, _ = path_to(self._first, 0)
        own = [part for wrapper in wrappers for part in (vars(wrapper), type(wrapper))]
        return [self._copies[0].recorders[0].wrappers_generator, *own]

    def random_actions(self) -> Callable[[], Any]:
        """A seeded source of random actions for the whole batch."""
        space = batch_space(space_of(self._first, "action_space"), len(self.sub_envs))
        space.seed(0)
        return space.sample

    @property
    def observations(self) -> Any:
        return batches.joined([each.observations for each in self._copies])

    @property
    def starts(self) -> NDArray[np.bool_]:
        return np.concatenate([each.starts for each in self._copies])

    def step(self, actions: Any) -> None:
        width = self.width
        for index, each in enumerate(self._copies):
            each.step(batches.rows(actions, slice(index * width, (index + 1) * width)))

    def take_choices(self) -> list[list[Choice]]:
        """Each sub-environment's choices since the last call."""
        taken = [sub_env.choices for sub_env in self.sub_envs]
        for sub_env in self.sub_envs:
            sub_env.choices = []
        return taken

    def until(self, episodes: int) -> Iterator[None]:
        """Yields, for the caller to step, until each sub-environment has played this many."""
        for _ in range(MAX_STEPS_PER_SLOT * self.view.problem.slots * episodes):
            if all(sub_env.finished >= episodes for sub_env in self.sub_envs):
                return
            yield
        raise ValueError("a wrapper keeps the agent's steps from reaching the environment")


class _EnvCopy:
    """One copy, which restarts its episodes as its own type and autoreset mode require."""

    def __init__(self, env: Any, rng: np.random.Generator, whole_packets: bool) -> None:
        self._env, self._single, self._sb3 = env, num_envs_of(env) is None, is_sb3_vector(env)
        self.recorders = [StepRecorder(bare, rng, whole_packets) for bare in self._bare()]
        self.sub_envs = [sub_env for recorder in self.recorders for sub_env in recorder.sub_envs]
        if len(self.sub_envs) != (num_envs_of(env) or 1):
            raise ValueError(f"cannot find the sub-environments of {type(env).__name__}")
        if isinstance(env, VectorEnv):
            # Gymnasium's own vectors may share their metadata with one another.
            self._mode = getattr(env.unwrapped, "autoreset_mode", AutoresetMode.NEXT_STEP)
        self._ended = np.zeros(len(self.sub_envs), dtype=bool)
        first = env.reset() if self._sb3 else self._reset()
        self.uses_tensors = is_a(batches.arrays_of(first)[0], "torch", "Tensor")
        self._see(first, ~self._ended)

    def step(self, actions: Any) -> None:
        if self.uses_tensors:
            actions = batches.each(sys.modules["torch"].as_tensor, actions)
        if self._sb3:
            observations, _, starts, _ = self._env.step(actions)
        elif self._single:
            observations, _, terminated, truncated, _ = self._env.step(
                batches.each(lambda array: array[0], actions)
            )
            starts = [bool(terminated or truncated)]
            if starts[0]:
                observations = self._reset()
        else:
            observations, starts = self._step_vector(actions)
        self._see(observations, starts)

    def _step_vector(self, actions: Any) -> tuple[Any, NDArray[np.bool_]]:
        observations, _, terminated, truncated, _ = self._env.step(actions)
        ended = batches.as_array(terminated) | batches.as_array(truncated)
        if self._mode is AutoresetMode.NEXT_STEP:
            ended, self._ended = self._ended, ended
        elif self._mode is AutoresetMode.DISABLED and ended.any():
            observations = self._reset(None if ended.all() else {"reset_mask": ended.copy()})
        return observations, ended

    def _reset(self, options: dict[str, Any] | None = None) -> Any:
        return (self._env.reset(options=options) if options else self._env.reset())[0]

    def _bare(self) -> list[Any]:
        return [layer for layer in all_layers(self._env) if is_bare(layer)]

    def _see(self, observations: Any, starts: Any) -> None:
        self.starts = np.array(starts, dtype=bool)
        if self.starts.any() and self._bare() != [recorder.bare for recorder in self.recorders]:
            raise ValueError("a wrapper swaps the environment, so there is no one problem to score")
        self.observations = batches.each(batches.as_array, observations)
        if self._single:
            self.observations = batches.each(lambda array: array[None], self.observations)
