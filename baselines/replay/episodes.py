"""Cutting measured gains into episodes, and what each episode costs."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from baselines.policy import Policy
from baselines.scoring.probing import on_arrays
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints
from deadline_env.dynamics import capacity, slot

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


class Played(NamedTuple):
    """The outcome of each episode."""

    cost: Floats  # the energy, and the price if it missed
    energy: Floats
    missed: NDArray[np.bool_]


def play(request: Request, problem: Problem, episodes: Floats) -> Played:
    """The episodes [episode, slot]. Every row of a replay comes from here."""
    beta, energy = np.full(len(episodes), problem.nats), np.zeros(len(episodes))
    for t, g in zip(range(problem.slots, 0, -1), episodes.T, strict=True):
        wanted = request(beta, g, t) if t > 1 else beta
        _, paid, beta = slot(wanted, beta, g, t, peak=problem.peak_power)
        energy += paid
    return Played(energy + (problem.miss_price or 0.0) * (beta > 0), energy, beta > 0)


def play_policy(policy: Policy, problem: Problem, episodes: Floats) -> Played:
    """The episodes under any policy, even one written for scalars."""
    return play(on_arrays(policy, problem), problem, episodes)


def policy_costs(policy: Policy, problem: Problem, episodes: Floats) -> Floats:
    """Each episode's energy, plus the price if it missed."""
    return play_policy(policy, problem, episodes).cost


def equal_bit_costs(problem: Problem, episodes: Floats) -> Floats:
    """Each episode's cost at β/t nats a slot."""
    return play(lambda beta, g, t: beta / t, problem, episodes).cost


def hindsight_costs(problem: Problem, episodes: Floats) -> Floats:
    """Each episode's least cost, with all its gains known."""
    return play_hindsight(problem, episodes).cost


def play_hindsight(problem: Problem, episodes: Floats) -> Played:
    """Waterfilling with all of an episode's gains known: no causal scheduler costs less."""
    log_g = np.log(episodes)
    log_g -= log_g.max(axis=1, keepdims=True)  # or a tiny packet is lost in the rounding
    if (most := capacity(episodes, problem.peak_power)) is None:
        return _play_plan(problem, episodes, _water_level(problem.nats, log_g) + log_g)
    # Under a peak power, giving the packet up may cost less than sending it.
    sent = _play_plan(problem, episodes, _capped_water_level(problem.nats, log_g, most) + log_g)
    idle = play(lambda beta, g, t: np.zeros_like(beta), problem, episodes)
    return Played(*(np.where(idle.cost < sent.cost, *two) for two in zip(idle, sent, strict=True)))


def _play_plan(problem: Problem, episodes: Floats, nats: Floats) -> Played:
    # Rounding must leave nothing for a last slot that lies in a deep fade.
    last_t = 1 + (nats[:, ::-1] > 0).argmax(axis=1)
    return play(lambda beta, g, t: np.where(t > last_t, nats[:, -t], beta), problem, episodes)


def _water_level(nats: float, log_g: Floats) -> Floats:
    # Of the levels that share the nats among the k best slots, the true one is the lowest.
    best_first = -np.sort(-log_g, axis=1)
    levels = (nats - best_first.cumsum(axis=1)) / np.arange(1, log_g.shape[1] + 1)
    return levels.min(axis=1, keepdims=True)


def _capped_water_level(nats: float, log_g: Floats, most: Floats) -> Floats:
    low, high = np.zeros((len(log_g), 1)), (most - log_g).max(axis=1, keepdims=True)
    for _ in range(60):
        middle = (low + high) / 2
        short = (middle + log_g).clip(0, most).sum(axis=1, keepdims=True) < nats
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high
