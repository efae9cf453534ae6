"""The vector environment of every problem, which steps its copies as arrays."""

import copy
import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from deadline_env.arrays import Array, Flags, Floats, Ints
from deadline_env.base.log import EpisodeLog
from deadline_env.base.problem import BaseProblem, State, unstacked, where, with_rows
from deadline_env.base.streams import DrawStreams
from deadline_env.base.view import BaseView, Info, Observations
from deadline_env.checks import (
    RENDER_MODES,
    checked_actions,
    checked_count,
    checked_render_mode,
    require_valid,
    warn_of_unknown_options,
)
from deadline_env.specs import storable_spec

MAX_ENVIRONMENTS = 262_144
NO_LIMIT = -1  # as in gymnasium.make


class BaseVectorEnv(VectorEnv[Any, Any, Any]):
    """Copies of any problem, as a view shows them.

    Attributes:
        logs: One for each copy. There are none unless it renders, since they are slow to keep.
        time_limit: The steps after which a continuing problem's episode is truncated.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    spec = storable_spec()
    logs: Sequence[EpisodeLog] = ()

    def __init__(
        self,
        view: BaseView,
        num_envs: int,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        if not (isinstance(num_envs, int | np.integer) and 1 <= num_envs <= MAX_ENVIRONMENTS):
            raise ValueError(
                f"num_envs must be a whole number from 1 to {MAX_ENVIRONMENTS}, not {num_envs!r}"
            )
        self.num_envs = count = int(num_envs)
        self.problem, self.view = view.problem, view
        self.time_limit = _checked_time_limit(max_episode_steps, self.problem)
        self.render_mode = checked_render_mode(render_mode)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._streams = DrawStreams(self.problem, count)
        self.single_observation_space = view.observation_space
        self.single_action_space = view.action_space
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self._state = self.problem.start(self._streams.at(0), {})
        self._positions: Ints | int = 0  # one int while all copies are in step, which is faster
        self._steps: Ints | int = 0  # of the current episodes, counted only if they continue
        self._started = False
        self._everyone = np.ones(count, dtype=bool)

    @property
    def state(self) -> State:
        """The state of every copy."""
        return with_rows(self._state, self.num_envs)

    @property
    def running(self) -> Flags:
        """The copies that are within an episode."""
        if self.problem.is_continuing:
            flags = self._started and self._steps < self.time_limit
        else:
            flags = self._started and self.problem.is_running(self._state)
        if isinstance(flags, bool):
            return self._everyone.copy() if flags else np.zeros(self.num_envs, bool)
        return flags

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode in every copy, or in those that `options["reset_mask"]` marks.

        Args:
            seed: A seed for each copy, or one number s, which gives copy i the seed s + i.
            options: A single environment's, each with one value or with one for each copy.
        """
        options = options or {}
        warn_of_unknown_options(options, (*self.problem.start_options, "reset_mask"))
        starts = self.problem.checked_options(options, self.num_envs)
        chosen = np.array(options.get("reset_mask", self._everyone))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans")
        if not (self._started or chosen.all()):
            raise ResetNeeded("reset every environment once before using reset_mask")
        if seed is not None:
            self._seed(seed, chosen)
        if self.render_mode and not self.logs:
            self.logs = [EpisodeLog() for _ in range(self.num_envs)]
        self._begin_episodes(chosen, starts)
        self._started = True
        return self.view.observations(self._state), self._reset_info(chosen)

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        """Play one step in every copy. An error leaves the state as it was.

        Raises:
            ValueError: The actions hold a NaN, or have the wrong shape or type.
            ResetNeeded: A copy has no episode running, and no autoreset is due.
        """
        count, running = self.num_envs, self.running
        playing = np.count_nonzero(running)
        restarts = self._started and self.autoreset_mode is AutoresetMode.NEXT_STEP
        if playing < count and not restarts:
            raise ResetNeeded("an environment has no episode running: reset it before step()")
        shapes = self.action_space.shape or (), (count, *self.problem.decision_shape)
        chosen = checked_actions(actions, shapes).reshape(shapes[1])
        if playing < count:
            chosen = _only(chosen, running)
        require_valid(chosen, self.single_action_space, ("environment", "link"))
        if playing < count:
            self._begin_episodes(~running, {})
        if playing:
            rewards, info = self._play(chosen.astype(np.float64), running, playing == count)
        else:
            rewards, info = np.zeros(count), self._reset_info(self._everyone)
        ended, neither = ~self.running, np.zeros(count, bool)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            info = self._restart_at_once(ended, info)
        terminated, truncated = (neither, ended) if self.problem.is_continuing else (ended, neither)
        return self.view.observations(self._state), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        """Each copy's episode so far, as a single environment shows it."""
        if self.render_mode is None:
            return None
        if not self.logs:
            raise ResetNeeded("no episode is running: call reset() before render()")
        return tuple(self.view.render(self.render_mode, log) for log in self.logs)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _play(self, actions: Array, playing: Flags, all_play: bool) -> tuple[Floats, Info]:
        positions = self._streams.after(self._positions)
        state, rewards, info = self.view.step(self._state, actions, self._streams.at(positions))
        if not all_play:  # the others have just restarted, so their step is taken back
            state, rewards = where(playing, state, self._state), _only(rewards, playing)
            positions = np.where(playing, positions, self._positions)
            info = {key: _only(value, playing) for key, value in info.items()}
        self._state, self._positions = state, positions
        if self.problem.is_continuing:
            self._steps = self._steps + (1 if all_play else playing)
        if self.logs:
            steps = zip(self.logs, actions, unstacked(state, self.num_envs), playing, strict=True)
            for log, action, after, plays in steps:
                if plays:
                    log.add(log.states[-1], action, after)
        return rewards, _with_masks(info, self._everyone)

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

    def _begin_episodes(self, chosen: Flags, options: Mapping[str, Array]) -> None:
        positions = self._streams.begin_episodes(chosen)
        if np.count_nonzero(chosen) == self.num_envs:
            in_step = not np.count_nonzero(positions != positions[0])
            self._positions = int(positions[0]) if in_step else positions
            self._steps = 0
            self._state = self.problem.start(self._streams.at(self._positions), options)
        else:
            self._positions = np.where(chosen, positions, self._positions)
            if self.problem.is_continuing:
                self._steps = np.where(chosen, 0, self._steps)
            first = self.problem.start(self._streams.at(positions), options)
            self._state = where(chosen, first, self._state)
        if self.logs:
            states = unstacked(self._state, self.num_envs)
            for index in np.flatnonzero(chosen).tolist():
                self.logs[index].begin(states[index])

    def _restart_at_once(self, ended: Flags, info: Info) -> dict[str, Any]:
        last = self.view.observations(self._state)
        final_obs = np.fromiter(last, np.dtype("O"), self.num_envs)
        final_obs[~ended] = None
        self._begin_episodes(ended, {})
        values = {key: value for key, value in info.items() if not key.startswith("_")}
        final_info = _with_masks({k: _only(v, ended) for k, v in values.items()}, ended)
        finals = _with_masks({"final_obs": final_obs, "final_info": final_info}, ended)
        return info | {key: _only(value, ~ended) for key, value in values.items()} | finals

    def _reset_info(self, chosen: Flags) -> Info:
        zeros = {key: np.asarray(zero) for key, zero in self.view.reset_info().items()}
        values = {key: np.zeros((self.num_envs, *x.shape), x.dtype) for key, x in zeros.items()}
        return _with_masks(values, chosen)


def _checked_time_limit(max_episode_steps: Any, problem: BaseProblem) -> float:
    """The steps after which to truncate an episode. Only a continuing problem's may be."""
    if max_episode_steps is None:
        return math.inf
    if isinstance(max_episode_steps, bool) or not isinstance(max_episode_steps, Integral):
        raise ValueError(f"max_episode_steps must be a whole number, not {max_episode_steps!r}")
    if max_episode_steps == NO_LIMIT:
        return math.inf
    if problem.is_continuing:
        return checked_count("max_episode_steps", max_episode_steps, 1)
    if max_episode_steps < problem.max_steps:
        raise ValueError(
            f"max_episode_steps is {max_episode_steps}, but an episode lasts {problem.max_steps} "
            "slots and is never truncated: set slots for an earlier deadline"
        )
    return math.inf


def _only(values: Array, kept: Flags) -> Array:
    """The rows of the kept environments, with zeros for the others."""
    return np.where(kept, values.T, values.dtype.type(0)).T


def _with_masks(values: Info, present: Flags) -> Info:
    """Gymnasium's vector info: beside each key, "_key" marks the environments that have it."""
    for key in tuple(values):
        values["_" + key] = present.copy()
    return values
