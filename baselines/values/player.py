"""An agent behind its wrappers, as a random policy that can be asked about any state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.changes import confirmed_transforms
from baselines.agent_scoring.layers import path_to
from baselines.agent_scoring.sampling import LEARNING_WRAPPER
from baselines.agent_scoring.transforms import WrapperTransforms
from baselines.agent_scoring.wrapped import WrappedEnv
from baselines.agent_scoring.wrapper_behaviour import examine_wrappers
from baselines.sampling import batches
from baselines.sampling.batches import Batch
from baselines.sampling.behaviour import MIXES_ROWS, TRIAL_ROWS, examine
from baselines.sampling.simulating import TRIAL_SEED
from baselines.values.exploring import HAS_MEMORY, require_no_memory
from baselines.values.rewards import RewardTransform
from deadline_env.arrays import Flags, Floats
from deadline_env.base.problem import TIME_LIMIT, State, with_rows

MEMORY_TRIAL_STEPS = 300
CANNOT_FOLLOW = (
    "a wrapper has memory or noise, or changes observations or actions inside step or reset, so "
    "the agent's values are not a function of the state: score_agent still gives its gap"
)


class Steps(NamedTuple):
    """A row for each step, with one episode after another."""

    state: State
    observations: Batch
    actions: Batch
    bare_actions: Floats  # what the wrappers made of them
    rewards: Floats
    starts: Flags
    ends: Flags


@dataclass(frozen=True)
class Player:
    """An actor, and the maps of the first sub-environment's wrappers.

    Attributes:
        chance: The actor's `Behaviour.chance`, which is 0 if it is deterministic.
        bonus: A random reward for each observation, which is added to those of later steps. It
            serves SAC, whose critic counts the entropy of later actions.
    """

    actor: Callable[[Batch], Batch]
    transforms: WrapperTransforms
    received: RewardTransform
    chance: float
    bonus: Callable[[Batch], Floats] | None = None

    @classmethod
    def checked(cls, actor: Actor, env: WrappedEnv) -> Self:
        """The player, if trials show that neither the actor nor a wrapper has memory."""
        rollout = env.rollout(math.ceil(TRIAL_ROWS / env.width), TRIAL_SEED)
        actor.uses_tensors |= rollout.uses_tensors
        shown = []
        for _ in range(MEMORY_TRIAL_STEPS):
            shown.append((rollout.observations, rollout.starts))
            rollout.step(actor(*shown[-1]))
        if rollout.take_actions() is None:
            raise ValueError(f"every step of {env.problem} is forced, so the agent has no say")
        transforms = _followed_transforms(env)
        require_no_memory(actor, shown)
        behaviour = examine(actor, env.rollout(math.ceil(TRIAL_ROWS / env.width), TRIAL_SEED))
        if behaviour.failure:
            reason = HAS_MEMORY.format("it fails on a batch of another size")
            raise ValueError(reason) from behaviour.failure
        if behaviour.mixes_rows:
            raise ValueError(MIXES_ROWS)
        return cls(actor, transforms, RewardTransform(path_to(env.frozen, 0)), behaviour.chance)

    def play(self, steps: int, rng: np.random.Generator) -> Steps:
        """Whole episodes, which hold at least so many steps."""
        problem = self.transforms.view.problem
        length = min(steps, TIME_LIMIT) if problem.is_continuing else problem.max_steps
        rounds: list[Steps] = []
        while (missing := steps - sum(len(each.rewards) for each in rounds)) > 0:
            rounds.append(self._episodes(math.ceil(missing / length), length, rng))
        return Steps(*batches.joined(rounds))

    def _episodes(self, count: int, length: int, rng: np.random.Generator) -> Steps:
        view, problem = self.transforms.view, self.transforms.view.problem
        blocks = length // problem.draws_shape[0] + 1 if problem.is_continuing else 1
        draws = np.concatenate([problem.draw(rng, count) for _ in range(blocks)], axis=1)
        state, episodes = with_rows(problem.start(draws[:, 0], {}), count), np.arange(count)
        taken, owners = [], []
        for step in range(1, length + 1):
            observations = self.transforms.observations(state)
            actions = self.actor(observations)
            bare = self.transforms.bare_actions(batches.each(np.copy, actions))
            row = min(step, draws.shape[1] - 1)
            after, rewards, _ = view.step(state, bare, draws[episodes, row])
            running = np.full(len(episodes), step < length) & problem.is_running(after)
            starts, received = np.full(len(episodes), step == 1), self.received(rewards)
            taken.append(Steps(state, observations, actions, bare, received, starts, ~running))
            owners.append(episodes)
            state, episodes = batches.rows((with_rows(after, len(episodes)), episodes), running)
            if not len(episodes):
                break
        order = np.argsort(np.concatenate(owners), kind="stable")
        return Steps(*batches.rows(batches.joined(taken), order))


def _followed_transforms(env: WrappedEnv) -> WrapperTransforms:
    wrappers = examine_wrappers(env)
    if wrappers.learns:
        raise ValueError(LEARNING_WRAPPER)
    try:
        transforms = None if wrappers.chance else confirmed_transforms(env)
    except Exception as error:  # a wrapper with memory may fail in any way when asked out of turn
        raise ValueError(CANNOT_FOLLOW) from error
    if transforms is None:
        raise ValueError(CANNOT_FOLLOW)
    return transforms
