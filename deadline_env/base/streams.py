"""The draws that environments meet, made ahead in blocks of whole episodes.

Every environment has its own generator and uses the same number of draws in each episode. So its
nth episode depends on its seed alone: not on its actions, or on whether it runs in a vector.
"""

import numpy as np

from deadline_env.arrays import Array, Flags, Floats, Ints
from deadline_env.base.problem import BaseProblem

BLOCK_DRAWS = 1000  # for one environment: enough to hide the cost of a call
BLOCK_DRAWS_IN_ALL = 5_000_000
MAX_DRAWS_HELD = 50_000_000
REFILLED_AT_ONCE = 64  # environments, so that their noise is still in the cache when it is used


def episodes_per_block(draws: int, environments: int = 1) -> int:
    """How many episodes to draw ahead, if each has this many draws."""
    return max(1, min(BLOCK_DRAWS, BLOCK_DRAWS_IN_ALL // environments) // draws)


class DrawStreams:
    """The draws of `count` environments. A *position* counts rows within a block."""

    def __init__(self, problem: BaseProblem, count: int) -> None:
        draws, (rows, *shape) = problem.draws_held, problem.draws_shape
        if count * draws > MAX_DRAWS_HELD:
            raise ValueError(
                f"{count} environments times {draws} draws an episode is past the limit of "
                f"{MAX_DRAWS_HELD}: use fewer environments"
            )
        self._problem = problem
        self._episodes = episodes_per_block(draws, count)
        self._blocks = np.ones((self._episodes * rows, count, *shape))
        self._used = np.full(count, self._episodes)
        self.generators: list[np.random.Generator | None] = [None] * count

    def seed(self, environment: int, generator: np.random.Generator) -> None:
        """Use `generator` for this environment, starting with its next episode."""
        self.generators[environment] = generator
        self._used[environment] = self._episodes

    def begin_episodes(self, chosen: Flags) -> Ints:
        """Move the chosen to their next episodes, and give where everyone's latest begins."""
        exhausted = np.flatnonzero(chosen & (self._used == self._episodes))
        for first in range(0, len(exhausted), REFILLED_AT_ONCE):
            self._refill(exhausted[first : first + REFILLED_AT_ONCE].tolist())
        self._used += chosen
        return (self._used - 1) * self._rows

    def after(self, positions: Ints | int) -> Ints | int:
        """The positions one step on. At the last row they stay, unless the problem continues."""
        has_next = (positions + 1) % self._rows != 0
        if has_next is True or not self._problem.is_continuing or np.all(has_next):
            return positions + has_next
        fresh = self.begin_episodes(np.logical_not(has_next, out=np.empty(len(self._used), bool)))
        return int(fresh[0]) if has_next is False else np.where(has_next, positions + 1, fresh)

    def at(self, positions: Ints | int) -> Floats:
        """Every environment's draws, at one position for all or at one for each.

        The result may share memory with the block, and is valid until the next `begin_episodes`.
        """
        if isinstance(positions, int):
            return self._blocks[positions]
        return self._blocks[positions, np.arange(len(positions))]

    @property
    def _rows(self) -> int:
        return len(self._blocks) // self._episodes

    def _refill(self, environments: list[int]) -> None:
        noise = np.empty((len(environments), self._episodes, *self._problem.noise_shape))
        for block, environment in zip(noise, environments, strict=True):
            if (generator := self.generators[environment]) is None:
                generator = self.generators[environment] = np.random.default_rng()
            generator.standard_exponential(out=block)
        draws = self._problem.realize(noise.reshape(-1, *noise.shape[2:]))
        first, last = environments[0], environments[-1]
        adjacent = last - first + 1 == len(environments)
        columns: slice | list[int] = slice(first, last + 1) if adjacent else environments
        drawn = _whole_rows(draws, (len(noise), len(self._blocks)))
        _whole_rows(self._blocks, self._blocks.shape[:2])[:, columns] = drawn.T
        self._used[columns] = 0


def _whole_rows(draws: Floats, shape: tuple[int, ...]) -> Array:
    """A view in which each step's draws are one item, since NumPy copies short axes slowly."""
    numbers = np.ascontiguousarray(draws, np.float64).reshape(*shape, -1)
    return numbers.view(f"V{numbers[0, 0].nbytes}")[..., 0]
