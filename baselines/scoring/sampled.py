"""A score for policies that integration cannot take: random ones, and those with memory."""

from collections.abc import Iterator
from functools import singledispatch
from itertools import pairwise

import numpy as np

from baselines.optimum.optimal import Optimal
from baselines.policy import Policy, is_trusted
from baselines.progress import tracked
from baselines.scoring.estimate import warn_caller
from baselines.scoring.probing import (
    checked_calls,
    differ,
    one_at_a_time_if_needed,
    warn_if_made_for_another,
)
from baselines.scoring.randomness import (
    CALLS_TO_SEE_RARE_COIN,
    GeneratorWatch,
    borrowed_random_streams,
)
from baselines.scoring.regrets import SampledScore as SampledScore  # pickles name it here
from baselines.scoring.regrets import score_from_regrets
from baselines.scoring.simulation import (
    drawn_gains,
    gain_stream,
    nats_sent,
    nats_sent_in_turn,
    steps,
    summed_regrets,
)
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.links import LinksProblem

DEFAULT_EPISODES, MIN_EPISODES = 100_000, 100
DEFAULT_STEPS, MAX_STEPS = 5_000_000, 50_000_000
# A random policy plays enough groups to make so many calls, and none is larger than this.
GROUPED_CALLS, LEAST_GROUPS, MAX_GROUP_SIZE = 20_000, 100, 20
CALLS_IF_NO_DRAW_IS_SEEN = 700  # a hidden generator's coin of 1 in 100 still shows
# A rare random action is costliest in a rare fade, so intervals cover only once so many are seen.
LEAST_RANDOM_EPISODES = 4000
USUALLY = 0.5  # a policy that changes this share of its episodes is not seldom random
REPEATED_EPISODES = 500  # of a policy that plays one at a time, to see how often it is random


