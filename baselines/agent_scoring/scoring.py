"""An agent's score on the environment that it trained on: exact if it can be, else sampled."""

import math
import warnings
from contextlib import suppress
from dataclasses import fields
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from baselines.agent_scoring import sampling
from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.changes import new_normalizers
from baselines.agent_scoring.copying import Snapshot
from baselines.agent_scoring.layers import (
    all_layers,
    is_bare,
    is_environment,
    is_plain,
    num_envs_of,
    path_to,
    view_of,
)
from baselines.agent_scoring.rollout import RolloutBatch, most_copies
from baselines.agent_scoring.transforms import AgentPolicy, WrapperTransforms
from baselines.agent_scoring.validation import run_validation, wrappers_draw
from baselines.scoring import exact
from baselines.scoring.exact import DEFAULT_TOLERANCE_DB, Score, score
from baselines.scoring.probing import RandomPolicyError, warn_if_made_for_another
from baselines.scoring.randomness import CALLS_TO_SEE_RARE_COIN, borrowed_random_streams
from baselines.scoring.regrets import SampledScore
from baselines.scoring.sampled import MIN_EPISODES, checked_episodes
from deadline_env import Problem

VALIDATION_SLOTS = 4000
SAMPLED_SLOTS = 100_000
QUICK_SAMPLED_SLOTS = 5000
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

    If there is one link and the nats sent depend on (beta, g, t) alone, the score is exact. If not,
    it is sampled from episodes played through the wrappers. Running statistics are frozen, with a
    warning if they have seen nothing, and neither the agent nor the environment is changed.

    | between the agent and the environment | result |
    |---|---|
    | a fixed map, such as `RescaleAction`; reward wrappers; monitors | exact |
    | `NormalizeObservation`, `VecNormalize` | exact |
    | sub-environments that differ, as in their statistics | their mean energy, exact for up to 16 |
    | a map that takes one observation at a time | exact within 3 million calls |
    | `FrameStackObservation`, `StickyAction`, a recurrent or random agent | sampled |
    | `TimeAwareObservation`, which needs `max_episode_steps` | sampled |
    | a wrapper that changes observations or actions inside `step` or `reset` | sampled |
    | a wrapper that cuts or discards episodes, or changes the backlog | `ValueError` |

    An exact score must first reproduce 4,000 slots played through the real wrappers, with gains
    from the channel's far tails and some random actions. If a generator moves, the test goes on for
    7,000 calls of the agent, or episodes of the wrappers, so that a coin of 1 in 1,000 shows. It
    misses a rarer coin, and an effect confined to a narrow band of states or to late steps. A
    deterministic agent that mixes the rows of a batch gets the batches of your own environment.

    Episodes are played on copies, so the environment keeps its state, statistics, files and videos.
    Torch modules keep their mode, the global generators are put back, and threads take turns. These
    are the exceptions:

    - The agent is not copied, so its own generator or memory moves on. To leave memory to the
      scorer, take `state` and `episode_start` and return `(actions, state)`, as Stable-Baselines3
      does. `predict` is called with `deterministic=True`.
    - A wrapper's copy still reaches global variables, and files that it opens by name.
    - Statistics are frozen only if they are a `RunningMeanStd`, or their wrapper has
      `update_running_mean`. Freeze others yourself.
    - A wrapper that holds a thread or a socket cannot be copied, and is refused.

    Args:
        agent: A model with `predict`, or a function from a batch of observations to actions.
        env: A single environment, a Gymnasium vector or a Stable-Baselines3 `VecEnv`.
        tolerance_db: The numerical error allowed in an exact score, in dB.
        episodes: The episodes of a sampled score; by default 20,000, and fewer past T = 5. With
            several links, the default is to play until the interval is within ±0.002 dB or 3% of
            the gap, up to 20 million / (T·(N + 40)) episodes.
        seed: The seed of a sampled score.
        confidence: The chance that a sampled score's interval holds the true gap.

    Returns:
        A `Score`, or a `SampledScore`, whose `sampled` is true.

    Raises:
        ValueError: If the agent does not fit the environment, a setting is out of range, or a
            wrapper cannot be copied or changes the problem or its episodes.
    """
    scorer = AgentScorer(agent, env)
    if names := new_normalizers(scorer.env):
        warnings.warn(
            f"the statistics of {' and '.join(names)} have seen nothing, or less than an episode, "
            "so the agent is not shown what it saw in training: pass the environment that it "
            "trained on, or load that one's statistics",
            stacklevel=2,
        )
    return scorer.score(tolerance_db, episodes, seed, confidence)


def exact_policy(agent: Any, env: Any) -> AgentPolicy | None:
    """The verified `(beta, g, t) -> nats` of the agent behind the wrappers as they stand now.

    None if there is no one such policy, as with memory, noise, or sub-environments that differ.
    """
    policies = AgentScorer(agent, env).policies()
    return policies[0] if len(policies) == 1 else None


def quick_gap_db(agent: Any, env: Any) -> float:
    """A rough gap in dB, with no error estimate, which is enough for a learning curve.

    The arguments and errors are those of `score_agent`.
    """
    return AgentScorer(agent, env).quick_gap_db()


def checked_settings(
    problem: Any,
    tolerance_db: float,
    episodes: int | None,
    seed: int = 0,
    confidence: float = 0.95,
) -> int:
    """Check the settings of `score_agent`, whether the score will be exact or sampled.

    Returns:
        The episodes to sample, unless sampling stops by its interval.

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

    Attributes:
        env: A frozen copy of the environment, all in this process.

    Raises:
        ValueError: If the agent or the environment cannot be scored, as far as shows without play.
    """

    def __init__(self, agent: Any, env: Any, whole_packets: bool = False) -> None:
        if not is_environment(env):
            hint = ": score a team with score_team" if hasattr(env, "possible_agents") else ""
            raise ValueError(
                "score_agent takes an agent and then its Gymnasium or Stable-Baselines3 "
                f"environment, not {type(env).__name__}{hint}"
            )
        # Other threads wait meanwhile, since they may share this environment's pipes.
        with borrowed_random_streams(0):
            self._view = view_of(env)
            self._actor, self._snapshot = Actor(agent, env), Snapshot(env)
            self.env = self._snapshot.copy(np.random.default_rng(1))
        self._problem, self._whole_packets = self._view.problem, whole_packets
        warn_if_made_for_another(agent, self._problem)
        self._width = num_envs_of(self.env) or 1
        # Quadrature takes one gain, so several links are always sampled.
        self._can_integrate = isinstance(self._problem, Problem)
        for bare in filter(is_bare, all_layers(self.env)):
            if bare.problem != self._problem:
                raise ValueError(
                    f"the vector holds different problems ({self._problem}; {bare.problem}): "
                    "score on one at a time"
                )

    def score(
        self, tolerance_db: float, episodes: int | None, seed: int = 0, confidence: float = 0.95
    ) -> Score | SampledScore:
        """The score, with the settings of `score_agent`."""
        may_stop = episodes is None and not self._can_integrate
        if may_stop:
            episodes = max(sampling.affordable_episodes(self._view), MIN_EPISODES)
        episodes = checked_settings(self._problem, tolerance_db, episodes, seed, confidence)
        with borrowed_random_streams(seed):
            if policies := self.policies(episodes):
                with suppress(_TooSlow, RandomPolicyError):
                    return self._integrated(policies, tolerance_db)
            return sampling.score_by_sampling(
                partial(self._rollout, seed),
                self._copies(episodes),
                self._actor,
                wrappers_chance=self._wrappers_chance(),
                episodes=episodes,
                confidence=confidence,
                may_stop=may_stop,
            )

    def quick_gap_db(self) -> float:
        """As the function `quick_gap_db`."""
        with borrowed_random_streams(0):
            policies: list[Any] = self.policies(looks_for_coins=False)
            if policies:
                return _mean_db([exact.quick_gap_db(policy) for policy in policies])
            episodes = max(QUICK_SAMPLED_SLOTS // self._problem.slots, MIN_EPISODES)
            rollout = self._rollout(0, self._copies(None))
            return sampling.rough_gap_db(rollout, self._actor, episodes)

    def policies(
        self, episodes: int | None = None, looks_for_coins: bool = True
    ) -> list[AgentPolicy]:
        """One verified policy, or one for each sub-environment if they differ, or none.

        `episodes` are those that would be sampled otherwise, which set the size of a batch.
        """
        if not self._can_integrate:
            return []
        if self._problem.slots == 1:  # the only slot is forced, so the agent has no say
            return [AgentPolicy(self._actor, self._transforms(0))]
        try:
            # Rare states and random actions may overflow where ordinary play never would.
            with borrowed_random_streams(0), np.errstate(all="ignore"):
                confirmed = self._confirmed(VALIDATION_SLOTS, episodes)
                if confirmed and looks_for_coins and self._wrappers_draw():
                    # `score` looks for the agent's rare coin, but a wrapper's shows only in play.
                    slots = CALLS_TO_SEE_RARE_COIN * self._problem.slots * self._width
                    confirmed = self._confirmed(slots, episodes) if slots <= SAMPLED_SLOTS else []
        except Exception:  # if the fault is real, it comes up again when the episodes are sampled
            return []
        return [AgentPolicy(self._actor, transforms) for transforms in confirmed]

    def _copies(self, episodes: int | None) -> int:
        """The same in validation and in sampling, which a function with memory needs."""
        most = most_copies(self.env, self._problem.slots)
        if episodes is None:
            episodes = checked_settings(self._problem, DEFAULT_TOLERANCE_DB, None)
        return min(max(episodes // sampling.MIN_ROUNDS // self._width, 1), most)

    def _rollout(self, seed: int, copies: int) -> RolloutBatch:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x726967,)))
        envs = [self._snapshot.copy(rng) for _ in range(copies)]
        rollout = RolloutBatch(envs, rng, self._whole_packets)
        self._actor.begin(rollout.uses_tensors)
        return rollout

    def _wrappers_draw(self) -> bool:
        plain = all(map(is_plain, all_layers(self.env)))
        return not plain and wrappers_draw(self._snapshot, self._whole_packets)

    def _wrappers_chance(self) -> float:
        """The share of slots that the wrappers change, if they draw. 0 if it cannot be told."""
        with suppress(Exception), borrowed_random_streams(0), np.errstate(all="ignore"):
            if self._problem.slots > 1 and self._wrappers_draw():
                settings = VALIDATION_SLOTS, self._copies(None), self._whole_packets
                played = run_validation(self._snapshot, None, *settings)
                return played.unexplained_share(self._transforms(0))
        return 0.0

    def _transforms(self, sub_env: int) -> WrapperTransforms:
        return WrapperTransforms(self._view, path_to(self.env, sub_env), sub_env)

    def _confirmed(self, slots: int, episodes: int | None) -> list[WrapperTransforms]:
        copies = self._copies(episodes)
        played = run_validation(self._snapshot, self._actor, slots, copies, self._whole_packets)
        if not played.repeatable:
            return []
        if played.confirms(first := self._transforms(0)):
            return [first]
        if not 1 < self._width <= MAX_POLICIES:
            return []
        each = [self._transforms(sub_env) for sub_env in range(self._width)]
        return each if all(played.of_sub_env(n).confirms(t) for n, t in enumerate(each)) else []

    def _integrated(self, policies: list[AgentPolicy], tolerance_db: float) -> Score:
        def limited(policy: AgentPolicy) -> Any:
            def call(beta: Any, g: Any, t: int) -> Any:
                if sum(each.transforms.slow_calls for each in policies) > MAX_SLOW_CALLS:
                    raise _TooSlow
                return policy(beta, g, t)

            return call

        scores = [score(limited(p), self._problem, tolerance_db=tolerance_db) for p in policies]
        return scores[0] if len(scores) == 1 else _mean(scores)


def _mean(scores: list[Score]) -> Score:
    """The score of a sub-environment picked at random."""
    means = {f.name: fmean(getattr(each, f.name) for each in scores) for f in fields(Score)}
    means["gap_db"] = _mean_db([each.gap_db for each in scores])
    means["error_db"] = max(each.error_db for each in scores)
    return Score(**means)


def _mean_db(gaps_db: list[float]) -> float:
    worst = max(gaps_db)
    if math.isinf(worst):
        return worst
    return worst + 10 * math.log10(fmean(10 ** ((gap - worst) / 10) for gap in gaps_db))
