"""The one interface through which environments, solver and scorer see a channel.

A channel is a Markov chain of *states*. Each state has a distribution for the slot's gain, and the
gain reveals the state. Independent fading is the case of one state.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from deadline_env.arrays import Floats, Ints, Numeric, Ops, read_only
from deadline_env.channels.outage import Outage

MIN_GAIN = 1e-200
MAX_GAIN = 1e30

Description: TypeAlias = str | dict[str, Any]
# (state, row, log gain), which broadcast together -> the logs of the values to be averaged,
# which are stacked as parts along a first axis
LogIntegrand: TypeAlias = Callable[[Ints, Ints, Floats], Floats]


class Channel(ABC):
    """The distribution of the power gains of successive slots. `as_channel` makes one.

    Two channels are equal if their descriptions are.
    """

    description: Description  # JSON from which `as_channel` builds this channel again
    state_transition: Floats  # [i, j]: the chance that state j follows state i
    state_probabilities: Floats  # the stationary distribution, from which an episode starts
    support: tuple[float, float]  # no sampled gain lies outside
    nominal_max_gain: float  # the distribution's own bound, which may lie far past the support
    bulk: tuple[float, float]  # all gains but those too rare to matter to a scheduler
    has_density: bool  # if so, averaging over the gain smooths a policy's corners
    has_inverse_mean = True  # false if E[1/g] is infinite

    @abstractmethod
    def realize(self, noise: Floats) -> Floats:
        """Turn standard exponential draws into gains. The last axis is one episode's slots."""

    @abstractmethod
    def quadrature(self, corners: Floats) -> tuple[Floats, Floats]:
        """Log gains and weights, shaped [state, row, node], that average within each state.

        corners[state, row, :] are the log gains where that row's integrand is not smooth.
        """

    @abstractmethod
    def log_mean(self, integrand: LogIntegrand, corners: Floats, tolerance: float) -> Floats:
        """log E[exp(integrand)], shaped [part, state, row], when more corners may hide in it."""

    def state_of(self, g: ArrayLike) -> Ints:
        """The state that each gain reveals. A chain overrides it, and takes the nearest in dB."""
        return np.zeros(np.shape(g), dtype=np.intp)

    def realize_in_place(self, noise: Floats) -> Floats:
        """`realize`, for draws that it may overwrite."""
        return self.realize(noise)

    def next_gain(self, g: Floats, noise: Floats) -> Floats:
        """The gains that follow these, from one standard exponential draw for each."""
        return self.realize(noise)

    def revealed_state(self, g: Numeric, ops: Ops) -> Numeric:
        """`state_of` for any type of array, or plain 0 if there is only one state."""
        return self.state_of(g) if self.states > 1 else 0

    def inverse_mean_after(self, g: Numeric, ops: Ops) -> Numeric:
        """E[1/g] of the slot after one with this gain."""
        means = self.next_inverse_mean
        return means.item() if len(means) == 1 else ops.convert(means)[self.revealed_state(g, ops)]

    def memoryless(self) -> "Channel":
        """The channel that draws every gain afresh from this one's stationary distribution."""
        return self

    @property
    def states(self) -> int:
        """The number of states, which is 1 for independent fading."""
        return len(self.state_probabilities)

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        """The quadrature for a smooth integrand: log gains and weights, shaped [state, 1, node]."""
        log_g, weights = self.quadrature(np.zeros((self.states, 1, 0)))
        return read_only(log_g), read_only(weights)

    def gain_at(self, log_g: Floats) -> Floats:
        """exp(log_g), for the log gains that `quadrature` and `log_mean` give."""
        return np.exp(log_g)

    def sample(self, rng: np.random.Generator, episodes: int, slots: int) -> Floats:
        """Draw the gains of whole episodes.

        Args:
            rng: The source of randomness, from which each slot takes one draw.
            episodes: How many independent episodes to draw.
            slots: The length of each.

        Returns:
            Linear power gains shaped [episode, slot], in the order that they are met.
        """
        return self.realize(rng.standard_exponential((episodes, slots)))

    def expect(self, function: Callable[[Floats], Floats], corner: float = 1.0) -> float:
        """The stationary E[function(g)]. The function may bend or jump at g = corner."""
        return float(self.state_probabilities @ self._expect_by_state(function, corner))

    @cached_property
    def inverse_mean(self) -> float:
        """E[1/g], the paper's ν₁."""
        return self.expect(np.reciprocal) if self.has_inverse_mean else np.inf

    def require_inverse_mean(self) -> None:
        """Raise `ValueError` if E[1/g] is infinite."""
        if not self.has_inverse_mean:
            raise ValueError(
                f"channel {self} has an infinite E[1/g] (or one that gains under {MIN_GAIN:g} "
                "decide), so no schedule that never misses has finite energy: give the gain a "
                "floor, such as g_min=0.001 or scipy's loc=0.001, or set a peak power"
            )

    @cached_property
    def next_chances(self) -> Floats:
        """The chance of each of the `nodes`, flattened, after each state and in the first slot."""
        chances = np.vstack([self.state_transition, self.state_probabilities])
        return (chances[:, :, None] * self.nodes[1][:, 0]).reshape(len(chances), -1)

    @cached_property
    def outage(self) -> Outage:
        """The chance that the next gain falls short of a threshold, and E[1/g] above it."""
        return Outage.of_atoms(self.nodes[0].ravel(), self.next_chances)

    @cached_property
    def next_inverse_mean(self) -> Floats:
        """E[1/g] of the next slot, for each state of this one."""
        return self.state_transition @ self._expect_by_state(np.reciprocal, 1.0)

    def _expect_by_state(self, function: Callable[[Floats], Floats], corner: float) -> Floats:
        log_g, weights = self.quadrature(np.full((self.states, 1, 1), np.log(corner)))
        return (weights * function(np.exp(log_g))).sum(axis=(1, 2))

    @cached_property
    def _description_text(self) -> str:
        return json.dumps(self.description, sort_keys=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Channel) and self._description_text == other._description_text

    def __hash__(self) -> int:
        return hash(self._description_text)

    def __str__(self) -> str:
        if isinstance(self.description, str):
            return self.description
        return str(self.description["kind"])

    def __repr__(self) -> str:
        return f"<channel {self}>"
