"""Copies of a wrapped environment of any kind, played side by side as one batch."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray

from baselines.agent_scoring import batches
from baselines.agent_scoring.layers import all_layers, is_a, is_bare, is_sb3_vector, lanes_of
from baselines.agent_scoring.ledger import Ledger

MAX_LANES = 64
MAX_SLOTS_PER_ROUND = 10_000  # of an episode in every lane
MAX_STEPS_PER_SLOT = 100  # a wrapper may ask the agent several times for one slot


def copies_for(env: Any, slots: int) -> int:
    """Enough to batch an agent's calls. A function with memory needs the same number throughout."""
    return max(min(MAX_LANES, MAX_SLOTS_PER_ROUND // slots) // (lanes_of(env) or 1), 1)


class Rig:
    """`observations` and `starts` are what an agent sees now, with a row for each of `lanes`."""

    def __init__(self, envs: list[Any], rng: np.random.Generator, whole_packets: bool) -> None:
        self._players = [_Player(env, rng, whole_packets) for env in envs]
        self.lanes = [lane for player in self._players for lane in player.lanes]
        self.uses_tensors = self._players[0].uses_tensors
        self._slots = self._players[0].ledgers[0].bare.problem.slots

    @property
    def observations(self) -> Any:
        return batches.joined([player.observations for player in self._players])

    @property
    def starts(self) -> NDArray[np.bool_]:
        return np.concatenate([player.starts for player in self._players])

    def step(self, actions: Any) -> None:
        width = len(self._players[0].lanes)
        for index, player in enumerate(self._players):
            player.step(batches.rows(actions, slice(index * width, (index + 1) * width)))

    def until(self, episodes: int) -> Iterator[None]:
        """Yields, for the caller to step, until every lane has finished this many episodes."""
        for _ in range(MAX_STEPS_PER_SLOT * self._slots * episodes):
            if all(lane.finished >= episodes for lane in self.lanes):
                return
            yield
        raise ValueError("a wrapper keeps the agent's steps from reaching the environment")


class _Player:
    """One copy, which starts its next episodes in the way that its kind does."""

    def __init__(self, env: Any, rng: np.random.Generator, whole_packets: bool) -> None:
        self._env, self._single, self._sb3 = env, lanes_of(env) is None, is_sb3_vector(env)
        self.ledgers = [
            Ledger(bare, int(rng.integers(2**62)), whole_packets) for bare in self._bare()
        ]
        self.lanes = [lane for ledger in self.ledgers for lane in ledger.lanes]
        if len(self.lanes) != (lanes_of(env) or 1):
            raise ValueError(f"cannot find one environment for each lane of {type(env).__name__}")
        if isinstance(env, VectorEnv):
            # Gymnasium's own vectors may share their metadata with one another.
            self._mode = getattr(env.unwrapped, "autoreset_mode", AutoresetMode.NEXT_STEP)
        self._ended = np.zeros(len(self.lanes), dtype=bool)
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
        if self.starts.any() and self._bare() != [ledger.bare for ledger in self.ledgers]:
            raise ValueError("a wrapper swaps the environment, so there is no one problem to score")
        self.observations = batches.each(batches.as_array, observations)
        if self._single:
            self.observations = batches.each(lambda array: array[None], self.observations)
