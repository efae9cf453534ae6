"""A policy's gap on several links, from the summed regrets of simulated episodes.

Episodes are played in batches of one size, which bounds the memory. A policy may share a random
draw within a batch, so the interval counts batches as its independent samples.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from baselines.links.episodes import checked_repeatable, played
from baselines.links.optimal import LinksOptimal
from baselines.links.policy import LinksScheduler
from baselines.policy import Policy
from baselines.progress import stage
from baselines.scoring.estimate import warn_caller
from baselines.scoring.intervals import effective_size, sample_mean
from baselines.scoring.randomness import GeneratorWatch, borrowed_random_streams
from baselines.scoring.regrets import SampledScore, score_from_regrets
from baselines.scoring.sampled import GROUPED_CALLS, LEAST_GROUPS, MIN_EPISODES, sampled_score_of
from baselines.scoring.simulation import gain_stream
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.links import LinksProblem

TARGET_DB, TARGET_SHARE = 0.002, 0.03  # the default interval meets the wider of these
LEAST_CARRIERS = 10  # batches; a sum that fewer carry has a tail that was not seen
GROWTH = 1.5  # between two looks at the interval; few looks keep stopping from biasing it
# Sizes of work are counted in gains: episodes × slots × links.
BATCH_GAINS, MOST_BATCH = 25_000, 250
DEFAULT_GAINS, CHUNK_GAINS, QUICK_GAINS = 30_000_000, 200_000, 100_000
MAX_EPISODES, MAX_DEFAULT_EPISODES = 10_000_000, 1_000_000
QUICK_SEED = 2**40  # apart from the seeds of reported scores


class Optimum(Protocol):
    """What regrets are measured from."""

    problem: LinksProblem

    @property
    def energy(self) -> float: ...

    def regret(self, beta: Floats, g: Floats, t: int, b: Floats) -> Any: ...


def sampled_score(
    policy: Policy,
    problem: LinksProblem,
    *,
    episodes: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> SampledScore:
    """Estimate the gap of any `policy(beta[k], g[k, N], t) -> nats[k, N]`.

    `baselines.sampled_score` calls this for a `LinksProblem`. For each batch of k episodes the
    policy is called at each t from T down to 2. It may be random, and it may keep a
    memory that it starts afresh at t = T. A few trial episodes come first.

    Args:
        policy: The policy. Its nats are clipped as the environment clips them.
        problem: The problem to score it on.
        episodes: How many to play, from 100 to 10,000,000, rounded up to whole batches. By default
            they go on until the interval is within ±0.002 dB or 3% of the gap, but not past a
            million episodes or 30 million gains.
        seed: Fixes the gains, and the global generators, which are put back afterwards.
        confidence: The chance that each interval holds the true value.

    Returns:
        The energy and the gap, with their intervals. An `AccuracyWarning` says if they rest on a
        few costly episodes.

    Raises:
        ValueError: If an argument is invalid, or the policy's answer is NaN, is misshapen or
            depends on the other episodes of its batch.
    """
    regrets = regrets_by_batch(policy, problem, LinksOptimal, episodes, seed, confidence)
    return score_of_batches(regrets, LinksOptimal(problem), confidence)


def score_of_batches(regrets: Floats, optimal: Optimum, confidence: float) -> SampledScore:
    """The score of summed regrets [batch, episode], with a warning if a few batches carry it."""
    means = regrets.mean(axis=1)
    if not _is_precise(means, optimal, confidence) and effective_size(abs(means)) < LEAST_CARRIERS:
        warn_caller(
            f"a few of the {regrets.size:,} episodes carry most of the regret, so the energy and "
            "the gap may lie above their intervals: play more episodes"
        )
    batches = np.arange(len(regrets)).repeat(regrets.shape[1])
    return score_from_regrets(regrets.ravel(), optimal, confidence, groups=batches)


def regrets_by_batch(
    policy: Policy,
    problem: LinksProblem,
    make_optimal: Callable[[LinksProblem], Optimum],
    episodes: int | None,
    seed: int,
    confidence: float,
    calls_per_slot: int = 1,
) -> Floats:
    """The summed regrets [batch, episode] of `sampled_score`, measured from any optimum.

    A policy that asks several agents has that many `calls_per_slot`, and needs fewer batches.
    """
    _check(policy, problem, episodes, seed, confidence)
    optimal, rng = make_optimal(problem), gain_stream(seed)
    most = episodes or min(DEFAULT_GAINS // _gains_per_episode(problem), MAX_DEFAULT_EPISODES)
    with borrowed_random_streams(seed), stage("simulating episode", episodes) as progress:
        batch, least = _batches(policy, problem, most, calls_per_slot)
        chunk = max(CHUNK_GAINS // (batch * _gains_per_episode(problem)), 1) * batch
        parts = []
        for total in _looks(episodes or least * batch, most, batch):
            while progress.done < total:
                gains = problem.channel.sample(
                    rng, min(chunk, total - progress.done), problem.slots
                )
                parts.append(_summed_regrets(policy, optimal, gains, batch))
                progress.done += len(gains)
            regrets = np.concatenate(parts).reshape(-1, batch)
            if _is_precise(regrets.mean(axis=1), optimal, confidence):
                break
    return regrets


@sampled_score_of.register
def _on_links(
    problem: LinksProblem, policy: Policy, episodes: int | None, seed: int, confidence: float
) -> SampledScore:
    return sampled_score(policy, problem, episodes=episodes, seed=seed, confidence=confidence)


def quick_gap_db(policy: LinksScheduler, optimal: Optimum) -> float:
    """A rough gap for a learning curve, always from the same few episodes."""
    problem = policy.problem
    episodes = max(QUICK_GAINS // _gains_per_episode(problem), 8)
    gains = problem.channel.sample(gain_stream(QUICK_SEED), episodes, problem.slots)
    return _gap_db(_summed_regrets(policy, optimal, gains, episodes).mean(), optimal)


def _check(
    policy: Policy, problem: LinksProblem, episodes: int | None, seed: int, confidence: float
) -> None:
    if not callable(policy):
        raise ValueError(
            f"a policy on links is a callable (beta, g, t) -> nats, not {type(policy).__name__}: "
            "score an agent with score_agent(agent, env)"
        )
    if episodes is not None and not (
        isinstance(episodes, int | np.integer) and MIN_EPISODES <= episodes <= MAX_EPISODES
    ):
        raise ValueError(
            f"episodes must be a whole number from {MIN_EPISODES} to {MAX_EPISODES}, "
            f"not {episodes!r}"
        )
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ValueError(f"seed must be a whole number, at least 0, not {seed!r}")
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}")
    made_for = getattr(policy, "problem", None)
    if isinstance(made_for, Problem):
        raise ValueError(
            "the policy was made for one link: for several, use baselines.links.LinksOptimal, "
            "Waterfill or EqualBit"
        )
    if isinstance(made_for, LinksProblem) and made_for != problem:
        warnings.warn(
            f"the policy was made for {made_for}, but is being scored on {problem}",
            stacklevel=4,
        )


def _gains_per_episode(problem: LinksProblem) -> int:
    return problem.slots * problem.links


def _batches(
    policy: Policy, problem: LinksProblem, most: int, calls_per_slot: int
) -> tuple[int, int]:
    """The episodes in a batch, and the fewest batches that give an honest interval."""
    watch = GeneratorWatch(policy)
    repeats = checked_repeatable(policy, problem)
    batch, least = min(BATCH_GAINS // _gains_per_episode(problem), MOST_BATCH), LEAST_GROUPS
    if not (isinstance(policy, LinksScheduler) and repeats and not watch.moved()):
        # A rare draw that a whole batch shares shows only in many calls.
        batch = min(batch, batch * calls_per_slot // 10)
        least = max(GROUPED_CALLS // (problem.slots * calls_per_slot), LEAST_GROUPS)
    batch = max(min(batch, most // least), 1)
    return batch - (batch == problem.links > 1), least  # see `checked_repeatable`


def _looks(least: int, most: int, batch: int) -> Iterator[int]:
    """The totals of episodes, in whole batches, at which the interval is looked at."""
    while least < most:
        yield math.ceil(least / batch) * batch
        least = round(least * GROWTH)
    yield math.ceil(most / batch) * batch


def _summed_regrets(policy: Policy, optimal: Optimum, gains: Floats, batch: int) -> Floats:
    """Each episode's sum. The policy sees a batch at a time, and the optimum sees all at once."""
    problem, totals = optimal.problem, np.zeros(len(gains))
    batches = [list(played(policy, problem, part)) for part in np.split(gains, len(gains) // batch)]
    for t, slots in zip(range(problem.slots, 1, -1), zip(*batches, strict=True), strict=True):
        beta, b = (np.concatenate(part) for part in zip(*slots, strict=True))
        with np.errstate(over="ignore"):
            totals += optimal.regret(beta, gains[:, -t], t, b)
    return totals


def _gap_db(regret: float, optimal: Optimum) -> float:
    return 10 * math.log10(1 + max(regret, 0) / optimal.energy)


def _is_precise(batch_means: Floats, optimal: Optimum, confidence: float) -> bool:
    gap, low, high = (_gap_db(end, optimal) for end in sample_mean(batch_means, confidence)[:3])
    return gap == math.inf or max(high - gap, gap - low) <= max(TARGET_DB, TARGET_SHARE * gap)
