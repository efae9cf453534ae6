"""The single environment of every problem."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from deadline_env.arrays import Array, Floats, Numeric, read_only
from deadline_env.base.log import EpisodeLog
from deadline_env.base.problem import State, stacked, unstacked
from deadline_env.base.streams import episodes_per_block
from deadline_env.base.view import BaseView, Info, Observations
from deadline_env.checks import (
    RENDER_MODES,
    checked_actions,
    checked_render_mode,
    require_valid,
    warn_of_unknown_options,
)
from deadline_env.specs import storable_spec


class BaseEnv(gymnasium.Env[Observations, Any]):
    """Episodes of any problem, as a view shows them.

    It hands the view batches of one episode. A subclass may override the private methods that do
    so, to play a step faster.

    Attributes:
        state: The current episode's state.
        time_limit: The steps after which it truncates an episode itself, with no wrapper.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012
    spec = storable_spec()
    time_limit: float = math.inf

    def __init__(self, view: BaseView, render_mode: str | None = None) -> None:
        self.problem, self.view = view.problem, view
        self.render_mode = checked_render_mode(render_mode)
        self.observation_space = view.observation_space
        self.action_space = view.action_space
        self.state = self._start(self._as_episodes(np.ones((1, *self.problem.draws_shape)))[0], {})
        self.log = EpisodeLog()
        self._draws: Sequence[Numeric] = []  # the current episode's
        self._row = 0  # of the draws, the one that was used last
        self._episodes_ahead: list[Sequence[Numeric]] = []
        self._drawn_from: np.random.Generator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode."""
        problem = self.problem
        if options:
            warn_of_unknown_options(options, problem.start_options)
            options = problem.checked_options(options, 1)
        super().reset(seed=seed)
        self._draws, self._row = self._next_draws(self.np_random), 0
        self.state = self._start(self._draws, options or {})
        self.log.begin(self.state)
        return self._observe(), self.view.reset_info()

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Play one step. An error leaves the state as it was.

        Raises:
            ValueError: The action holds a NaN, or has the wrong shape or type.
            ResetNeeded: No episode is running.
        """
        before, rows, is_running = self.state, len(self._draws), self.problem.is_running
        if not (rows and is_running(before)):
            raise ResetNeeded("no episode is running: call reset() before step()")
        action = self._checked(action)
        if self._row + 1 < rows:
            self._row += 1
        elif self.problem.is_continuing and self._drawn_from:
            self._draws, self._row = self._next_draws(self._drawn_from), 0
        after, reward, info = self._play(before, action, self._draws[self._row])
        self.state = after
        self.log.add(before, action, after)
        return (
            self._observe(),
            reward,
            not is_running(after),
            self.log.steps >= self.time_limit,
            info,
        )

    def render(self) -> Any:
        """The episode so far: text in the mode "ansi", and an image in "rgb_array"."""
        if self.render_mode is None:
            return None
        if len(self.log.states) <= len(self.log.actions):
            raise ResetNeeded("no episode is running: call reset() before render()")
        return self.view.render(self.render_mode, self.log)

    def __copy__(self) -> Self:
        # A shallow copy would draw from the original's generator.
        return copy.deepcopy(self)

    def _next_draws(self, generator: np.random.Generator) -> Sequence[Numeric]:
        if generator is not self._drawn_from or not self._episodes_ahead:
            block = self.problem.draw(generator, episodes_per_block(self.problem.draws_held))
            self._episodes_ahead, self._drawn_from = self._as_episodes(block[::-1]), generator
        return self._episodes_ahead.pop()

    def _as_episodes(self, block: Floats) -> list[Sequence[Numeric]]:
        return list(read_only(block))

    def _start(self, draws: Sequence[Numeric], options: Mapping[str, Array]) -> State:
        return unstacked(self.problem.start(np.array(draws[:1]), options), 1)[0]

    def _checked(self, action: object) -> Numeric:
        shapes = self.action_space.shape or (), self.problem.decision_shape
        chosen = checked_actions(action, shapes).reshape(shapes[1])
        require_valid(chosen, self.action_space, ("link",))
        return chosen.astype(np.float64)

    def _play(self, state: State, action: Numeric, draws: Numeric) -> tuple[State, float, Info]:
        after, rewards, info = self.view.step(stacked([state]), *stacked([(action, draws)]))
        values = unstacked((rewards, *info.values()), 1)[0]
        return unstacked(after, 1)[0], values[0], dict(zip(info, values[1:], strict=True))

    def _observe(self) -> Observations:
        return self.view.observations(stacked([self.state]))[0]
