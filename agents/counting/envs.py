"""The normalized environment, counting its own steps, so that `unwrapped` counts them too."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from agents.counting.budget import Budget
from deadline_env import Problem
from deadline_env.env import DeadlineSchedulingNormalizedEnv
from deadline_env.vector import DeadlineSchedulingNormalizedVectorEnv


# The library's classes are named again because skrl looks only at direct bases.
class CountedEnv(DeadlineSchedulingNormalizedEnv, gymnasium.Env[Any, Any]):
    """`DeadlineSchedulingNormalized-v0`. All its copies and vectors share `budget` steps."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        super().__init__(**vars(problem))
        self._budget = budget

    @property
    def budget(self) -> int:
        return self._budget.steps

    @property
    def steps_left(self) -> int:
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

    def copy(self) -> "CountedEnv":
        """Another environment, with gains of its own."""
        return CountedEnv(self.problem, self._budget)

    def vector(
        self, num_envs: int, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP
    ) -> "CountedVectorEnv":
        """The native Gymnasium vector of `num_envs` copies."""
        return CountedVectorEnv(self.problem, self._budget, num_envs, autoreset_mode)

    def step(self, action: Any) -> Any:
        self._budget.spend(1)
        return super().step(action)


class CountedVectorEnv(DeadlineSchedulingNormalizedVectorEnv, VectorEnv[Any, Any, Any]):
    def __init__(
        self, problem: Problem, budget: Budget, num_envs: int, autoreset_mode: AutoresetMode | str
    ) -> None:
        super().__init__(num_envs, **vars(problem), autoreset_mode=autoreset_mode)
        self._budget = budget

    def step(self, actions: Any) -> Any:
        # A copy whose episode has ended is only reset, which is free.
        self._budget.spend(int(np.count_nonzero(self.state[2])))
        return super().step(actions)
