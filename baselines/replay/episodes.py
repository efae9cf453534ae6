"""Cutting measured gains into episodes, and what each episode costs."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from baselines.policy import Policy
from baselines.scoring.probing import on_arrays
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.dynamics import slot

Request: TypeAlias = Callable[[Floats, Floats, int], Floats]  # (beta, g, t) of every episode


def cut_episodes(
    starts: Ints, begin: int, end: int, slots: int, *, step: int | None = None, most: int = 2**62
) -> Ints:
    """Indices [episode, slot] in [begin, end) that span none of the gaps before `starts`.

    An episode begins every `step` samples, by default as the last ends. Of too many, an evenly
    spread `most` are kept.
    """
    step = step or slots
    runs = np.append(begin, starts[(starts > begin) & (starts < end)])
    counts = np.maximum((np.diff(runs, append=end) - slots) // step + 1, 0)
    total = int(counts.sum())
    kept = np.arange(total) if total <= most else np.arange(most) * total // most
    run = counts.cumsum().searchsorted(kept, "right")
    firsts = runs[run] + step * (kept - (counts.cumsum() - counts)[run])
    return firsts[:, None] + np.arange(slots)


def play(request: Request, problem: Problem, episodes: Floats) -> Floats:
    """The cost of each of the episodes [episode, slot]. Every row of a replay comes from here."""
    beta, cost = np.full(len(episodes), problem.nats), np.zeros(len(episodes))
    for t, g in zip(range(problem.slots, 0, -1), episodes.T, strict=True):
        _, paid, beta = slot(request(beta, g, t) if t > 1 else beta, beta, g, t)
        cost += paid
    return cost


def policy_costs(policy: Policy, problem: Problem, episodes: Floats) -> Floats:
    return play(on_arrays(policy, problem), problem, episodes)


def equal_bit_costs(problem: Problem, episodes: Floats) -> Floats:
    return play(lambda beta, g, t: beta / t, problem, episodes)


def hindsight_costs(problem: Problem, episodes: Floats) -> Floats:
    """Waterfilling with all of an episode's gains known: no causal scheduler spends less."""
    log_g = np.log(episodes)
    log_g -= log_g.max(axis=1, keepdims=True)  # or a tiny packet is lost in the rounding
    best_first = -np.sort(-log_g, axis=1)
    # Of the levels that share the nats among the k best slots, the true one is the lowest.
    levels = (problem.nats - best_first.cumsum(axis=1)) / np.arange(1, problem.slots + 1)
    planned = levels.min(axis=1, keepdims=True) + log_g
    # Rounding must leave nothing for a last slot that lies in a deep fade.
    last_used = problem.slots - 1 - (planned[:, ::-1] > 0).argmax(axis=1)

    def request(beta: Floats, g: Floats, t: int) -> Floats:
        now = problem.slots - t
        return np.where(now < last_used, planned[:, now], beta)

    return play(request, problem, episodes)
