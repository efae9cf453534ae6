"""An agent's score on the environment that it trained on: exact if it can be, else sampled."""

import math
import warnings
from dataclasses import fields
from statistics import fmean
from typing import Any

import numpy as np

from baselines.agent_scoring.actor import Actor, seeded_global_generators
from baselines.agent_scoring.copying import Snapshot
from baselines.agent_scoring.layers import (
    all_layers,
    is_bare,
    is_environment,
    num_envs_of,
    path_to,
    view_of,
)
from baselines.agent_scoring.rollout import RolloutBatch, copies_for
from baselines.agent_scoring.transforms import AgentPolicy, WrapperTransforms
from baselines.agent_scoring.validation import ValidationRollout, run_validation
from baselines.optimum.optimal import Optimal
from baselines.scoring import exact
from baselines.scoring.exact import DEFAULT_TOLERANCE_DB, Score, score
from baselines.scoring.sampled import MIN_EPISODES, SampledScore, checked_episodes, score_of_regrets
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.channels.outage import FIRST_SLOT

VALIDATION_SLOTS = 4000
SAMPLED_SLOTS = 100_000
QUICK_SAMPLED_SLOTS, QUICK_TOLERANCE_DB = 5000, 1e-2
MAX_POLICIES = 16  # sub-environments that differ are integrated one by one
MAX_SLOW_CALLS = 3_000_000  # of wrappers that take no batch


