"""Episodes through the real wrappers, kept so that `WrapperTransforms` can be checked on them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.rollout import EnvCopies
from baselines.agent_scoring.transforms import WrapperTransforms
from baselines.sampling import batches
from baselines.sampling.batches import Batch
from deadline_env.arrays import Array, Flags, Ints
from deadline_env.base.problem import State

MIN_ROUNDS = 4  # so that restarts can be compared
RANDOM_SHARE = 1 / 3  # of an agent's actions, so that a wrapper which acts on rare ones is seen to
BACKWARDS = slice(None, None, -1)  # so that a wrapper with memory cannot retrace its steps


@dataclass(frozen=True)
class Transitions:
    """A row for each choice that was asked for."""

    sub_envs: Ints  # within the environment's own vector
    state: State
    observations: Batch
    actions: Batch
    bare_actions: Array  # what the wrappers made of them
    one_step_per_action: bool  # and one action for each step that is not forced
    repeatable: bool  # shown the same observations again, the agent answered as before

    def rows(self, index: slice | Flags) -> "Transitions":
        """Some of them."""
        names = "sub_envs", "state", "observations", "actions", "bare_actions"
        return replace(self, **{name: batches.rows(getattr(self, name), index) for name in names})

    def confirm(self, transforms: WrapperTransforms) -> bool:
        """Whether the transforms give what the wrappers did."""
        return self.confirm_observations(transforms) and self.confirm_decisions(transforms)

    def confirm_observations(self, transforms: WrapperTransforms) -> bool:
        played = self.rows(BACKWARDS)
        return batches.alike(transforms.observations(played.state), played.observations)

    def confirm_decisions(self, transforms: WrapperTransforms) -> bool:
        played = self.rows(BACKWARDS)
        real = transforms.view.decisions(played.state, played.bare_actions)
        errors = np.abs(transforms.decisions(played.state, played.actions) - real)
        return self.one_step_per_action and errors.max() <= 1e-6 * np.abs(real).max()


def played(
    rollout: EnvCopies, steps: int, actor: Actor | None = None, random_share: float = RANDOM_SHARE
) -> Transitions:
    """Play about this many steps of a new rollout. With no actor, every action is random."""
    rng, random_actions = np.random.default_rng(0), rollout.random_actions()
    problem, rows = rollout.problem, np.arange(rollout.rows)

    def partly_random(own: Array, random: Array) -> Array:
        return np.where(rng.random(len(rows)) < random_share, random.T, own.T).T

    records, answers, one_step_per_action = [], [], True
    episodes = max(math.ceil(steps / rollout.max_steps), MIN_ROUNDS * len(rows))
    for _ in rollout.until(episodes):
        observations, state, actions = rollout.observations, rollout.state, random_actions()
        if actor:
            answers.append((observations, actor(observations, rollout.starts)))
            actions = batches.each(partly_random, answers[-1][1], actions)
        asked = rollout.choosing
        rollout.step(actions)
        bare, choices = np.zeros((len(rows), *problem.decision_shape)), rollout.take_actions()
        chose = choices.episodes % len(rows) if choices else rows[:0]
        bare[chose] = choices.decisions if choices else 0
        one_step_per_action &= np.array_equal(chose, rows[asked])
        record = rows % rollout.width, state, observations, actions, bare
        records.append(batches.rows(record, asked))
    repeatable = actor is None or (actor.memory is None and _repeats(actor, answers))
    sub_envs, state, observations, actions, bare = batches.joined(records)
    return Transitions(
        sub_envs, state, observations, actions, bare, one_step_per_action, repeatable
    )


def _repeats(actor: Actor, answers: list[tuple[Batch, Batch]]) -> bool:
    # All are asked again, so that an agent which counts its calls ends on an episode's boundary.
    differing = sum(not batches.alike(actor(seen), answer) for seen, answer in answers[::-1])
    return not differing
