"""An environment of a user's, frozen so that its copies can be played."""

import copy
from functools import cached_property, partial

import numpy as np

from baselines.agent_scoring.copying import Change, Snapshot
from baselines.agent_scoring.layers import (
    Environment,
    all_layers,
    is_bare,
    is_plain,
    num_envs_of,
    path_to,
    view_of,
)
from baselines.agent_scoring.rollout import EnvCopies
from baselines.agent_scoring.transforms import WrapperTransforms
from baselines.sampling.randomness import borrowed_random_streams
from baselines.sampling.rollout import trial_steps
from deadline_env.arrays import Floats
from deadline_env.base.problem import BaseProblem

MAX_SUB_ENVS = 64
MAX_STEPS_PER_ROUND = 10_000
TAIL_DEPTH = 25.0  # the rarest draws of `heavy_tails` have a chance of e^−25


class WrappedEnv:
    """An environment as it stands now, with all its wrappers.

    Args:
        env: A single environment, a Gymnasium vector or a Stable-Baselines3 `VecEnv`.
        own_starts: Start episodes as the problem does, whatever options a wrapper gives `reset`.

    Attributes:
        frozen: A copy, all in this process, that is never played.
        width: How many sub-environments it has.
        trial_steps: The most steps in an episode of a `rollout`, by default.

    Raises:
        ValueError: If it is not one of ours, cannot be copied, or holds several problems.
    """

    def __init__(self, env: Environment, own_starts: bool = False) -> None:
        # Other threads wait meanwhile, since they may share this environment's pipes.
        with borrowed_random_streams(0):
            self.view = view_of(env)
            self._snapshot = Snapshot(env)
            self.frozen, _ = self._snapshot.copy(np.random.default_rng(1))
        self.problem, self.own_starts = self.view.problem, own_starts
        self.trial_steps = trial_steps(self.problem)
        self.width = num_envs_of(self.frozen) or 1
        if self.problem.is_continuing and any(map(_shows_the_time, all_layers(self.frozen))):
            raise ValueError(
                "a wrapper shows the agent the time in its episode, but this problem never ends "
                f"and is scored for {self.problem.max_steps:,} steps: train without that wrapper"
            )
        for bare in filter(is_bare, all_layers(self.frozen)):
            if bare.problem != self.problem:
                raise ValueError(
                    f"the vector holds different problems ({self.problem}; {bare.problem}): "
                    "score on one at a time"
                )

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is known to change nothing that the view shows or is sent."""
        return all(map(is_plain, all_layers(self.frozen)))

    @property
    def most_copies(self) -> int:
        """Enough copies to batch an agent's calls."""
        rows = min(MAX_SUB_ENVS, MAX_STEPS_PER_ROUND // self.trial_steps)
        return max(rows // self.width, 1)

    def transforms(self, sub_env: int = 0) -> WrapperTransforms:
        """What the wrappers of one sub-environment say that they do."""
        return WrapperTransforms(self.view, path_to(self.frozen, sub_env), sub_env)

    def rollout(
        self,
        copies: int,
        seed: int,
        wrappers_seed: int | None = None,
        change: Change | None = None,
        max_steps: int | None = None,
    ) -> EnvCopies:
        """New copies. `seed` fixes their episodes and, unless they have their own, the wrappers."""
        episodes_rng, wrappers_rng = (
            np.random.default_rng(np.random.SeedSequence(own, spawn_key=(0x726967, stream)))
            for stream, own in enumerate([seed, seed if wrappers_seed is None else wrappers_seed])
        )
        made = [self._snapshot.copy(wrappers_rng, change) for _ in range(copies)]
        return EnvCopies(
            made, episodes_rng, wrappers_rng, self.own_starts, max_steps or self.trial_steps
        )


def _shows_the_time(layer: Environment) -> bool:
    return type(layer).__name__ in ("TimeAwareObservation", "TimeFeatureWrapper")


def heavy_tails(problem: BaseProblem) -> BaseProblem:
    """The problem with half its noise drawn from the far tails, so that rare states are common."""

    def realize(noise: Floats) -> Floats:
        # The noise's own late digits pick the draws, so that a seed still fixes everything.
        pick, depth = noise * 1e6 % 1, -TAIL_DEPTH * np.expm1(-noise)
        return problem.realize(np.select([pick < 0.25, pick < 0.5], [depth, np.exp(-depth)], noise))

    stretched = copy.copy(problem)
    vars(stretched).update(realize=realize, draw=partial(BaseProblem.draw, stretched))
    return stretched
