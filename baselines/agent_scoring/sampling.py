"""Sampling an actor's score on copies of a wrapped environment."""

import math

from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.changes import confirmed_transforms
from baselines.agent_scoring.transforms import WrapperTransforms
from baselines.agent_scoring.validation import played
from baselines.agent_scoring.wrapped import WrappedEnv
from baselines.agent_scoring.wrapper_behaviour import WrapperBehaviour
from baselines.sampling.behaviour import MIXES_ROWS, Behaviour
from baselines.sampling.reference import Reference
from baselines.sampling.rollout import BaseActor
from baselines.sampling.sample import Sample
from baselines.sampling.sampler import Sampler, Settings, affordable_rounds
from baselines.sampling.simulating import TRIAL_SEED

LEAST_STEPS = 100_000  # of a default score
MIN_ROUNDS = 30  # since the episodes of a round may share noise
CHECKED_STEPS = 1500  # of each episode that checks a continuing problem's wrappers
LEARNING_WRAPPER = (
    "a wrapper's state changes from one episode to the next, as a running normalizer's does, so "
    "this may not be the score of the agent as it stands: freeze that wrapper first"
)


def affordable_episodes(env: WrappedEnv) -> int:
    """The most episodes to play unasked: about 20 s at 256 links, and a minute at 4."""
    return 20_000_000 // (40 * env.problem.max_steps + env.problem.draws_per_episode)


def for_environments(settings: Settings, env: WrappedEnv) -> Settings:
    """With a smaller default, since an environment is far slower than its problem's dynamics."""
    least = min(settings.least // 5, LEAST_STEPS // env.problem.max_steps)
    return settings.within(least, affordable_episodes(env))


def copies_for(env: WrappedEnv, episodes: int) -> int:
    """The same in every trial as in sampling, which an agent that keeps its own memory needs."""
    return min(
        max(episodes // affordable_rounds(env.problem, MIN_ROUNDS) // env.width, 1), env.most_copies
    )


def fixed_maps(actor: Actor, env: WrappedEnv) -> WrapperTransforms | None:
    """What a continuing problem's wrappers do, if that can stand in for playing them."""
    if not (env.problem.is_continuing and (transforms := confirmed_transforms(env))):
        return None
    if env.is_plain:
        return transforms
    # Short trials with random actions never meet the agent's own long queues, or late steps.
    actor.begin()
    rollout = env.rollout(1, TRIAL_SEED, max_steps=CHECKED_STEPS)
    return transforms if played(rollout, 0, actor, random_share=0).confirm(transforms) else None


def sample_through_wrappers(
    actor: BaseActor,
    env: WrappedEnv,
    reference: Reference,
    settings: Settings,
    behaviour: Behaviour,
    wrappers: WrapperBehaviour,
) -> tuple[Sample, list[str]]:
    """The sample, and the doubts about it."""
    copies = copies_for(env, settings.least)
    if behaviour.mixes_rows:
        if behaviour.chance:
            raise ValueError(MIXES_ROWS)
        copies = 1  # it gets the batches that it trained on
    elif behaviour.chance and not behaviour.failure:
        copies = min(copies, math.ceil(settings.rows_if_random(env.problem, actor) / env.width))
    rollout = env.rollout(copies, settings.seed, max_steps=env.problem.max_steps)
    # A wide vector plays more episodes than are counted, to have enough rounds.
    rollout.min_rounds = min(MIN_ROUNDS, max(affordable_episodes(env) // rollout.rows, 3))
    sample = Sampler(rollout, actor, reference).sample(
        settings, (behaviour.chance, wrappers.chance)
    )
    return sample, settings.doubts(sample) + [LEARNING_WRAPPER] * wrappers.learns
