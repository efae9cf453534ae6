"""The gains that environments meet, drawn ahead in blocks of whole episodes.

Every environment has its own generator and uses the same number of draws in each episode. So its
nth episode depends on its seed alone: not on its actions, or on whether it runs in a vector.
"""

import numpy as np
from numpy.typing import NDArray

from deadline_env.arrays import Floats, Ints
from deadline_env.views import BaseView

BLOCK_DRAWS = 1000  # for one environment: enough to hide the cost of a call
BLOCK_DRAWS_IN_ALL = 5_000_000
MAX_DRAWS_HELD = 50_000_000
REFILLED_AT_ONCE = 64  # environments: their draws are still in the cache when they become gains


def episodes_per_block(draws: int, environments: int = 1) -> int:
    """How many episodes to draw ahead, if each has this many gains."""
    return max(1, min(BLOCK_DRAWS, BLOCK_DRAWS_IN_ALL // environments) // draws)


class GainStreams:
    """The gains of `count` environments. A *position* counts slots within a block."""

    _noise_shape: tuple[int, ...] = ()  # earlier releases' pickles lack it

    def __init__(self, view: BaseView, count: int) -> None:
        problem, draws = view.problem, view.gains_per_episode
        if count * draws > MAX_DRAWS_HELD:
            raise ValueError(
                f"{count} environments times {draws} gains an episode is past the limit of "
                f"{MAX_DRAWS_HELD}: use fewer environments"
            )
        self._problem, self._noise_shape = problem, view.noise_shape
        self._episodes = episodes_per_block(draws, count)
        self._blocks = np.ones((self._episodes * problem.slots, count, *view.gain_shape))
        self._used = np.full(count, self._episodes)
        self.generators: list[np.random.Generator | None] = [None] * count

    def seed(self, environment: int, generator: np.random.Generator) -> None:
        """Draw this environment's gains from `generator`, starting with its next episode."""
        self.generators[environment] = generator
        self._used[environment] = self._episodes

    def begin_episodes(self, chosen: NDArray[np.bool_]) -> Ints:
        """Move the chosen to their next episodes, and give where everyone's latest begins."""
        exhausted = np.flatnonzero(chosen & (self._used == self._episodes))
        for first in range(0, len(exhausted), REFILLED_AT_ONCE):
            self._refill(exhausted[first : first + REFILLED_AT_ONCE].tolist())
        self._used += chosen
        return (self._used - 1) * self._problem.slots

    def gains(self, positions: Ints | int) -> Floats:
        """Every environment's gains, at one position for all or at one for each.

        The result may share memory with the block, and is valid until the next `begin_episodes`.
        """
        if isinstance(positions, int):
            return self._blocks[positions]
        return self._blocks[positions, np.arange(len(positions))]

    def seen(self, environment: int, position: int) -> Floats:
        """The gains of one environment's episode so far."""
        return self._blocks[position - position % self._problem.slots : position + 1, environment]

    def _refill(self, environments: list[int]) -> None:
        slots = self._problem.slots
        noise = np.empty((len(environments), self._episodes, slots, *self._noise_shape))
        for block, environment in zip(noise, environments, strict=True):
            if (generator := self.generators[environment]) is None:
                generator = self.generators[environment] = np.random.default_rng()
            generator.standard_exponential(out=block)
        gains = self._problem.channel.realize_in_place(noise)
        first, last = environments[0], environments[-1]
        adjacent = last - first + 1 == len(environments)
        columns: slice | list[int] = slice(first, last + 1) if adjacent else environments
        self._blocks[:, columns] = gains.reshape(len(gains), -1, *gains.shape[3:]).swapaxes(0, 1)
        self._used[columns] = 0
