"""The replay for callers who hold only B and an array of gains [episode, slot]."""

from collections.abc import Iterable

import numpy as np

from baselines.policy import Policy
from baselines.replay.episodes import hindsight_costs, play_policy, policy_costs
from baselines.replay.rows import NamedPolicy, Replayed, ranked_rows
from baselines.replay.split import DEFAULT_FIT_FRACTION, Split
from deadline_env import Problem, Trace
from deadline_env.arrays import Floats
from deadline_env.channels import Discrete


def split_trace(
    trace: Trace,
    nats: float,
    slots: int,
    fit_fraction: float = DEFAULT_FIT_FRACTION,
    states: int | None = None,
) -> tuple[Problem, Floats]:
    """Fit a chain to a trace's first part, and cut the rest into episodes.

    Args:
        trace: What `read_trace` returned.
        nats: B, the packet's size in nats.
        slots: T, the slots to the deadline.
        fit_fraction: The share of the samples to fit.
        states: The most states of the chain. By default, as many as the length supports.

    Returns:
        The problem on the chain, and the held-out gains as [episode, slot].

    Raises:
        ValueError: If fewer than `MIN_EPISODES` episodes are held out.
    """
    split = Split.of(trace, fit_fraction, states)
    problem = split.fit(Problem(nats, slots))
    return problem, split.held_out(problem.slots)


def episode_energies(policy: Policy, nats: float, episodes: Floats) -> Floats:
    """The energy that a policy spends to send `nats` in each of the episodes [episode, slot]."""
    return policy_costs(policy, _problem_of(nats, episodes), episodes)


def hindsight_energies(nats: float, episodes: Floats) -> Floats:
    """The least energy that sends `nats` in each episode, with all its gains known in advance."""
    return hindsight_costs(Problem(nats, episodes.shape[1]), episodes)


def replay(policies: Iterable[NamedPolicy], nats: float, episodes: Floats) -> list[Replayed]:
    """Play policies on measured gains.

    Args:
        policies: Each as (name, seed, policy). A baseline's seed is None.
        nats: B, the packet's size in nats.
        episodes: Linear power gains, as [episode, slot].

    Returns:
        The hindsight bound's row, and then each policy's, best first.
    """
    problem = _problem_of(nats, episodes)
    played = ((name, seed, play_policy(p, problem, episodes)) for name, seed, p in policies)
    return ranked_rows(played, problem, episodes)


def _problem_of(nats: float, episodes: Floats) -> Problem:
    """Its channel serves only to probe a policy, at gains that the policy must know anyway."""
    gains = np.unique(np.quantile(episodes, np.linspace(0, 1, 16), method="nearest"))
    return Problem(nats, episodes.shape[1], Discrete(gains, np.full(len(gains), 1 / len(gains))))
