"""The gains that environments meet, drawn ahead in blocks of whole episodes.

Every environment has its own generator and uses the same number of draws in each episode. So its
nth episode depends on its seed alone: not on its actions, or on whether it runs in a vector.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadline_env.arrays import Floats, Ints

BLOCK_DRAWS = 1000  # for one environment: enough to hide the cost of a call
BLOCK_DRAWS_IN_ALL = 5_000_000
MAX_DRAWS_HELD = 50_000_000
REFILLED_AT_ONCE = 64  # environments: their draws are still in the cache when they become gains


def episodes_per_block(draws: int, environments: int = 1) -> int:
    """How many episodes to draw ahead, if each has this many gains."""
    return max(1, min(BLOCK_DRAWS, BLOCK_DRAWS_IN_ALL // environments) // draws)


class GainStreams:
    """The gains of `count` environments. A *position* counts slots within a block.

    `shape` is that of one environment's gains in one slot.
    """

    def __init__(self, problem: Any, count: int, shape: tuple[int, ...] = ()) -> None:
        draws = problem.slots * math.prod(shape)
        if count * draws > MAX_DRAWS_HELD:
            raise ValueError(
                f"{count} environments times {draws} gains an episode is past the limit of "
                f"{MAX_DRAWS_HELD}: use fewer environments"
            )
        self._problem = problem
        self._episodes = episodes_per_block(draws, count)
        self._blocks = np.ones((self._episodes * problem.slots, count, *shape))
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

    def _draw(self, generators: list[np.random.Generator]) -> Floats:
        """A block for each generator, shaped [generator, episode, slot, ...]."""
        noise = np.empty((len(generators), self._episodes, self._problem.slots))
        for block, generator in zip(noise, generators, strict=True):
            generator.standard_exponential(out=block)
        return self._problem.channel.realize_in_place(noise)

    def _refill(self, environments: list[int]) -> None:
        generators = [self.generators[index] or np.random.default_rng() for index in environments]
        for index, generator in zip(environments, generators, strict=True):
            self.generators[index] = generator
        first, last = environments[0], environments[-1]
        adjacent = last - first + 1 == len(environments)
        columns: slice | list[int] = slice(first, last + 1) if adjacent else environments
        gains = self._draw(generators).reshape(len(generators), -1, *self._blocks.shape[2:])
        self._blocks[:, columns] = gains.swapaxes(0, 1)
        self._used[columns] = 0
