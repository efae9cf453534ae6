"""The normalized environments, counting their own steps, so that `unwrapped` counts them too."""

from typing import Any, ClassVar, Self

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from agents.counting.budget import Budget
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


class _CountsSteps(Budgeted):
    problem: Any
    vector_type: ClassVar[type]

    def __init__(self, problem: Any, budget: Budget) -> None:
        super().__init__(**vars(problem))
        self._budget = budget

    def copy(self) -> Self:
        """Another environment, with gains of its own."""
        return type(self)(self.problem, self._budget)

    def vector(
        self, num_envs: int, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP
    ) -> VectorEnv[Any, Any, Any]:
        """The native Gymnasium vector of `num_envs` copies."""
        return self.vector_type(self.problem, self._budget, num_envs, autoreset_mode)

    def step(self, action: Any) -> Any:
        self._budget.spend(1)
        return super().step(action)  # type: ignore[misc]


class _CountsVectorSteps:
    state: Any

    def __init__(
        self, problem: Any, budget: Budget, num_envs: int, autoreset_mode: AutoresetMode | str
    ) -> None:
        super().__init__(num_envs, **vars(problem), autoreset_mode=autoreset_mode)  # type: ignore[call-arg]
        self._budget = budget

    def step(self, actions: Any) -> Any:
        # A copy whose episode has ended is only reset, which is free.
        self._budget.spend(int(np.count_nonzero(self.state[2])))
        return super().step(actions)  # type: ignore[misc]


# The library's classes are named again because skrl looks only at direct bases.
class CountedVectorEnv(
    _CountsVectorSteps, DeadlineSchedulingNormalizedVectorEnv, VectorEnv[Any, Any, Any]
):
    pass


class CountedLinksVectorEnv(
    _CountsVectorSteps, DeadlineLinksNormalizedVectorEnv, VectorEnv[Any, Any, Any]
):
    pass


class CountedEnv(_CountsSteps, DeadlineSchedulingNormalizedEnv, gymnasium.Env[Any, Any]):
    """`DeadlineSchedulingNormalized-v0`. All its copies and vectors share `budget` steps."""

    vector_type = CountedVectorEnv


class CountedLinksEnv(_CountsSteps, DeadlineLinksNormalizedEnv, gymnasium.Env[Any, Any]):
    """`DeadlineLinksNormalized-v0`. All its copies and vectors share `budget` steps."""

    vector_type = CountedLinksVectorEnv
