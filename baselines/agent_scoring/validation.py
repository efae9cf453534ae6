"""Episodes through the real wrappers, made to find where `WrapperTransforms` are wrong.

Half the gains come from the far tails of the channel and a third of the actions are random, so
that a wrapper which acts only in rare states is seen to act.
"""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.agent_scoring import batches
from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.copying import Snapshot
from baselines.agent_scoring.rollout import RolloutBatch
from baselines.agent_scoring.transforms import WrapperTransforms
from baselines.scoring.randomness import GeneratorWatch
from deadline_env.arrays import Floats, Ints

MIN_EPISODES = 3  # in each sub-environment, so that two restarts can be compared
RANDOM_SHARE = 1 / 3
TAIL_DEPTH = 25.0  # the rarest gains tried have a chance of e^−25
BACKWARDS = slice(None, None, -1)  # so that a wrapper with memory cannot retrace its steps


@dataclass(frozen=True)
class ValidationRollout:
    """A row for each choice that the agent was asked for."""

    sub_envs: Ints  # within the environment's own vector
    states: tuple[Floats, Floats, Floats]  # beta, g, t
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
        return bool(self._explained(transforms).all())

    def unexplained_share(self, transforms: WrapperTransforms) -> float:
        """Of the rows with a backlog, the share that the transforms do not reproduce."""
        return 1 - float(np.mean(self._explained(transforms)[self.states[0] > 0]))

    def _explained(self, transforms: WrapperTransforms) -> NDArray[np.bool_]:
        return self.same_observations(transforms) & self.same_nats(transforms)

    def same_observations(self, transforms: WrapperTransforms) -> NDArray[np.bool_]:
        proposed = transforms.observations(*batches.rows(self.states, BACKWARDS))
        return batches.alike_rows(batches.rows(proposed, BACKWARDS), self.observations)

    def same_nats(self, transforms: WrapperTransforms) -> NDArray[np.bool_]:
        actions, states = batches.rows((self.actions, self.states), BACKWARDS)
        errors = np.abs(transforms.nats(actions, *states)[BACKWARDS] - self.nats)
        close = errors.reshape(len(errors), -1).max(axis=1) <= 1e-6 * transforms.view.problem.nats
        return close & self.one_slot_per_action


def run_validation(
    snapshot: Snapshot, actor: Actor | None, slots: int, copies: int, whole_packets: bool
) -> ValidationRollout:
    """Play about this many slots. With no actor, every action is random."""
    rng = np.random.default_rng(0)
    envs = [snapshot.copy(rng, _with_heavy_tails) for _ in range(copies)]
    rollout = RolloutBatch(envs, rng, whole_packets)
    count, random_actions = len(rollout.sub_envs), rollout.random_actions()
    if actor:
        actor.begin(rollout.uses_tensors)

    def mixed(own: Any, random: Any) -> Any:
        chosen = rng.random(count) < RANDOM_SHARE
        return np.where(chosen.reshape(-1, *[1] * (own.ndim - 1)), random, own)

    records, answers, one_slot_per_action = [], [], True
    episodes = max(math.ceil(slots / count / rollout.view.problem.slots), MIN_EPISODES)
    for _ in rollout.until(episodes):
        observations, actions = rollout.observations, random_actions()
        if actor:
            answers.append((observations, actor(observations, rollout.starts)))
            actions = batches.each(mixed, answers[-1][1], actions)
        columns = zip(*(sub_env.state for sub_env in rollout.sub_envs), strict=True)
        _, g, t = states = tuple(np.array(column, dtype=np.float64) for column in columns)
        one_slot_per_action &= not any(rollout.take_choices())
        rollout.step(actions)
        choices, asked = rollout.take_choices(), t > 1
        one_slot_per_action &= list(map(len, choices)) == asked.tolist()
        nats = np.array([own[0][-1] if own else 0 * g[0] for own in choices])
        record = np.arange(count) % rollout.width, states, observations, actions, nats
        records.append(batches.rows(record, asked))
    repeatable = actor is None or (actor.memory is None and _repeats(actor, answers))
    return ValidationRollout(*batches.joined(records), one_slot_per_action, repeatable)  # type: ignore[call-arg]


def wrappers_draw(snapshot: Snapshot, whole_packets: bool) -> bool:
    """Whether a generator moves in an episode with no agent, that of the gains aside."""
    rng = np.random.default_rng(0)
    rollout = RolloutBatch([snapshot.copy(rng)], rng, whole_packets)
    random_actions = rollout.random_actions()
    watch = GeneratorWatch(*rollout.wrappers_attributes)
    for _ in rollout.until(1):
        rollout.step(random_actions())
    return watch.moved()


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
