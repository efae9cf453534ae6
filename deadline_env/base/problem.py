"""A problem's dynamics, on batches of episodes.

A *state* is a tuple of arrays with a row for each episode. A part that is the same in every row may
be one number. A *decision* is what a policy chooses, in the problem's own units. *Draws* are all
that chance decides, such as the gains. An episode has one row of them for its start, and then one
for each step.

A *continuing* problem never ends by itself. Its rows of draws are independent and alike, so an
episode that has used them up goes on with another episode's.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeAlias

import numpy as np

from deadline_env.arrays import Array, Flags, Floats, Numeric

State: TypeAlias = tuple[Numeric, ...]

TIME_LIMIT = 1000  # the steps after which environments truncate a continuing problem, by default


class BaseProblem(ABC):
    """Subclasses are frozen dataclasses, so that two problems with the same numbers are equal.

    The three tests of a state must also take one episode's state, whose parts have no rows.
    """

    start_options: ClassVar[tuple[str, ...]] = ()  # the options of `reset` that `start` takes
    is_continuing: ClassVar[bool] = False

    @property
    @abstractmethod
    def max_steps(self) -> int:
        """The most steps that an episode can last. If it is continuing, those that are scored."""

    @property
    def episode_steps(self) -> int:
        """The most steps of an episode in an environment, with its usual time limit."""
        return TIME_LIMIT if self.is_continuing else self.max_steps

    @property
    def decision_shape(self) -> tuple[int, ...]:
        """The shape of one episode's decision."""
        return ()

    @property
    def draws_shape(self) -> tuple[int, ...]:
        """The shape of one episode's draws. Unless continuing, later steps get the last row."""
        return (self.max_steps + 1,)

    @property
    def noise_shape(self) -> tuple[int, ...]:
        """The shape of the noise from which `realize` makes one episode's draws."""
        return self.draws_shape

    @property
    def draws_per_episode(self) -> int:
        """How many numbers an episode draws, which is the measure of its size."""
        rows, *shape = self.draws_shape
        return (self.max_steps if self.is_continuing else rows) * math.prod(shape)

    @property
    def draws_held(self) -> int:
        """How many of an episode's draws are made at once."""
        return math.prod(self.draws_shape)

    def realize(self, noise: Floats) -> Floats:
        """Whole episodes' draws from standard exponential noise, which it may overwrite."""
        return noise

    def draw(self, rng: np.random.Generator, episodes: int) -> Floats:
        """The draws of this many episodes."""
        return self.realize(rng.standard_exponential((episodes, *self.noise_shape)))

    @abstractmethod
    def start(self, draws: Floats, options: Mapping[str, Array]) -> State:
        """The first states, given each episode's first row of draws and the `checked_options`."""

    @abstractmethod
    def next_state(self, state: State, decisions: Array, draws: Floats) -> State:
        """The states after one step. Every episode is running, and every decision is feasible."""

    @abstractmethod
    def is_running(self, state: State) -> Flags | bool:
        """Whether the episode has a step left."""

    def has_choice(self, state: State) -> Flags | bool:
        """Whether a policy is asked for a decision. It is not if the step is forced."""
        return self.is_running(state)

    def has_cost_left(self, state: State) -> Flags | bool:
        """Whether the rest of the episode may still cost anything."""
        return self.is_running(state)

    def feasible(self, state: State, decisions: Array) -> Array:
        """The decisions as they take effect, for a problem that clips what it is asked."""
        return decisions

    def checked_options(self, options: Mapping[str, object], count: int) -> dict[str, Array]:
        """Those of the `start_options` that were given, with a value for each of the episodes."""
        return {
            name: np.full(count, options[name]) for name in self.start_options if name in options
        }

    def why_not_a_start(self, state: State) -> str | None:
        """How one episode's first state differs from those that `start` gives with no options."""
        return None


def with_rows(state: State, count: int) -> State:
    """A copy in which every part has its rows."""
    return tuple(np.array(part) if np.ndim(part) else np.full(count, part) for part in state)


def where(chosen: Flags, state: State, other: State) -> State:
    """The chosen rows of one state, with the rest from the other."""
    return tuple(
        np.where(chosen, np.transpose(own), np.transpose(rest)).T
        for own, rest in zip(state, other, strict=True)
    )


def unstacked(state: State, count: int) -> list[State]:
    """Each episode's own state, in which single numbers are Python's."""
    parts = (part.tolist() if part.ndim == 1 else part for part in with_rows(state, count))
    return list(zip(*parts, strict=True))


def stacked(states: Sequence[State]) -> State:
    """The inverse of `unstacked`."""
    return tuple(map(np.array, zip(*states, strict=True)))
