"""The replay for callers who hold only B and an array of gains [episode, slot]."""

from collections.abc import Iterable

import numpy as np

from baselines.policy import Policy
from baselines.replay.episodes import hindsight_costs, play_policy, policy_costs
from baselines.replay.rows import Entrant, Replayed, ranked_rows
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
    """The problem on a chain fitted to the trace's first part, and the rest as [episode, slot]."""
    split = Split.of(trace, fit_fraction, states)
    problem = split.fit(Problem(nats, slots))
    return problem, split.held_out(problem.slots)


def episode_energies(policy: Policy, nats: float, episodes: Floats) -> Floats:
    return policy_costs(policy, _problem_of(nats, episodes), episodes)


def hindsight_energies(nats: float, episodes: Floats) -> Floats:
    return hindsight_costs(Problem(nats, episodes.shape[1]), episodes)


def replay(policies: Iterable[Entrant], nats: float, episodes: Floats) -> list[Replayed]:
    """The hindsight bound, then each (name, seed, policy), best first."""
    problem = _problem_of(nats, episodes)
    played = ((name, seed, play_policy(p, problem, episodes)) for name, seed, p in policies)
    return ranked_rows(played, problem, episodes)


def _problem_of(nats: float, episodes: Floats) -> Problem:
    """Its channel serves only to probe a policy, at gains that the policy must know anyway."""
    gains = np.unique(np.quantile(episodes, np.linspace(0, 1, 16), method="nearest"))
    return Problem(nats, episodes.shape[1], Discrete(gains, np.full(len(gains), 1 / len(gains))))
