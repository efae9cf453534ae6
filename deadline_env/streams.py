"""The gains that environments meet, drawn ahead in blocks of whole episodes.

Every environment has its own generator and uses T draws an episode, so its nth episode depends
on its seed alone: not on its actions, its neighbours, or whether it runs in a vector.
"""

import numpy as np
from numpy.typing import NDArray

from deadline_env.arrays import Floats, Ints
from deadline_env.problem import Problem

BLOCK_DRAWS = 1000  # for one environment: enough to hide the cost of a call
MAX_DRAWS_HELD = 50_000_000
REFILLED_AT_ONCE = 64  # environments: their draws are still in the cache when they become gains


def episodes_per_block(slots: int, environments: int = 1) -> int:
    return max(1, min(BLOCK_DRAWS, 5_000_000 // environments) // slots)


class GainStreams:
    """The gains of many environments. A *position* counts slots within a block."""

    def __init__(self, problem: Problem, count: int) -> None:
        if count * problem.slots > MAX_DRAWS_HELD:
            raise ValueError(
                f"{count} environments times {problem.slots} slots is past the limit of "
                f"{MAX_DRAWS_HELD}: use fewer environments"
            )
        self._problem = problem
        self._episodes = episodes_per_block(problem.slots, count)
        # Rows whose length is a power of two would compete for the same few lines of the cache.
        padding = 8 if count % 64 == 0 else 0
        self._blocks = np.ones((self._episodes * problem.slots, count + padding))[:, :count]
        self._used = np.full(count, self._episodes)
        self.generators: list[np.random.Generator | None] = [None] * count

    def seed(self, environment: int, generator: np.random.Generator) -> None:
        self.generators[environment] = generator
        self._used[environment] = self._episodes

    def begin_episodes(self, chosen: NDArray[np.bool_]) -> Ints:
        """Move the chosen to their next episodes, and give where everyone's latest begins."""
        spent = np.flatnonzero(chosen & (self._used == self._episodes))
        noise = np.empty((min(len(spent), REFILLED_AT_ONCE), self._episodes, self._problem.slots))
        for first in range(0, len(spent), REFILLED_AT_ONCE):
            environments = spent[first : first + REFILLED_AT_ONCE].tolist()
            self._refill(environments, noise[: len(environments)])
        self._used += chosen
        return (self._used - 1) * self._problem.slots

    def gains(self, positions: Ints | int) -> Floats:
        """Every environment's gain, at one position for all or at one for each.

        It may be a window on the block, good until the next `begin_episodes`.
        """
        if isinstance(positions, int):
            return self._blocks[positions]
        return self._blocks[positions, np.arange(len(positions))]

    def seen(self, environment: int, position: int) -> Floats:
        """The gains of the episode so far."""
        return self._blocks[position - position % self._problem.slots : position + 1, environment]

    def _refill(self, environments: list[int], noise: Floats) -> None:
        generators = self.generators
        for block, environment in zip(noise, environments, strict=True):
            if (generator := generators[environment]) is None:
                generator = generators[environment] = np.random.default_rng()
            generator.standard_exponential(out=block)
        first, last = environments[0], environments[-1]
        adjacent = last - first + 1 == len(environments)
        columns: slice | list[int] = slice(first, last + 1) if adjacent else environments
        gains = self._problem.channel.realize_in_place(noise)
        self._blocks[:, columns] = gains.reshape(len(noise), -1).T
        self._used[columns] = 0
