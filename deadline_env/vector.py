"""Many environments at a time, stepped as arrays."""

import copy
import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from deadline_env.arrays import NUMPY, Floats, Ints, Numeric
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
from deadline_env.streams import GainStreams
from deadline_env.views import CEILING, BaseView, NormalizedView, RawView, View

Flags: TypeAlias = NDArray[np.bool_]
Observations: TypeAlias = NDArray[np.float32]

MAX_ENVIRONMENTS = 262_144


class BaseVectorEnv(VectorEnv[Any, Any, Any]):
    """Copies of any problem that has a view: seeding, gains, autoreset, and saturation."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    spec = storable_spec()

    def __init__(
        self,
        view: BaseView,
        num_envs: int,
        render_mode: str | None,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
    ) -> None:
        if not (isinstance(num_envs, int | np.integer) and 1 <= num_envs <= MAX_ENVIRONMENTS):
            raise ValueError(
                f"num_envs must be a whole number from 1 to {MAX_ENVIRONMENTS}, not {num_envs!r}"
            )
        self.num_envs = count = int(num_envs)
        self.problem, self.view, shape = view.problem, view, view.gain_shape
        require_whole_episodes(max_episode_steps, self.problem.slots)
        self.render_mode = checked_render_mode(render_mode)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._streams = GainStreams(view, count)
        self.single_observation_space = view.observation_space
        self.single_action_space = view.action_space
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        # While all copies are in step, one int serves for all their clocks, and one for positions.
        self._state: tuple[Floats, Floats, Numeric] = (np.zeros(count), self._streams.gains(0), 0)
        self._positions: Numeric = 0
        self._started = False
        self._everyone = np.ones(count, dtype=bool)
        # For rendering: the starting backlog, then the nats sent at each t.
        self._sent = np.zeros((count, self.problem.slots + 1 if render_mode else 0, *shape))

    @property
    def state(self) -> tuple[Floats, Floats, Ints]:
        """(β, g, t) of every copy, in float64 but for t."""
        beta, g, t = self._state
        return beta.copy(), g.copy(), np.full(self.num_envs, t)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode in every copy, or in those that `options["reset_mask"]` marks.

        Args:
            seed: A seed for each copy, or one number s, which gives copy i the seed s + i.
            options: "backlog" gives the nats to start with, as one number or one for each copy.
        """
        options = options or {}
        warn_of_unknown_options(options, ("backlog", "reset_mask"))
        starts: Numeric = self.problem.nats
        if "backlog" in options:
            starts = checked_backlogs(
                options["backlog"], self.view.gains_per_episode, self.num_envs
            )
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
        """Play one slot in every copy. An error leaves the state as it was.

        Raises:
            ValueError: The actions hold a NaN, or have the wrong shape or type.
            ResetNeeded: A copy has no episode running, and no autoreset is due.
        """
        count, t = self.num_envs, self._state[2]
        ended, terminated = self._flags(t == 0), self._flags(t == 1)
        restarting = np.count_nonzero(ended)
        if restarting and not (self._started and self.autoreset_mode is AutoresetMode.NEXT_STEP):
            raise ResetNeeded("an environment has no episode running: reset it before step()")
        shapes = (count, *self.view.action_space.shape), (count, *self.view.gain_shape)
        chosen = checked_actions(actions, shapes).reshape(shapes[1])
        if restarting == count:
            reward, info = np.zeros(count), self._reset_info(ended)
        elif restarting:
            # Those that have ended have no backlog, so a repeat of their last slot costs nothing.
            reward, info = self._play(_only(chosen, ~ended), np.maximum(t, 1))
        else:
            reward, info = self._play(chosen, t)
        if restarting:
            self._begin_episodes(ended, self.problem.nats)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            info = self._restart_at_once(terminated, info)
        beta, g, t = self._state
        if isinstance(t, int) and (t == 0 or restarting == count):
            beta = beta[0]  # all have the same backlog, so its features are worked out once
        return self.view.observe(beta, g, t), reward, terminated, np.zeros(count, bool), info

    def render(self) -> tuple[Any, ...] | None:
        """Each copy's episode so far, as a single environment shows it."""
        if self.render_mode is None:
            return None
        if not self._started:
            raise ResetNeeded("no episode is running: call reset() before render()")
        positions, frames = np.full(self.num_envs, self._positions), []
        for index, t in enumerate(self.state[2]):
            gains = self._streams.seen(index, positions[index]).tolist()
            sent, start = self._sent[index, :t:-1].tolist(), self._sent[index].item(0)
            frames.append(self.view.render(self.render_mode, gains, sent, start))
        return tuple(frames)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _flags(self, flags: Flags | bool) -> Flags:
        if isinstance(flags, bool):
            return self._everyone.copy() if flags else np.zeros(self.num_envs, bool)
        return flags

    def _play(self, actions: NDArray[Any], t: Numeric) -> tuple[Floats, dict[str, Any]]:
        # argmax finds a NaN too, and takes a third of the time of max.
        if math.isnan(actions.item(highest := actions.argmax())):
            environment = np.unravel_index(highest, actions.shape)[0]
            raise ValueError(f"the action of environment {environment} is NaN")
        beta, g, _ = self._state
        left, cost, info = self.view.play(actions.astype(np.float64), beta, g, t, NUMPY)
        paid = info["energy"]
        if paid.item(paid.argmax()) <= CEILING and cost.item(cost.argmax()) <= CEILING:
            info["saturated"] = np.zeros(self.num_envs, bool)
        else:
            info["saturated"] = (paid > CEILING) | (cost > CEILING)
            info["energy"], cost = np.minimum(paid, CEILING), np.minimum(cost, CEILING)
        if self.render_mode:
            self._sent[np.arange(self.num_envs), t] = info["nats"]
        self._positions = self._positions + (t > 1)
        self._state = (left, self._streams.gains(self._positions), t - 1)
        return -cost, _with_masks(info, self._everyone)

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
        if np.count_nonzero(chosen) == self.num_envs:
            beta, t = np.full(self.num_envs, starts), self.problem.slots
            in_step = not np.count_nonzero(positions != positions[0])
            self._positions = int(positions[0]) if in_step else positions
        else:
            beta = np.where(chosen, starts, beta)
            t = np.where(chosen, self.problem.slots, t)
            self._positions = np.where(chosen, positions, self._positions)
        if self.render_mode:
            self._sent[:, 0].T[..., chosen] = beta[chosen]
        self._state = (beta, self._streams.gains(self._positions), t)

    def _restart_at_once(self, terminated: Flags, info: dict[str, Any]) -> dict[str, Any]:
        final_obs: Any = np.fromiter(self.view.observe(*self._state), np.dtype("O"), self.num_envs)
        final_obs[~terminated] = None
        self._begin_episodes(terminated, self.problem.nats)
        values = {key: value for key, value in info.items() if not key.startswith("_")}
        final_info = _with_masks({k: _only(v, terminated) for k, v in values.items()}, terminated)
        finals = _with_masks({"final_obs": final_obs, "final_info": final_info}, terminated)
        return info | {key: _only(value, ~terminated) for key, value in values.items()} | finals

    def _reset_info(self, chosen: Flags) -> dict[str, Any]:
        zeros = {key: np.asarray(zero) for key, zero in self.view.reset_info().items()}
        values = {key: np.zeros((self.num_envs, *x.shape), x.dtype) for key, x in zeros.items()}
        return _with_masks(values, chosen)


