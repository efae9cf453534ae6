"""The gains that environments meet, drawn ahead in blocks of whole episodes.

Every environment has its own generator and uses T draws an episode, so its nth episode depends
on its seed alone: not on its actions, its neighbours, or whether it runs in a vector.
"""

from collections.abc import Sequence

import numpy as np

from deadline_env.arrays import Floats, Ints
from deadline_env.problem import Problem

BLOCK_DRAWS = 1000  # for one environment: enough to hide the cost of a call
MAX_DRAWS_HELD = 50_000_000


def episodes_per_block(slots: int, environments: int = 1) -> int:
    return max(1, min(BLOCK_DRAWS, 5_000_000 // environments) // slots)


class GainStreams:
    """The gains of many environments. A *position* is an index into `gains`."""

    def __init__(self, problem: Problem, count: int) -> None:
        if count * problem.slots > MAX_DRAWS_HELD:
            raise ValueError(
                f"{count} environments times {problem.slots} slots is past the limit of "
                f"{MAX_DRAWS_HELD}: use fewer environments"
            )
        self._problem = problem
        self._episodes = episodes_per_block(problem.slots, count)
        self._blocks = np.ones((count, self._episodes, problem.slots))
        self._used = np.full(count, self._episodes)
        self.generators: list[np.random.Generator | None] = [None] * count

    def seed(self, environment: int, generator: np.random.Generator) -> None:
        self.generators[environment] = generator
        self._used[environment] = self._episodes

    def begin_episodes(self, environments: Ints) -> Ints:
        """Move these environments to their next episodes, and give the first positions."""
        spent = environments[self._used[environments] == self._episodes]
        # A few at a time, so that the draws are still in the cache when they become gains.
        for first in range(0, len(spent), 64):
            self._refill(spent[first : first + 64].tolist())
        episode = self._used[environments]
        self._used[environments] = episode + 1
        return (environments * self._episodes + episode) * self._problem.slots

    def gains(self, positions: Ints) -> Floats:
        return self._blocks.take(positions)

    def _refill(self, environments: Sequence[int]) -> None:
        noise = np.empty((len(environments), *self._blocks.shape[1:]))
        for block, environment in zip(noise, environments, strict=True):
            generator = self.generators[environment] or np.random.default_rng()
            self.generators[environment] = generator
            generator.standard_exponential(out=block)
        self._blocks[environments] = self._problem.channel.realize(noise)
        self._used[environments] = 0