def sampled_score(
    policy: Policy,
    problem: Problem | LinksProblem,
    *,
    episodes: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> SampledScore:
    """Estimate the gap of any `policy(beta, g, t) -> nats` from simulated episodes.

    The policy is first called once for each t from T down to 2, on arrays with one entry for each
    episode, always in the same order. It may keep any memory between those calls. Trials follow,
    each from t = T. If they show that it was written for one state, the episodes are played again
    one at a time. If they show that it is random, they are played again in small groups, since the
    episodes of one call may share a draw.

    Under a peak power, half the episodes are given a run of fades and weighted to match, so the
    policy should not learn the channel from other episodes than the one that it is playing.

    Scores in several threads take turns with the global generators, so any other thread should draw
    from a generator of its own.

    On several links, episodes by default go on until the interval is within ±0.002 dB or 3% of the
    gap, but not past a million episodes or 30 million gains. A policy with rare, very costly steps
    can reach that limit with a wider interval. A score that rests on a few costly episodes warns.

    Args:
        policy: A function of the backlog in nats, the gain and the slots left.
        problem: A `Problem` or a `LinksProblem`.
        episodes: At least 100. On one link the default is 100,000, or fewer past T = 50, and
            episodes × T may reach 50 million.
        seed: Fixes the gains, and the global generators of Python, NumPy and torch, which are put
            back afterwards.
        confidence: The share of such intervals that should hold the truth.

    Returns:
        The gap, the energy, the miss probability and the cost, each with its interval. An
        `AccuracyWarning` says if misses or random actions were too rare for the episodes.

    Raises:
        ValueError: If a setting is out of range, or the policy returns NaN or the wrong shape.
    """
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ValueError(f"seed must be a whole number, at least 0, not {seed!r}")
    return sampled_score_of(problem, policy, episodes, seed, confidence)


@singledispatch
def sampled_score_of(
    problem: object, policy: Policy, episodes: int | None, seed: int, confidence: float
) -> SampledScore:
    """`sampled_score` by the kind of problem, each of which registers its own."""
    raise ValueError(
        f"sampled_score takes a policy and then a Problem, not {type(problem).__name__}"
    )


@sampled_score_of.register
def _on_one_link(
    problem: Problem, policy: Policy, episodes: int | None, seed: int, confidence: float
) -> SampledScore:
    episodes, optimal = checked_episodes(problem, episodes, confidence), Optimal(problem)
    warn_if_made_for_another(policy, problem)
    gains, weights = drawn_gains(problem, episodes, seed)
    if is_trusted(policy):
        nats, groups = nats_sent(checked_calls(policy), problem, gains), None
    else:
        with borrowed_random_streams(seed):
            nats, groups = _played_as_written(policy, problem, gains)
    regrets = summed_regrets(optimal, gains, nats)
    return score_from_regrets(regrets, optimal, confidence, groups=groups, weights=weights)


def _played_as_written(
    policy: Policy, problem: Problem, gains: Floats
) -> tuple[Floats, Ints | None]:
    """The nats sent and, if episodes may have shared a draw, the group of each."""
    batch, watch = checked_calls(policy), GeneratorWatch(policy)
    try:
        nats, failure = nats_sent(batch, problem, gains), None
    except Exception as error:
        failure = error
    # Trying the policy only now leaves the memory and the draws of the episodes above untouched.
    if alone := one_at_a_time_if_needed(policy, problem):
        nats = nats_sent_in_turn(alone, problem, gains)
        again = nats_sent_in_turn(alone, problem, gains[:REPEATED_EPISODES])
        _warn_if_seldom_random(problem, nats, again, watch.moved())
        return nats, None
    if failure:
        raise failure
    return _replayed_in_groups(batch, problem, gains, nats, watch.moved())


def _replayed_in_groups(
    batch: Policy, problem: Problem, gains: Floats, first: Floats, draws: bool
) -> tuple[Floats, Ints | None]:
    """The episodes played in groups, or the `first` nats if the groups repeat them or fail."""
    nats, groups, repeats = np.empty_like(first), np.empty(len(gains), np.intp), True
    enough_calls = CALLS_TO_SEE_RARE_COIN if draws else CALLS_IF_NO_DRAW_IS_SEEN
    for group, rows in enumerate(tracked(_groups(problem, len(gains)), "group of episodes")):
        try:
            nats[rows], groups[rows] = nats_sent(batch, problem, gains[rows]), group
        except Exception:
            if group > 1:
                raise
            if draws:  # its memory may fit only the whole batch, which it was promised
                warn_caller(
                    "the policy draws random numbers and fails on a smaller batch, so the "
                    "intervals hold only if its episodes share no draw: reset it at t = T"
                )
            return first, None
        repeats = repeats and not differ(problem.nats, nats[rows], first[rows]).any()
        if repeats and (group + 1) * (problem.slots - 1) >= enough_calls:
            return first, None
    again = first
    if _changed_share(problem, nats, first) >= USUALLY:  # one coin may have changed all of `first`
        some = _groups(problem, len(gains))[:LEAST_GROUPS]
        again = np.concatenate([nats_sent(batch, problem, gains[rows]) for rows in some])
    _warn_if_seldom_random(problem, nats, again, draws)
    return (first, None) if repeats else (nats, groups)


def _changed_share(problem: Problem, nats: Floats, again: Floats) -> float:
    return float(differ(problem.nats, nats[: len(again)], again).any(axis=1).mean())


def _warn_if_seldom_random(problem: Problem, nats: Floats, again: Floats, draws: bool) -> None:
    """`again` is a second play of the first episodes, which either play's coin may change."""
    changed = _changed_share(problem, nats, again)
    random_episodes = changed / 2 * len(nats)
    if (draws or changed) and changed < USUALLY and random_episodes < LEAST_RANDOM_EPISODES:
        warn_caller(
            f"the policy acted at random in only about {random_episodes:,.0f} of {len(nats):,} "
            "episodes, too few to meet its costliest actions, so the gap and the energy may lie "
            f"above their intervals: play enough episodes for {LEAST_RANDOM_EPISODES:,}"
        )


def _groups(problem: Problem, episodes: int) -> list[slice]:
    """Neighbours differ in size, since a memory may start afresh only when the size changes."""
    groups = max(GROUPED_CALLS // problem.slots, LEAST_GROUPS)
    size = min(max(episodes // groups, 1), MAX_GROUP_SIZE)
    starts = np.arange(0, episodes - 2 * size, 2 * size + 1)
    bounds = [*np.union1d(starts, starts + size).tolist(), episodes]
    return [slice(*ends) for ends in pairwise(bounds)]


def checked_episodes(problem: Problem, episodes: int | None, confidence: float) -> int:
    """Refuses bad settings, and gives the episodes to play."""
    if episodes is None:
        episodes = min(DEFAULT_EPISODES, DEFAULT_STEPS // problem.slots)
    most = MAX_STEPS // problem.slots
    if not (isinstance(episodes, int | np.integer) and MIN_EPISODES <= episodes <= most):
        raise ValueError(
            f"episodes must be a whole number from {MIN_EPISODES} to {most} for this T, "
            f"not {episodes!r}"
        )
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}")
    return int(episodes)


def simulate_regrets(
    policy: Policy, problem: Problem, episodes: int, seed: int
) -> Iterator[tuple[Floats, Floats, int, Floats]]:
    """β, g, t and the regrets of each slot but the forced one, over equally likely episodes."""
    optimal = Optimal(problem)
    gains = problem.channel.sample(gain_stream(seed), episodes, problem.slots)
    for beta, g, t, b in steps(problem, gains, nats_sent(checked_calls(policy), problem, gains)):
        yield beta, g, t, optimal.regret(beta, g, t, b)
