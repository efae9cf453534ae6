"""A team's gap to its own optimum and to the central one, by summed regrets."""

import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from baselines.links.optimal import LinksOptimal
from baselines.links.scoring import regrets_by_batch, score_of_batches
from baselines.links.team.actors import TeamPolicy
from baselines.links.team.optimal import TeamOptimal, why_unsolved
from baselines.policy import Policy
from baselines.scoring.intervals import sample_mean
from baselines.scoring.randomness import borrowed_random_streams
from baselines.scoring.regrets import Interval, SampledScore
from deadline_env.arrays import Floats
from deadline_env.links import LinksProblem

BEYOND_DOUBT = 1 - 1e-9  # the confidence with which a team is said to have beaten its optimum


@dataclass(frozen=True, kw_only=True)
class TeamScore(SampledScore):
    """A `SampledScore` that also has the gap to the central optimum.

    `gap_db`, `interval_db` and `optimal_energy` refer to the optimum that `reference` names. The
    intervals include that optimum's own numerical error.

    Attributes:
        reference: "team" for `TeamOptimal`. It is "central", for `LinksOptimal`, on the problems
            that `TeamOptimal` refuses, such as links that fade together.
        central_gap_db: The gap to the central optimum.
        central_interval_db: The interval of `central_gap_db`, as (low, high).
        central_energy: The central optimum's energy.
        price_db: The price of decentralization, which is `central_gap_db` less `gap_db`. It is
            None if `reference` is "central", and `gap_db` then includes that unknown price.
    """

    reference: Literal["team", "central"]
    central_gap_db: float
    central_interval_db: Interval
    central_energy: float
    price_db: float | None


def score_team(
    agent: Any, env: Any, *, episodes: int | None = None, seed: int = 0, confidence: float = 0.95
) -> TeamScore:
    """Estimate how far the agents of a `parallel_env` are from the best that a team can do.

    Episodes are played in batches, after a few trials. In each slot there is one call for each
    link, with that link's observations alone. Its rows keep their order until the episodes end, and
    each link has an order of its own. An agent may be random. It may keep memory in the `state`
    of a `predict` like Stable-Baselines3's, which is held apart for each link, or inside itself if
    it serves one link and starts afresh with each batch of episodes.

    So no link sees another's gain through a batch, through `state`, or in the same row of an
    earlier call. Agents are also refused if their answers repeat but change with the order in
    which the links are asked, or if they clearly beat the team's optimum. Still, all run in one
    process: code that is written to pass gains between links can escape these checks.

    Args:
        agent: One for all links, or a dict with one for each of `link_0`, `link_1` and so on.
            Each is a model with `predict`, or a function from observations `[batch, entries]` to
            actions `[batch, 1]`.
        env: What `parallel_env` returned, raw or normalized, with no wrapper. A subclass may not
            override `reset`, `step` or the spaces. It is not changed.
        episodes: From 100 to 10,000,000, rounded up to whole batches. By default they go on until
            the interval is within ±0.002 dB or 3% of the gap, but not past a million episodes or
            30 million gains.
        seed: Fixes the gains, and the global generators of Python, NumPy and torch, which are put
            back afterwards.
        confidence: The share of such intervals that should hold the truth.

    Returns:
        The gaps to the team's optimum and to the central one. Where the first is unknown, both
        are to the central one, and a warning says why. An `AccuracyWarning` says if the gaps rest
        on a few costly episodes.

    Raises:
        ValueError: If `env` is wrapped, an agent is missing or does not fit its link, the agents
            share state, or a setting is out of range.
    """
    policy = TeamPolicy(agent, env)
    with borrowed_random_streams(0):
        policy.require_separate_links()
    score = _score(policy, env.problem, episodes, seed, confidence, env.problem.links)
    if reason := why_unsolved(env.problem):
        warnings.warn(f"{reason}, so this gap is to the central optimum", stacklevel=2)
    return score


def score_team_policy(
    policy: Policy,
    problem: LinksProblem,
    *,
    episodes: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> TeamScore:
    """`score_team` for a policy of all the links at once, which is trusted to be decentralized.

    Args:
        policy: A function `(beta[k], g[k, N], t) -> nats[k, N]`, in which a link's nats depend on
            no other link's gain. It is called as `sampled_score` calls it, and a
            deterministic `LinksScheduler` is the quickest.
        problem: The links' problem.
        episodes: As for `score_team`.
        seed: As for `score_team`.
        confidence: As for `score_team`.

    Returns:
        The score, whose `reference` says which optimum `gap_db` is measured from.

    Raises:
        ValueError: If a setting is out of range, or the policy returns NaN or the wrong shape, or
            clearly beats the team's optimum.
    """
    if not isinstance(problem, LinksProblem):
        raise ValueError(
            f"score_team_policy takes a policy and a LinksProblem, not {type(problem).__name__}"
        )
    return _score(policy, problem, episodes, seed, confidence, calls_per_slot=1)


def _score(
    policy: Policy,
    problem: LinksProblem,
    episodes: int | None,
    seed: int,
    confidence: float,
    calls_per_slot: int,
) -> TeamScore:
    solve = LinksOptimal if why_unsolved(problem) else TeamOptimal
    regrets = regrets_by_batch(policy, problem, solve, episodes, seed, confidence, calls_per_slot)
    optimal = solve(problem)

    error = 10 ** (optimal.error_db / 10)
    if sample_mean(regrets.mean(axis=1), BEYOND_DOUBT).high < (1 - error) * optimal.energy:
        raise ValueError(
            f"this spends {-regrets.mean() / optimal.energy:.2%} less than the team's optimum, so "
            "its links must see each other's gains: use sampled_score or score_agent"
        )
    score = score_of_batches(regrets, optimal, confidence)
    ends_db = np.add(score.interval_db, [-optimal.error_db, optimal.error_db])
    energies = _interval(optimal.energy * 10 ** (ends_db / 10))
    widened = replace(
        score, interval_db=_interval(ends_db), energy_interval=energies, cost_interval=energies
    )
    price_db = optimal.price_db if isinstance(optimal, TeamOptimal) else None
    return TeamScore(
        **asdict(widened),
        reference="central" if price_db is None else "team",
        central_gap_db=score.gap_db + (price_db or 0.0),
        central_interval_db=_interval(ends_db + (price_db or 0.0)),
        central_energy=LinksOptimal(problem).energy,
        price_db=price_db,
    )


def _interval(ends: Floats) -> Interval:
    """Of a figure that cannot be negative."""
    low, high = ends.clip(0).tolist()
    return low, high
