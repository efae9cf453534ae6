"""One estimate of a player's values, and the samples of gains and backlogs that it rests on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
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
MAX_UNASKED_CALLS = 10_000_000  # that one evaluation may take to fill its smallest grid


class Evaluation(ABC):
    """The curves of expected return, fitted on about `calls` of the player's actions.

    Every state that a method is given has its rows, which all have the same slots left, if any.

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
        draws = np.ones((len(actions), *view.problem.draws_shape[1:]))
        return view.step(state, actions, draws)[1][None]

    @abstractmethod
    def fit(self, visited: State) -> None:
        """Fit the curves, most finely where the player's episodes went."""

    @abstractmethod
    def q_values(self, state: State, actions: Floats) -> Floats:
        """The expected return of each bare action."""

    def values(self, state: State, samples: int, with_bonus: bool = False) -> Floats:
        """The mean Q of so many of the player's actions in each state."""
        if not self.is_noisy(state, with_bonus):
            samples = 1
        totals = np.zeros(len(state[0]))
        for rows, own, actions, bonus in self.sampled(state, samples, with_bonus):
            np.add.at(totals, rows, self.q_values(own, actions) + bonus)
        return totals / samples

    def is_noisy(self, state: State, with_bonus: bool) -> bool:
        """Whether samples in these states differ."""
        chooses = np.any(self.problem.has_choice(state))
        return bool((self.player.chance and chooses) or (with_bonus and self.player.bonus))

    def sampled(
        self, state: State, samples: int, with_bonus: bool
    ) -> Iterator[tuple[Ints, State, Floats, Floats | float]]:
        """Batches of the rows, states, bare actions and bonuses, with each row so many times."""
        player, shape = self.player, self.problem.decision_shape
        size = NUMBERS_PER_BATCH // (8 + math.prod(shape))
        for first in range(0, total := len(state[0]) * samples, size):
            rows = np.arange(first, min(first + size, total)) // samples
            own, actions = batches.rows(state, rows), np.zeros((len(rows), *shape))
            observations = player.transforms.observations(own)
            if np.any(self.problem.has_choice(own)):
                actions = player.transforms.bare_actions(player.actor(observations))
            bonus = player.bonus(observations) if with_bonus and player.bonus else 0.0
            yield rows, own, actions, bonus

    def require_affordable(self, calls: int) -> None:
        """Refuse a problem whose smallest grid takes so many actions, if that is too many."""
        if calls > max(2 * self.calls, MAX_UNASKED_CALLS):
            raise ValueError(
                f"{self.problem} has too many states for its values to be sampled with these "
                f"calls: it needs {calls / self.calls:.2g} times as many"
            )


class Curves:
    """A function of the backlog for each channel state, through values shaped [backlog, state].

    It interpolates their inverse hyperbolic sine, which makes exponential growth a straight line
    as a logarithm would, and also allows zero and either sign.
    """

    def __init__(self, backlogs: Floats, values: Floats) -> None:
        from scipy.interpolate import PchipInterpolator  # slow to import

        sizes = np.abs(values[values != 0])
        self._backlogs, self._unit = backlogs, np.quantile(sizes, 0.1) if sizes.size else 1.0
        self._cubics = PchipInterpolator(backlogs, np.arcsinh(values / self._unit)).c

    def __call__(self, backlog: Floats, channel_state: Ints | int) -> Floats:
        piece = self._backlogs[1:-1].searchsorted(backlog, side="right")
        x, (a, b, c, d) = backlog - self._backlogs[piece], self._cubics[:, piece, channel_state]
        return self._unit * np.sinh(((a * x + b) * x + c) * x + d)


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
