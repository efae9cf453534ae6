"""One estimate of a player's values, and the samples of gains and backlogs that it rests on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from baselines.sampling import batches
from baselines.values.player import Player
from deadline_env.arrays import Array, Floats, Ints
from deadline_env.base.problem import State
from deadline_env.base.view import BaseView
from deadline_env.channels import Channel
from deadline_env.links.channels import LinksChannel

NUMBERS_PER_BATCH = 100_000
MIN_GAINS = 64
MAX_CALLS = 1_000_000_000


class Evaluation(ABC):
    """The curves of expected return, fitted on about `calls` of the player's actions.

    Every state that a method is given has its rows, and they all have the same slots left.

    Args:
        player: Whose values they are.
        discount: The weight of the next step's value.
        calls: How many actions to sample.
        rng: The source of the gains and the backlogs.

    Attributes:
        average_reward: What is taken from each reward, if the values are differential.
    """

    average_reward: float | None = None

    def __init__(
        self, player: Player, discount: float, calls: int, rng: np.random.Generator
    ) -> None:
        self.player, self.discount, self.calls, self.rng = player, discount, calls, rng
        self.view = player.transforms.view
        self.problem = self.view.problem

    @staticmethod
    def possible_rewards(view: BaseView, state: State, actions: Floats) -> Floats:
        """The bare rewards that these actions can bring, as [outcome, row]."""
        return view.step(state, actions, state[1])[1][None]

    @abstractmethod
    def fit(self, visited: State) -> None:
        """Fit the curves, most finely where the player's episodes went."""

    @abstractmethod
    def q_values(self, state: State, actions: Floats) -> Floats:
        """The expected return of each bare action."""

    def values(self, state: State, samples: int, with_bonus: bool = False) -> Floats:
        """The mean Q of so many of the player's actions in each state."""
        player, count = self.player, len(state[0])
        bonus = player.bonus if with_bonus else None
        chooses = np.any(self.problem.has_choice(state))
        samples = samples if player.is_random and (chooses or bonus) else 1
        totals = np.zeros(count)
        for rows, own in self.in_batches(state, samples):
            observations = player.transforms.observations(own)
            actions = np.zeros((len(rows), *self.problem.decision_shape))
            returns = self.q_values(own, player.bare_actions(observations) if chooses else actions)
            np.add.at(totals, rows, returns + bonus(observations) if bonus else returns)
        return totals / samples

    def in_batches(self, state: State, repeats: int) -> Iterator[tuple[Ints, State]]:
        """Each state so many times, in batches that fit the processor's cache, with their rows."""
        size = NUMBERS_PER_BATCH // (8 + math.prod(self.problem.decision_shape))
        for first in range(0, total := len(state[0]) * repeats, size):
            rows = np.arange(first, min(first + size, total)) // repeats
            yield rows, batches.rows(state, rows)

    def require_affordable(self, calls: int) -> None:
        """Refuse a problem whose smallest grid takes so many actions, if that is too many."""
        if calls > max(self.calls, MAX_CALLS // 100):
            raise ValueError(
                f"{self.problem} has too many states for its values to be sampled with these "
                f"calls: it needs {calls / self.calls:.2g} times as many"
            )


def by_slots_left(function: Callable[..., Floats], state: State, *more: Floats) -> Floats:
    """The function of states (β, g, t), applied to those of one t at a time."""
    results = np.empty(len(state[0]))
    for t in np.unique(state[2]):
        now = state[2] == t
        results[now] = function(*batches.rows((state, *more), now))
    return results


class Gains(NamedTuple):
    """A weighted sample of one slot's gains."""

    values: Floats  # [sample, ...]
    chances: Floats  # [channel state of the slot before, sample]

    def beside(self, backlogs: Array, *more: int) -> State:
        """The states of every backlog with every gain, ordered as [backlog, sample]."""
        count = len(self.values)
        gains = self.values[np.tile(np.arange(count), len(backlogs))]
        return np.repeat(backlogs, count), gains, *(np.full(len(gains), part) for part in more)


def sampled_gains(channel: Channel | LinksChannel, count: int, rng: np.random.Generator) -> Gains:
    """All of a channel's gains if it has finitely many, and otherwise a Latin hypercube of them.

    Rare fades hold much of the energy, and come from small noise. So in each sample, one link's
    quantile u is cubed. The weights are the likelihood ratios to that mixture, and at most 3.
    """
    if isinstance(channel, Channel) and not channel.has_density:
        return Gains(channel.gain_at(channel.nodes[0].ravel()), channel.next_chances[:-1])
    width = channel.draws_per_slot if isinstance(channel, LinksChannel) else 1
    count = width * math.ceil(max(count, MIN_GAINS) / width)
    strata = rng.permuted(np.tile(np.arange(count), (width, 1)), axis=1).T
    quantiles = (strata + rng.uniform(1e-9, 1 - 1e-9, strata.shape)) / count
    quantiles[np.arange(count), np.arange(count) % width] **= 3
    weights = 1 / np.mean(quantiles ** (-2 / 3), axis=1)
    gains = channel.realize(-np.log1p(-quantiles))
    return Gains(
        gains if isinstance(channel, LinksChannel) else gains[:, 0], weights[None] / weights.sum()
    )


def sampled_backlogs(visited: Floats, most: float, count: int, rng: np.random.Generator) -> Floats:
    """A grid from 0 to `most`, half of which follows the visited backlogs.

    Each grid is shifted at random, so that errors of interpolation differ between evaluations. A
    backlog that is visited often is on every grid, since the values may jump just there.
    """
    half = max(len(visited), count)
    spread = most * ((np.arange(half) + rng.random()) / half) ** 1.5
    pool = np.sort(np.concatenate([spread, np.resize(visited, half)]))
    chosen = pool[((np.arange(count) + rng.random()) * len(pool) / count).astype(np.intp)]
    return np.union1d(chosen, [0, most])
