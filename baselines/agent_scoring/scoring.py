"""An agent's score on the environment that it trained on: exact if it can be, else sampled."""

import math
from typing import Any

from baselines.agent_scoring.actor import Actor, outside_space
from baselines.agent_scoring.changes import confirmed_transforms, new_normalizers
from baselines.agent_scoring.integrating import exact_policies, integrated, mean_db
from baselines.agent_scoring.layers import Environment, is_environment, space_of
from baselines.agent_scoring.sampling import (
    copies_for,
    fixed_maps,
    for_environments,
    sample_through_wrappers,
)
from baselines.agent_scoring.wrapped import WrappedEnv
from baselines.agent_scoring.wrapper_behaviour import examine_wrappers
from baselines.sampling import batches
from baselines.sampling.behaviour import Behaviour, examine, promises_determinism
from baselines.sampling.calls import made_for_another
from baselines.sampling.randomness import borrowed_random_streams
from baselines.sampling.reference import reference_of
from baselines.sampling.sampler import MIN_EPISODES, Sampler, Settings
from baselines.sampling.scores import SampledScore, warn_of
from baselines.sampling.simulating import TRIAL_SEED, rough_gap_db, simulated_sample
from baselines.scoring import exact
from baselines.scoring.exact import DEFAULT_TOLERANCE_DB, Score, require_tolerance

FIRST_STEPS, QUICK_STEPS = 500, 5000


def score_agent(
    agent: Any,
    env: Environment,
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

    Trials come first. The agent is asked 7,000 times, so that a coin of 1 in 1,000 shows, and
    wrappers that draw play as many episodes. An exact score must then reproduce 4,000 slots played
    through the real wrappers, with gains from the channel's far tails and some random actions. The
    trials miss a rarer coin, and an effect confined to a narrow band of states or to late steps. An
    agent that mixes the rows of a batch gets the batches of your own environment if it is
    deterministic, and is refused if it is random.

    Arriving packets are scored over 10,000 slots, past any `TimeLimit`. Wrappers that are fixed
    maps are applied to batches, once they have reproduced 6,000 slots of the agent's own
    play. Any others are really played, which takes minutes.

    Episodes are played on copies, so the environment keeps its state, statistics, files and videos.
    Torch modules keep their mode, the global generators are put back, and threads take turns. These
    are the exceptions:

    - The agent is not copied, so its own generator or memory moves on. To leave memory to the
      scorer, take `state` and `episode_start` and return `(actions, state)`, as Stable-Baselines3
      does. `predict` is called with `deterministic=True`.
    - A wrapper's copy still reaches global variables, and files that it opens by name.
    - Statistics are frozen only if they are a `RunningMeanStd`, or their wrapper has
      `update_running_mean`. Freeze others yourself: a warning says if any go on changing.
    - A wrapper that holds a thread or a socket cannot be copied, and is refused.

    Args:
        agent: A model with `predict`, or a function from a batch of observations to actions.
        env: A single environment, a Gymnasium vector or a Stable-Baselines3 `VecEnv`.
        tolerance_db: The numerical error allowed in an exact score, in dB.
        episodes: The episodes of a sampled score. By default they go on until the interval is
            within ±0.002 dB or 3% of the gap, up to 20 million / (T·(N + 40)). One link plays at
            least 20,000, or fewer past T = 5.
        seed: The seed of a sampled score.
        confidence: The chance that a sampled score's interval holds the true gap.

    Returns:
        A `Score`, or a `SampledScore`, whose `sampled` is true. It warns as `sampled_score` does,
        and also if over a third of the actions lie far outside the action space.

    Raises:
        ValueError: If the agent does not fit the environment, a setting is out of range, or a
            wrapper cannot be copied or changes the problem or its episodes.
    """
    if not is_environment(env):
        hint = ": score a team with score_team" if hasattr(env, "possible_agents") else ""
        raise ValueError(
            "score_agent takes an agent and then its Gymnasium or Stable-Baselines3 "
            f"environment, not {type(env).__name__}{hint}"
        )
    wrapped = WrappedEnv(env)
    warn_of(made_for_another(agent, wrapped.problem) + new_normalizers(wrapped.frozen), UserWarning)
    result, doubts = score_wrapped(agent, wrapped, tolerance_db, episodes, seed, confidence)
    warn_of(doubts)
    return result


def score_wrapped(
    agent: Any,
    env: WrappedEnv,
    tolerance_db: float,
    episodes: int | None,
    seed: int = 0,
    confidence: float = 0.95,
    trial_calls: int | None = None,
) -> tuple[Score | SampledScore, list[str]]:
    """The score that `score_agent` gives, and what it warns of. `examine` takes `trial_calls`."""
    require_tolerance(tolerance_db)
    reference = reference_of(env.problem)
    settings = Settings.checked(reference, episodes, seed, confidence)
    fewer = for_environments(settings, env)
    copies = copies_for(env, fewer.least)
    with borrowed_random_streams(seed):
        actor, doubts = _first_played(agent, env, copies)
        behaviour, wrappers = Behaviour(), examine_wrappers(env)
        if not promises_determinism(agent):
            behaviour = examine(actor, env.rollout(copies, TRIAL_SEED), trial_calls)
        are_fixed = not (wrappers.may_be_random or wrappers.learns)
        is_fixed = are_fixed and not behaviour.chance
        if is_fixed and (result := integrated(exact_policies(actor, env, copies), tolerance_db)):
            return result, doubts
        takes_any_batch = not (behaviour.mixes_rows or behaviour.failure)
        if are_fixed and takes_any_batch and (maps := fixed_maps(actor, env)):
            sample = simulated_sample(actor, reference, settings, behaviour.chance, maps)
            more = settings.doubts(sample)
        else:
            sample, more = sample_through_wrappers(
                actor, env, reference, fewer, behaviour, wrappers
            )
    return sample.score(), reference.caveats + doubts + more


def quick_gap_db(agent: Any, env: Environment) -> float:
    """A rough gap in dB, with no trials or error estimate, which is enough for a learning curve."""
    wrapped = WrappedEnv(env)
    with borrowed_random_streams(0):
        actor, _ = _first_played(agent, wrapped, copies := wrapped.most_copies)
        policies: list[Any] = exact_policies(actor, wrapped, copies)
        if policies:
            return mean_db([exact.quick_gap_db(policy) for policy in policies])
        reference = reference_of(wrapped.problem)
        if wrapped.problem.is_continuing:
            if (transforms := confirmed_transforms(wrapped)) is None:
                raise ValueError("its wrappers have memory or noise, and are too slow to play")
            return rough_gap_db(actor, reference, transforms)
        sampler = Sampler(wrapped.rollout(copies, 0), actor, reference)
        episodes = max(QUICK_STEPS // wrapped.problem.max_steps, MIN_EPISODES)
        return sampler.sample(Settings.fixed(episodes), independent=True).gap_db.mean


def _first_played(agent: Any, env: WrappedEnv, copies: int) -> tuple[Actor, list[str]]:
    """The agent after a few ordinary episodes, which show the plainest mistakes."""
    actor, rollout = Actor(agent, env.frozen), env.rollout(copies, TRIAL_SEED)
    actor.uses_tensors |= rollout.uses_tensors
    actions = []
    for _ in rollout.until(math.ceil(FIRST_STEPS / env.trial_steps)):
        actions.append(actor(rollout.observations, rollout.starts))
        rollout.step(actions[-1])
    return actor, outside_space(batches.joined(actions), space_of(env.frozen, "action_space"))
