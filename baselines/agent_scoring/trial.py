"""Episodes through the real wrappers, made to find where a route is wrong.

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
from baselines.agent_scoring.layers import lanes_of, space_of
from baselines.agent_scoring.rig import Rig, copies_for
from baselines.agent_scoring.route import Route
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints

MIN_EPISODES = 3  # in each lane, so that two restarts can be compared
RANDOM_SHARE = 1 / 3
TAIL_DEPTH = 25.0  # the rarest gains tried have a chance of e^−25


@dataclass(frozen=True)
class Trial:
    """A row for each choice that the agent was asked for."""

    lanes: Ints  # within the environment's own vector
    states: Floats  # [row, (beta, g, t)]
    observations: Any
    actions: Any
    nats: Floats
    in_step: bool  # each action played one slot, and each slot but the last took one action
    repeatable: bool  # shown the same observations again, the agent answered as before

    def of_lane(self, lane: int) -> "Trial":
        columns = self.lanes, self.states, self.observations, self.actions, self.nats
        chosen = (batches.rows(column, self.lanes == lane) for column in columns)
        return Trial(*chosen, self.in_step, self.repeatable)  # type: ignore[call-arg]

    def confirms_observations(self, route: Route) -> bool:
        # Backwards, so that a wrapper with memory cannot retrace its steps.
        proposed = route.observations(*self.states[::-1].T)
        return batches.alike(batches.rows(proposed, slice(None, None, -1)), self.observations)

    def confirms_actions(self, route: Route) -> bool:
        actions = batches.rows(self.actions, slice(None, None, -1))
        proposed = route.nats(actions, *self.states[::-1].T)[::-1]
        slack = 1e-6 * route.view.problem.nats
        return self.in_step and np.allclose(proposed, self.nats, rtol=0, atol=slack)


def run_trial(
    snapshot: Snapshot, problem: Problem, actor: Actor | None, slots: int, whole_packets: bool
) -> Trial:
    """Play about this many slots. With no actor, every action is random."""
    rng = np.random.default_rng(0)
    envs = [snapshot.copy(rng, _with_heavy_tails)]
    width = lanes_of(envs[0]) or 1
    copies = copies_for(envs[0], problem.slots) if actor else 1
    envs += [snapshot.copy(rng, _with_heavy_tails) for _ in range(copies - 1)]
    rig = Rig(envs, rng, whole_packets)
    count = len(rig.lanes)
    random_actions = batch_space(space_of(envs[0], "action_space"), count)
    random_actions.seed(0)
    if actor:
        actor.uses_tensors |= rig.uses_tensors

    def mixed(own: Any, random: Any) -> Any:
        chosen = rng.random(count) < RANDOM_SHARE
        return np.where(chosen.reshape(-1, *[1] * (own.ndim - 1)), random, own)

    records, answers, in_step = [], [], True
    for _ in rig.until(max(math.ceil(slots / count / problem.slots), MIN_EPISODES)):
        observations, actions = rig.observations, random_actions.sample()
        if actor:
            answers.append((observations, actor(observations, rig.starts)))
            actions = batches.each(mixed, answers[-1][1], actions)
        states = np.array([lane.state for lane in rig.lanes])
        in_step &= not any(lane.choices for lane in rig.lanes)
        rig.step(actions)
        asked = states[:, 2] > 1
        in_step &= [len(lane.choices) for lane in rig.lanes] == asked.tolist()
        nats = np.array([lane.choices[0][-1] if lane.choices else 0.0 for lane in rig.lanes])
        for lane in rig.lanes:
            lane.choices.clear()
        record = np.arange(count) % width, states, observations, actions, nats
        records.append(batches.rows(record, asked))
    repeatable = actor is None or (actor.memory is None and _repeats(actor, answers))
    return Trial(*batches.joined(records), in_step, repeatable)  # type: ignore[call-arg]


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
