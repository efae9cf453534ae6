"""What reaches the bare environment, recorded beneath every wrapper."""

from typing import Any

import numpy as np

from deadline_env.arrays import Numeric
from deadline_env.base.env import BaseEnv
from deadline_env.base.log import EpisodeLog
from deadline_env.base.problem import BaseProblem, State
from deadline_env.base.vector import BaseVectorEnv


class OtherStartError(ValueError):
    """A wrapper starts episodes in another state than the problem does."""


class Recorder(EpisodeLog):
    """The episodes of one sub-environment. It refuses those that are not the problem's.

    Attributes:
        finished: How many episodes have ended.
        choices: The episode, the state and the action of each step that was not forced.
    """

    def __init__(self, problem: BaseProblem, time_limit: float) -> None:
        super().__init__()
        self.finished = 0
        self.choices: list[tuple[int, State, Numeric]] = []
        self._problem, self._time_limit = problem, time_limit
        self._resets = 0
        self._usual_resets: int | None = None

    def begin(self, state: State) -> None:
        if self.actions and self.is_running():
            if self._problem.has_cost_left(self.states[-1]):
                raise ValueError(
                    f"a wrapper ends an episode after {len(self.actions)} of its steps, before its "
                    "cost is known: remove the wrapper, or lengthen its time limit"
                )
            self.finished += 1
        if difference := self._problem.why_not_a_start(state):
            raise OtherStartError(
                f"a wrapper starts an episode with {difference}: score on an environment without "
                "that wrapper"
            )
        self._resets += 1
        super().begin(state)

    def add(self, before: State, action: Numeric, after: State) -> None:
        if before is not self.states[-1] and not all(map(np.array_equal, before, self.states[-1])):
            raise ValueError("a wrapper rewrites the environment's state, so no optimum is known")
        if not self.actions:
            self._require_no_discarded_episode()
        if self._problem.has_choice(before):
            self.choices.append((self.finished, before, action))
        super().add(before, action, after)
        self.finished += not self.is_running()

    def is_running(self) -> bool:
        return bool(self._problem.is_running(self.states[-1])) and self.steps < self._time_limit

    def _require_no_discarded_episode(self) -> None:
        """Resetting twice is harmless, unless the wrapper chooses when to."""
        resets, self._resets = self._resets, 0
        if self.finished and self._usual_resets is None:
            self._usual_resets = resets
        if self.finished and resets != self._usual_resets:
            raise ValueError(
                "a wrapper discards some episodes, so the channel is not the problem's"
            )


def recorders_in(bare: BaseEnv | BaseVectorEnv) -> list[Recorder]:
    """Put a recorder in each sub-environment of a bare environment, which must be a copy."""
    if isinstance(bare, BaseEnv):
        bare.log = recorder = Recorder(bare.problem, bare.time_limit)
        return [recorder]
    bare.logs = recorders = [Recorder(bare.problem, bare.time_limit) for _ in range(bare.num_envs)]
    return recorders


class SeededReset:
    """Stands in for `reset` of a bare environment, which must be a copy.

    It alone seeds the episodes, so that a wrapper with a seed of its own cannot repeat one. Between
    resets, `np_random` is the wrappers' own generator.
    """

    def __init__(self, bare: Any, seed: int, own_starts: bool) -> None:
        self._bare, self._own_starts = bare, own_starts
        self._seed: int | None = seed
        self._episodes_generator = None

    def __call__(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        bare = self._bare
        if self._own_starts and options:
            options = {k: v for k, v in options.items() if k not in bare.problem.start_options}
        seed, self._seed = self._seed, None
        wrappers_generator, bare.np_random = bare.np_random, self._episodes_generator
        result = type(bare).reset(bare, seed=seed, options=options)
        self._episodes_generator, bare.np_random = bare.np_random, wrappers_generator
        return result
