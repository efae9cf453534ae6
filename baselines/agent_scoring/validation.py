"""Episodes through the real wrappers, made to find where `WrapperTransforms` are wrong.

Half the gains come from the far tails of the channel and a third of the actions are random, so
that a wrapper which acts only in rare states is seen to act.
"""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space

from baselines.agent_scoring import batches
from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.copying import Snapshot
from baselines.agent_scoring.layers import num_envs_of, space_of
from baselines.agent_scoring.rollout import RolloutBatch, copies_for
from baselines.agent_scoring.transforms import WrapperTransforms
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints

MIN_EPISODES = 3  # in each sub-environment, so that two restarts can be compared
RANDOM_SHARE = 1 / 3
TAIL_DEPTH = 25.0  # the rarest gains tried have a chance of e^−25


@dataclass(frozen=True)
class ValidationRollout:
    """A row for each choice that the agent was asked for."""

    sub_envs: Ints  # within the environment's own vector
    states: Floats  # [row, (beta, g, t)]
    observations: Any
    actions: Any
    nats: Floats
    one_slot_per_action: bool  # and one action for each slot but the last
    repeatable: bool  # shown the same observations again, the agent answered as before

    def of_sub_env(self, sub_env: int) -> "ValidationRollout":
        columns = self.sub_envs, self.states, self.observations, self.actions, self.nats
        chosen = (batches.rows(column, self.sub_envs == sub_env) for column in columns)
        return ValidationRollout(*chosen, self.one_slot_per_action, self.repeatable)  # type: ignore[call-arg]

    def confirms(self, transforms: WrapperTransforms) -> bool:
        return self.confirms_observations(transforms) and self.confirms_actions(transforms)

    def confirms_observations(self, transforms: WrapperTransforms) -> bool:
        # Backwards, so that a wrapper with memory cannot retrace its steps.
        proposed = transforms.observations(*self.states[::-1].T)
        return batches.alike(batches.rows(proposed, slice(None, None, -1)), self.observations)

    def confirms_actions(self, transforms: WrapperTransforms) -> bool:
        actions = batches.rows(self.actions, slice(None, None, -1))
        proposed = transforms.nats(actions, *self.states[::-1].T)[::-1]
        slack = 1e-6 * transforms.view.problem.nats
        return self.one_slot_per_action and np.allclose(proposed, self.nats, rtol=0, atol=slack)


def run_validation(
    snapshot: Snapshot, problem: Problem, actor: Actor | None, slots: int, whole_packets: bool
) -> ValidationRollout:
    """Play about this many slots. With no actor, every action is random."""
    rng = np.random.default_rng(0)
    envs = [snapshot.copy(rng, _with_heavy_tails)]
    width = num_envs_of(envs[0]) or 1
    copies = copies_for(envs[0], problem.slots) if actor else 1
    envs += [snapshot.copy(rng, _with_heavy_tails) for _ in range(copies - 1)]
    rollout = RolloutBatch(envs, rng, whole_packets)
    count = len(rollout.sub_envs)
    random_actions = batch_space(space_of(envs[0], "action_space"), count)
    random_actions.seed(0)
    if actor:
        actor.uses_tensors |= rollout.uses_tensors

    def mixed(own: Any, random: Any) -> Any:
        chosen = rng.random(count) < RANDOM_SHARE
        return np.where(chosen.reshape(-1, *[1] * (own.ndim - 1)), random, own)

    records, answers, one_slot_per_action = [], [], True
    for _ in rollout.until(max(math.ceil(slots / count / problem.slots), MIN_EPISODES)):
        observations, actions = rollout.observations, random_actions.sample()
        if actor:
            answers.append((observations, actor(observations, rollout.starts)))
            actions = batches.each(mixed, answers[-1][1], actions)
        states = np.array([sub_env.state for sub_env in rollout.sub_envs])
        one_slot_per_action &= not any(sub_env.choices for sub_env in rollout.sub_envs)
        rollout.step(actions)
        asked = states[:, 2] > 1
        one_slot_per_action &= [
            len(sub_env.choices) for sub_env in rollout.sub_envs
        ] == asked.tolist()
        nats = np.array(
            [sub_env.choices[0][-1] if sub_env.choices else 0.0 for sub_env in rollout.sub_envs]
        )
        for sub_env in rollout.sub_envs:
            sub_env.choices.clear()
        record = np.arange(count) % width, states, observations, actions, nats
        records.append(batches.rows(record, asked))
    repeatable = actor is None or (actor.memory is None and _repeats(actor, answers))
    return ValidationRollout(*batches.joined(records), one_slot_per_action, repeatable)  # type: ignore[call-arg]


def _repeats(actor: Actor, answers: list[tuple[Any, Any]]) -> bool:
    # All are asked again, so that an agent which counts its calls ends on an episode's boundary.
    differing = sum(not batches.alike(actor(seen), answer) for seen, answer in answers[::-1])
    return not differing


def _with_heavy_tails(channel: Any) -> Any:
    """A channel makes its gains from exponential noise, so it is the noise that is stretched."""

    def realize(noise: Floats) -> Floats:
        # The noise's own late digits pick the draws, so that a seed still fixes everything.
        pick, depth = noise * 1e6 % 1, -TAIL_DEPTH * np.expm1(-noise)
        return channel.realize(np.select([pick < 0.25, pick < 0.5], [depth, np.exp(-depth)], noise))

    stretched = copy.copy(channel)
    vars(stretched).update(realize=realize, realize_in_place=realize)
    return stretched
