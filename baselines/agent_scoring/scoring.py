"""An agent's score on the environment that it trained on: exact if it can be, else sampled."""

import math
import warnings
from dataclasses import fields
from statistics import fmean
from typing import Any

import numpy as np

from baselines.agent_scoring.actor import Actor, borrowed_random_streams
from baselines.agent_scoring.copying import Snapshot
from baselines.agent_scoring.layers import (
    all_layers,
    is_bare,
    is_environment,
    lanes_of,
    path_to,
    view_of,
)
from baselines.agent_scoring.reading import may_interfere
from baselines.agent_scoring.rig import Rig, copies_for
from baselines.agent_scoring.route import AgentPolicy, Route
from baselines.agent_scoring.trial import Trial, run_trial
from baselines.optimum.optimal import Optimal
from baselines.scoring import exact
from baselines.scoring.exact import DEFAULT_TOLERANCE_DB, Score, score
from baselines.scoring.sampled import MIN_EPISODES, SampledScore, checked_episodes, score_of_regrets
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.channels.outage import FIRST_SLOT

TRIAL_SLOTS = 4000
SAMPLED_SLOTS = 100_000
QUICK_SAMPLED_SLOTS, QUICK_TOLERANCE_DB = 5000, 1e-2
MAX_POLICIES = 16  # lanes that differ are integrated one by one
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

    `agent` is a model with `predict`, or a function from a batch of observations to actions. If
    the nats sent depend on (beta, g, t) alone, the result is `score`'s, to `tolerance_db`. If not,
    it comes from `episodes` played through the wrappers, and its `sampled` is true. Running
    statistics are frozen, and neither the agent nor the environment is changed.
    """
    return AgentScorer(agent, env).score(tolerance_db, episodes, seed, confidence)


def exact_policy(agent: Any, env: Any) -> AgentPolicy | None:
    """The verified `(beta, g, t) -> nats` of the agent behind the wrappers as they stand now.

    None if there is no one such policy, as with memory, noise, or lanes that differ.
    """
    with borrowed_random_streams(0):
        policies = AgentScorer(agent, env).policies()
    return policies[0] if len(policies) == 1 else None


def quick_gap_db(agent: Any, env: Any) -> float:
    """A rough gap with no error estimate, which is enough for a learning curve."""
    policy: Any = exact_policy(agent, env)
    if policy is not None:
        with borrowed_random_streams(0):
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
    """Refuses bad settings, whichever route is taken, and gives the episodes to sample."""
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
    """An agent and a snapshot of its environment.

    With `whole_packets`, episodes start with B nats whatever backlog a wrapper asks for.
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
        self._width = lanes_of(self._env) or 1
        for bare in filter(is_bare, all_layers(self._env)):
            if bare.problem != self._problem:
                raise ValueError(
                    f"the vector holds different problems ({self._problem}; {bare.problem}): "
                    "score on one at a time"
                )

    def score(
        self, tolerance_db: float, episodes: int | None, seed: int = 0, confidence: float = 0.95
    ) -> Score | SampledScore:
        episodes = checked_settings(self._problem, tolerance_db, episodes, seed, confidence)
        with borrowed_random_streams(seed):
            if policies := self.policies():
                try:
                    return self._integrated(policies, tolerance_db)
                except _TooSlow:
                    pass
            return self._sampled(episodes, seed, confidence)

    def policies(self) -> list[AgentPolicy]:
        """One verified policy, or one for each lane if they differ, or none."""
        if any(may_interfere(layer) for layer in all_layers(self._env) if _wraps(layer)):
            return []
        try:
            # The trial's strange states and actions may draw warnings that play never would.
            with warnings.catch_warnings(action="ignore"):
                trial = run_trial(
                    self._snapshot, self._problem, self._actor, TRIAL_SLOTS, self._whole_packets
                )
                routes = self._routes(trial)
        except Exception:  # if the fault is real, it comes up again when the episodes are sampled
            return []
        return [AgentPolicy(self._actor, route) for route in routes]

    def _routes(self, trial: Trial) -> list[Route]:
        def route(lane: int) -> Route:
            return Route(self._view, path_to(self._env, lane), lane)

        def holds(route: Route, trial: Trial) -> bool:
            return trial.confirms_observations(route) and trial.confirms_actions(route)

        if self._problem.slots == 1:  # the agent has no say
            return [route(0)]
        if not trial.repeatable:
            return []
        if holds(first := route(0), trial):
            return [first]
        if not 1 < self._width <= MAX_POLICIES:
            return []
        routes = [route(lane) for lane in range(self._width)]
        return routes if all(holds(r, trial.of_lane(n)) for n, r in enumerate(routes)) else []

    def _integrated(self, policies: list[AgentPolicy], tolerance_db: float) -> Score:
        def limited(policy: AgentPolicy) -> Any:
            def call(beta: Any, g: Any, t: int) -> Any:
                if sum(each.route.slow_calls for each in policies) > MAX_SLOW_CALLS:
                    raise _TooSlow
                return policy(beta, g, t)

            return call

        scores = [score(limited(p), self._problem, tolerance_db=tolerance_db) for p in policies]
        return scores[0] if len(scores) == 1 else _mean(scores)

    def _sampled(self, episodes: int, seed: int, confidence: float) -> SampledScore:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x726967,)))
        copies = copies_for(self._env, self._problem.slots)
        rig = Rig([self._snapshot.copy(rng) for _ in range(copies)], rng, self._whole_packets)
        self._actor.memory = None
        self._actor.uses_tensors |= rig.uses_tensors
        # As many from every lane, or short episodes would count for too much.
        rounds = math.ceil(episodes / len(rig.lanes))
        for _ in rig.until(rounds):
            rig.step(self._actor(rig.observations, rig.starts))
        optimal = Optimal(self._problem)
        choices = np.array([c for lane in rig.lanes for c in lane.choices]).reshape(-1, 5)
        lanes = np.repeat(np.arange(len(rig.lanes)), [len(lane.choices) for lane in rig.lanes])
        episode = choices[:, 0].astype(np.intp) * len(rig.lanes) + lanes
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


def _wraps(layer: Any) -> bool:
    return "env" in vars(layer) or "venv" in vars(layer)


def _mean(scores: list[Score]) -> Score:
    """The score of a lane picked at random."""
    means = {f.name: fmean(getattr(each, f.name) for each in scores) for f in fields(Score)}
    worst = max(each.gap_db for each in scores)
    ratio = fmean(10 ** ((each.gap_db - worst) / 10) for each in scores)
    means["gap_db"] = worst + 10 * math.log10(ratio)
    means["error_db"] = max(each.error_db for each in scores)
    return Score(**means)
