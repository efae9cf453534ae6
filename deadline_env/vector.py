"""The two environments, many at a time, stepped as arrays."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from deadline_env import rendering
from deadline_env.arrays import Floats, Ints, Numeric
from deadline_env.channels import ChannelLike
from deadline_env.checks import (
    RENDER_MODES,
    checked_actions,
    checked_backlogs,
    checked_render_mode,
    warn_of_unknown_options,
)
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, DEFAULT_SLOTS, Problem
from deadline_env.specs import require_whole_episodes, storable_spec
from deadline_env.stepping import Stepper
from deadline_env.streams import GainStreams
from deadline_env.views import NormalizedView, RawView, View

Flags: TypeAlias = NDArray[np.bool_]
Observations: TypeAlias = NDArray[np.float32]

MAX_ENVIRONMENTS = 262_144


class DeadlineSchedulingVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `DeadlineSchedulingEnv`, in any of Gymnasium's autoreset modes.

    After `reset(seed=s)`, copy i meets the gains of a single environment seeded with s + i.
    The option "backlog" is one number, or one for each copy. An autoreset starts from B.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    view_type: ClassVar[type[View]] = RawView
    spec = storable_spec()

    def __init__(
        self,
        num_envs: int = 1,
        nats: float = DEFAULT_NATS,
        slots: int = DEFAULT_SLOTS,
        channel: ChannelLike = DEFAULT_CHANNEL,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        peak_power: float | None = None,
        miss_price: float | None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        if not (isinstance(num_envs, int | np.integer) and 1 <= num_envs <= MAX_ENVIRONMENTS):
            raise ValueError(
                f"num_envs must be a whole number from 1 to {MAX_ENVIRONMENTS}, not {num_envs!r}"
            )
        self.num_envs = count = int(num_envs)
        self.problem = Problem(nats, slots, channel, peak_power, miss_price)
        require_whole_episodes(max_episode_steps, self.problem.slots)
        self.render_mode = checked_render_mode(render_mode)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.view = self.view_type(self.problem)
        self.single_observation_space = self.view.observation_space
        self.single_action_space = self.view.action_space
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        # While all copies are in step, one int serves for all their clocks, and one for positions.
        self._state: tuple[Floats, Floats, Numeric] = (np.zeros(count), np.ones(count), 0)
        self._positions: Numeric = 0
        self._streams = GainStreams(self.problem, count)
        self._started = False
        self._everyone = np.ones(count, dtype=bool)
        # For pictures: the starting backlog, then the nats sent at each t.
        self._sent = np.zeros((count, self.problem.slots + 1 if render_mode else 0))

    @property
    def state(self) -> tuple[Floats, Floats, Ints]:
        """(β, g, t) of every copy, in float64 but for t."""
        beta, g, t = self._state
        return beta, g.copy(), np.full(self.num_envs, t)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        options = options or {}
        warn_of_unknown_options(options, ("backlog", "reset_mask"))
        starts: Numeric = self.problem.nats
        if "backlog" in options:
            starts = checked_backlogs(options["backlog"], self.problem, self.num_envs)
            if starts.max() > self._stepper.most_backlog:
                self._stepper = Stepper(self.view, starts.max(), self.num_envs)
        chosen = np.array(options.get("reset_mask", self._everyone))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans")
        if not (self._started or chosen.all()):
            raise ResetNeeded("reset every environment once before using reset_mask")
        if seed is not None:
            self._seed(seed, chosen)
        self._begin_episodes(chosen, starts)
        self._started = True
        return self.view.observe(*self._state), self._reset_info(chosen)

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        count, t = self.num_envs, self._state[2]
        shapes = (count, 1), (count,)
        if type(t) is int and t > 1:  # the usual step: all are under way, and none will end
            seen, reward, info = self._play(checked_actions(actions, shapes).ravel(), t)
            seen = self.view.observe(*self._state) if seen is None else seen
            return seen, reward, np.zeros(count, bool), np.zeros(count, bool), info
        ended, terminated = self._flags(t == 0), self._flags(t == 1)
        restarting = np.count_nonzero(ended)
        if restarting and not (self._started and self.autoreset_mode is AutoresetMode.NEXT_STEP):
            raise ResetNeeded("an environment has no episode running: reset it before step()")
        chosen = checked_actions(actions, shapes).ravel()
        if restarting == count:
            reward, info = np.zeros(count), self._reset_info(ended)
        elif restarting:
            # Those that have ended have no backlog, so a repeat of their last slot costs nothing.
            _, reward, info = self._play(np.where(ended, 0, chosen), np.maximum(t, 1))
        else:
            _, reward, info = self._play(chosen, t)
        if restarting:
            self._begin_episodes(ended, self.problem.nats)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            info = self._restart_at_once(terminated, info)
        beta, g, t = self._state
        if isinstance(t, int) and (t == 0 or restarting == count):
            beta = beta[0]  # all have the same backlog, so its features are worked out once
        return self.view.observe(beta, g, t), reward, terminated, np.zeros(count, bool), info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        if not self._started:
            raise ResetNeeded("no episode is running: call reset() before render()")
        positions, frames = np.full(self.num_envs, self._positions), []
        for index, t in enumerate(self.state[2]):
            gains = self._streams.seen(index, positions[index]).tolist()
            sent = self._sent[index, :t:-1].tolist()
            start = self._sent[index, 0]
            frames.append(rendering.render(self.render_mode, self.problem, gains, sent, start))
        return tuple(frames)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    @cached_property
    def _stepper(self) -> Stepper:
        return Stepper(self.view, max(self.problem.nats, self._state[0].max()), self.num_envs)

    def _flags(self, flags: Flags | bool) -> Flags:
        if isinstance(flags, bool):
            return self._everyone.copy() if flags else np.zeros(self.num_envs, bool)
        return flags

    def _play(
        self, chosen: NDArray[Any], t: Numeric
    ) -> tuple[Observations | None, Floats, dict[str, Any]]:
        beta, g, _ = self._state
        positions = self._positions + (t > 1)
        next_g = self._streams.gains(positions)
        seen, reward, left, values = self._stepper.play(chosen, beta, g, next_g, t)
        if self.render_mode:
            self._sent[np.arange(self.num_envs), t] = values["nats"]
        self._positions, self._state = positions, (left, next_g, t - 1)
        return seen, reward, _with_masks(values, self._everyone)

    def _seed(self, seed: int | Sequence[int | None], chosen: Flags) -> None:
        seeds: Sequence[int | None]
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        else:
            seeds = seed
        if len(seeds) != self.num_envs:
            raise ValueError(f"a list of seeds must have {self.num_envs} entries, not {len(seeds)}")
        for environment, own_seed in enumerate(seeds):
            if own_seed is not None and chosen[environment]:
                self._streams.seed(environment, seeding.np_random(int(own_seed))[0])

    def _begin_episodes(self, chosen: Flags, starts: Numeric) -> None:
        positions = self._streams.begin_episodes(chosen)
        beta, _, t = self._state
        if self.render_mode:
            self._sent[:, 0] = np.where(chosen, starts, self._sent[:, 0])
        if np.count_nonzero(chosen) == self.num_envs:
            beta, t = np.full(self.num_envs, starts), self.problem.slots
            level = not np.count_nonzero(positions != positions[0])
            self._positions = int(positions[0]) if level else positions
        else:
            beta = np.where(chosen, starts, beta)
            t = np.where(chosen, self.problem.slots, t)
            self._positions = np.where(chosen, positions, self._positions)
        self._state = (beta, self._streams.gains(self._positions), t)

    def _restart_at_once(self, terminated: Flags, info: dict[str, Any]) -> dict[str, Any]:
        final_obs: Any = np.fromiter(self.view.observe(*self._state), np.dtype("O"), self.num_envs)
        final_obs[~terminated] = None
        self._begin_episodes(terminated, self.problem.nats)
        values = {key: value for key, value in info.items() if not key.startswith("_")}
        final_info = _with_masks({k: v * terminated for k, v in values.items()}, terminated)
        finals = _with_masks({"final_obs": final_obs, "final_info": final_info}, terminated)
        return info | {key: value * ~terminated for key, value in values.items()} | finals

    def _reset_info(self, chosen: Flags) -> dict[str, Any]:
        zeros = np.zeros(self.num_envs)
        values = {"nats": zeros, "energy": zeros.copy(), "saturated": zeros.astype(bool)}
        if self.problem.peak_power is not None:
            values |= {"cost": zeros.copy(), "charged_energy": zeros.copy()}
            values["missed"] = zeros.astype(bool)
        return _with_masks(values, chosen)


# VectorEnv is named again because skrl looks only at direct bases.
class DeadlineSchedulingNormalizedVectorEnv(DeadlineSchedulingVectorEnv, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `DeadlineSchedulingNormalizedEnv`."""

    view_type = NormalizedView


def _with_masks(values: dict[str, Any], present: Flags) -> dict[str, Any]:
    """Gymnasium's vector info: beside each key, "_key" marks the environments that have it."""
    for key in tuple(values):
        values["_" + key] = present.copy()
    return values