def score_agent(
    agent: Any,
    env: Any,
    *,
    tolerance_db: float = DEFAULT_TOLERANCE_DB,
    episodes: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> Score | SampledScore:
    """The gap of an agent, given the environment that it trained on, wrappers and all.

    If the nats sent depend on (beta, g, t) alone, the score is exact. If not, it is sampled from
    episodes played through the wrappers. Running statistics are frozen, and neither the agent nor
    the environment is changed.

    Args:
        agent: A model with `predict`, or a function from a batch of observations to actions.
        env: A single environment, a Gymnasium vector or a Stable-Baselines3 `VecEnv`.
        tolerance_db: The numerical error allowed in an exact score, in dB.
        episodes: The episodes of a sampled score; by default 20,000, and fewer past T = 5.
        seed: The seed of a sampled score.
        confidence: The chance that a sampled score's interval holds the true gap.

    Returns:
        A `Score`, or a `SampledScore`, whose `sampled` is true.

    Raises:
        ValueError: If the agent does not fit the environment, a setting is out of range, or a
            wrapper cannot be copied or changes the problem or its episodes.
    """
    return AgentScorer(agent, env).score(tolerance_db, episodes, seed, confidence)


def exact_policy(agent: Any, env: Any) -> AgentPolicy | None:
    """The verified `(beta, g, t) -> nats` of the agent behind the wrappers as they stand now.

    None if there is no one such policy, as with memory, noise, or sub-environments that differ.
    """
    with seeded_global_generators(0):
        policies = AgentScorer(agent, env).policies()
    return policies[0] if len(policies) == 1 else None


def quick_gap_db(agent: Any, env: Any) -> float:
    """A rough gap in dB, with no error estimate, which is enough for a learning curve.

    The arguments and errors are those of `score_agent`.
    """
    policy: Any = exact_policy(agent, env)
    if policy is not None:
        with seeded_global_generators(0):
            return exact.quick_gap_db(policy)
    episodes = max(QUICK_SAMPLED_SLOTS // view_of(env).problem.slots, MIN_EPISODES)
    return score_agent(agent, env, tolerance_db=QUICK_TOLERANCE_DB, episodes=episodes).gap_db


def checked_settings(
    problem: Problem,
    tolerance_db: float,
    episodes: int | None,
    seed: int = 0,
    confidence: float = 0.95,
) -> int:
    """Check the settings of `score_agent`, whether the score will be exact or sampled.

    Returns:
        The number of episodes to sample.

    Raises:
        ValueError: If a setting is out of range.
    """
    if not tolerance_db > 0:
        raise ValueError(f"tolerance_db must be positive, not {tolerance_db!r}")
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ValueError(f"seed must be a whole number, at least 0, not {seed!r}")
    if episodes is None:
        episodes = max(SAMPLED_SLOTS // max(problem.slots, 5), MIN_EPISODES)
    return checked_episodes(problem, episodes, confidence)


class _TooSlow(Exception):
    """Wrappers that take one observation at a time have used up their calls."""


class AgentScorer:
    """An agent and a snapshot of its environment, which `score_agent` scores.

    Args:
        agent: As for `score_agent`.
        env: As for `score_agent`.
        whole_packets: Start episodes with B nats, whatever backlog a wrapper asks for.
    """

    def __init__(self, agent: Any, env: Any, whole_packets: bool = False) -> None:
        if not is_environment(env):
            raise ValueError(
                "score_agent takes an agent and then its Gymnasium or Stable-Baselines3 "
                f"environment, not {type(env).__name__}"
            )
        self._view = view_of(env)
        self._problem, self._whole_packets = self._view.problem, whole_packets
        self._actor, self._snapshot = Actor(agent, env), Snapshot(env)
        self._env = self._snapshot.copy(np.random.default_rng(1))
        self._width = num_envs_of(self._env) or 1
        for bare in filter(is_bare, all_layers(self._env)):
            if bare.problem != self._problem:
                raise ValueError(
                    f"the vector holds different problems ({self._problem}; {bare.problem}): "
                    "score on one at a time"
                )

    def score(
        self, tolerance_db: float, episodes: int | None, seed: int = 0, confidence: float = 0.95
    ) -> Score | SampledScore:
        """The score, with the settings of `score_agent`."""
        episodes = checked_settings(self._problem, tolerance_db, episodes, seed, confidence)
        with seeded_global_generators(seed):
            if policies := self.policies():
                try:
                    return self._integrated(policies, tolerance_db)
                except _TooSlow:
                    pass
            return self._sampled(episodes, seed, confidence)

    def policies(self) -> list[AgentPolicy]:
        """One verified policy, or one for each sub-environment if they differ, or none."""
        if self._problem.slots == 1:  # the only slot is forced, so the agent has no say
            return [AgentPolicy(self._actor, WrapperTransforms(self._view, path_to(self._env, 0)))]
        try:
            # Rare states and random actions may draw warnings that ordinary play never would.
            with warnings.catch_warnings(action="ignore"):
                validation = run_validation(
                    self._snapshot,
                    self._problem,
                    self._actor,
                    VALIDATION_SLOTS,
                    self._whole_packets,
                )
                confirmed = self._confirmed_transforms(validation)
        except Exception:  # if the fault is real, it comes up again when the episodes are sampled
            return []
        return [AgentPolicy(self._actor, transforms) for transforms in confirmed]

    def _confirmed_transforms(self, validation: ValidationRollout) -> list[WrapperTransforms]:
        def transforms_of(sub_env: int) -> WrapperTransforms:
            return WrapperTransforms(self._view, path_to(self._env, sub_env), sub_env)

        if not validation.repeatable:
            return []
        if validation.confirms(first := transforms_of(0)):
            return [first]
        if not 1 < self._width <= MAX_POLICIES:
            return []
        each = [transforms_of(sub_env) for sub_env in range(self._width)]
        return each if all(validation.of_sub_env(n).confirms(t) for n, t in enumerate(each)) else []

    def _integrated(self, policies: list[AgentPolicy], tolerance_db: float) -> Score:
        def limited(policy: AgentPolicy) -> Any:
            def call(beta: Any, g: Any, t: int) -> Any:
                if sum(each.transforms.slow_calls for each in policies) > MAX_SLOW_CALLS:
                    raise _TooSlow
                return policy(beta, g, t)

            return call

        scores = [score(limited(p), self._problem, tolerance_db=tolerance_db) for p in policies]
        return scores[0] if len(scores) == 1 else _mean(scores)

    def _sampled(self, episodes: int, seed: int, confidence: float) -> SampledScore:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x726967,)))
        copies = copies_for(self._env, self._problem.slots)
        rollout = RolloutBatch(
            [self._snapshot.copy(rng) for _ in range(copies)], rng, self._whole_packets
        )
        self._actor.memory = None
        self._actor.uses_tensors |= rollout.uses_tensors
        # As many from every sub-environment, or short episodes would count for too much.
        rounds = math.ceil(episodes / len(rollout.sub_envs))
        for _ in rollout.until(rounds):
            rollout.step(self._actor(rollout.observations, rollout.starts))
        optimal = Optimal(self._problem)
        choices = np.array([c for sub_env in rollout.sub_envs for c in sub_env.choices]).reshape(
            -1, 5
        )
        sub_envs = np.repeat(
            np.arange(len(rollout.sub_envs)), [len(sub_env.choices) for sub_env in rollout.sub_envs]
        )
        episode = choices[:, 0].astype(np.intp) * len(rollout.sub_envs) + sub_envs
        regrets = np.bincount(episode, optimal.regret(*choices[:, 1:].T), minlength=episodes)
        misses = _misses(self._problem, choices[episode < episodes, 1:], episodes)
        return score_of_regrets(regrets[:episodes].astype(np.float64), optimal, confidence, misses)


def _misses(problem: Problem, choices: Floats, episodes: int) -> Floats | None:
    """The episodes' chances of a miss, given all but their last gains, in no set order."""
    if problem.peak_power is None:
        return None
    if problem.slots == 1:
        return problem.last_slot(np.array([problem.nats]), np.array(FIRST_SLOT))[1]
    beta, g, _, nats = choices[choices[:, 2] == 2].T
    chances = problem.last_slot(beta - nats, problem.channel.state_of(g))[1]
    # A wrapper may end an episode sooner, once nothing is left to miss.
    return np.pad(chances, (0, episodes - len(chances)))


def _mean(scores: list[Score]) -> Score:
    """The score of a sub-environment picked at random."""
    means = {f.name: fmean(getattr(each, f.name) for each in scores) for f in fields(Score)}
    worst = max(each.gap_db for each in scores)
    ratio = fmean(10 ** ((each.gap_db - worst) / 10) for each in scores)
    means["gap_db"] = worst + 10 * math.log10(ratio)
    means["error_db"] = max(each.error_db for each in scores)
    return Score(**means)
