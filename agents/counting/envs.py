"""The normalized environments, counting their own steps, so that `unwrapped` counts them too."""

import os
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from agents.counting.budget import Budget
from agents.counting.recent import Step
from deadline_env.arrays import Array, Flags, Floats, Numeric
from deadline_env.base.env import BaseEnv
from deadline_env.base.problem import BaseProblem, State, stacked
from deadline_env.base.vector import BaseVectorEnv
from deadline_env.base.view import BaseView, Info
from deadline_env.env import DeadlineSchedulingNormalizedEnv
from deadline_env.links.env import DeadlineLinksNormalizedEnv
from deadline_env.links.vector import DeadlineLinksNormalizedVectorEnv
from deadline_env.vector import DeadlineSchedulingNormalizedVectorEnv


class Budgeted:
    """What an entry can ask of the environment that it is handed."""

    _budget: Budget

    @property
    def budget(self) -> int:
        """The steps allowed, over all copies."""
        return self._budget.steps

    @property
    def steps_left(self) -> int:
        """The steps not yet taken."""
        return max(self._budget.steps - self._budget.asked, 0)

    def steps_for(self, rollout: int) -> int:
        """The steps left, rounded down to whole rollouts of this many steps over all copies."""
        if not (isinstance(rollout, int | np.integer) and 1 <= rollout <= self.steps_left):
            raise ValueError(
                f"a rollout must be from 1 to the {self.steps_left:,} steps left, not {rollout!r}"
            )
        return self.steps_left // int(rollout) * int(rollout)

    def watch(self, agent: Any, env: Any = None) -> None:
        """Have this agent measured for the learning curve, in its wrapped `env` if it has one."""
        self._budget.watched = agent, env


# Here and below, the library's classes are named again because skrl looks only at direct bases.
class CountedBaseVectorEnv(BaseVectorEnv, VectorEnv[Any, Any, Any]):
    """The vector of any view. A copy whose episode has ended is only reset, which is free."""

    def __init__(
        self, view: BaseView, budget: Budget, num_envs: int, autoreset_mode: AutoresetMode | str
    ) -> None:
        BaseVectorEnv.__init__(
            self,
            view,
            num_envs,
            autoreset_mode=autoreset_mode,
            max_episode_steps=view.problem.episode_steps,
        )
        self._budget, self._starts = budget, np.zeros(self.num_envs, bool)

    def _begin_episodes(self, chosen: Flags, options: Mapping[str, Array]) -> None:
        super()._begin_episodes(chosen, options)
        self._starts = self._starts | chosen

    def _play(self, actions: Array, playing: Flags, all_play: bool) -> tuple[Floats, Info]:
        if recent := self._budget.spend(int(np.count_nonzero(playing))):
            recent.add(Step((os.getpid(), id(self)), self.state, actions, playing, self._starts))
        self._starts = self._starts & ~playing
        return super()._play(actions, playing, all_play)


class CountedBaseEnv(Budgeted, BaseEnv, gymnasium.Env[Any, Any]):
    """The environment of any view. All its copies and vectors share `budget` steps."""

    view_type: ClassVar[Any]
    vector_type: ClassVar[type[CountedBaseVectorEnv]] = CountedBaseVectorEnv

    def __init__(
        self, problem: BaseProblem, budget: Budget, view_type: type[BaseView] | None = None
    ) -> None:
        BaseEnv.__init__(self, (view_type or self.view_type)(problem))
        self._budget = budget
        if problem.is_continuing:
            self.time_limit = problem.episode_steps

    def copy(self) -> Self:
        """Another environment, with gains of its own."""
        return type(self)(self.problem, self._budget, type(self.view))

    def vector(
        self, num_envs: int, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP
    ) -> VectorEnv[Any, Any, Any]:
        """The native Gymnasium vector of `num_envs` copies."""
        return self.vector_type(self.view, self._budget, num_envs, autoreset_mode)

    def _play(self, state: State, action: Numeric, draws: Numeric) -> tuple[State, float, Info]:
        if recent := self._budget.spend(1):
            actions, playing, starts = stacked([(action, True, not self.log.actions)])
            recent.add(Step((os.getpid(), id(self)), stacked([state]), actions, playing, starts))
        return super()._play(state, action, draws)


class CountedVectorEnv(
    CountedBaseVectorEnv, DeadlineSchedulingNormalizedVectorEnv, VectorEnv[Any, Any, Any]
):
    pass


class CountedLinksVectorEnv(
    CountedBaseVectorEnv, DeadlineLinksNormalizedVectorEnv, VectorEnv[Any, Any, Any]
):
    pass


class CountedEnv(CountedBaseEnv, DeadlineSchedulingNormalizedEnv, gymnasium.Env[Any, Any]):
    """`DeadlineSchedulingNormalized-v0`. All its copies and vectors share `budget` steps."""

    vector_type = CountedVectorEnv


class CountedLinksEnv(CountedBaseEnv, DeadlineLinksNormalizedEnv, gymnasium.Env[Any, Any]):
    """`DeadlineLinksNormalized-v0`. All its copies and vectors share `budget` steps."""

    vector_type = CountedLinksVectorEnv