# Here and below, VectorEnv is named again because skrl looks only at direct bases.
class DeadlineSchedulingVectorEnv(BaseVectorEnv, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `DeadlineSchedulingEnv`, whose arguments it also takes.

    After `reset(seed=s)`, copy i meets the gains of a single environment seeded with s + i.
    An autoreset starts from B, whatever backlog the episode before was given.

    Args:
        num_envs: The number of copies, at most 262,144.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", or Gymnasium's enum.
        max_episode_steps: Accepted if it is at least T, since no episode is truncated.

    Raises:
        ValueError: An argument is not valid, or the copies times T pass 50 million.
    """

    problem: Problem
    view: View
    view_type: ClassVar[type[View]] = RawView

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
        view = self.view_type(Problem(nats, slots, channel, peak_power, miss_price))
        super().__init__(view, num_envs, render_mode, autoreset_mode, max_episode_steps)


class DeadlineSchedulingNormalizedVectorEnv(DeadlineSchedulingVectorEnv, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `DeadlineSchedulingNormalizedEnv`."""

    view_type = NormalizedView


def _only(values: NDArray[Any], kept: Flags) -> NDArray[Any]:
    """The rows of the kept environments, with zeros for the others."""
    return np.where(kept, values.T, values.dtype.type(0)).T


def _with_masks(values: dict[str, Any], present: Flags) -> dict[str, Any]:
    """Gymnasium's vector info: beside each key, "_key" marks the environments that have it."""
    for key in tuple(values):
        values["_" + key] = present.copy()
    return values
