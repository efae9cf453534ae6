"""What one link and several links share: one packet, a deadline, and the state (β, g, t)."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from deadline_env.arrays import Array, Flags, Floats, Numeric
from deadline_env.base.problem import BaseProblem, State
from deadline_env.checks import checked_backlogs
from deadline_env.dynamics import MAX_EXPONENT


class Fading(Protocol):
    """A channel of one link, or of several."""

    @property
    def support(self) -> tuple[float, float]: ...

    def realize_in_place(self, noise: Floats) -> Floats: ...

    def sample(self, rng: np.random.Generator, episodes: int, slots: int) -> Floats: ...


class PacketProblem(BaseProblem):
    """B nats are to be sent in T slots. The draws are the gains, and a decision is the nats."""

    nats: float
    slots: int
    channel: Fading
    start_options = ("backlog",)

    @abstractmethod
    def sent(self, request: Numeric, beta: Numeric, g: Numeric, t: Numeric) -> Numeric:
        """The nats that a request really sends."""

    @property
    def max_steps(self) -> int:
        return self.slots

    @property
    def draws_shape(self) -> tuple[int, ...]:
        return self.slots, *self.decision_shape

    def realize(self, noise: Floats) -> Floats:
        return self.channel.realize_in_place(noise)

    def draw(self, rng: np.random.Generator, episodes: int) -> Floats:
        return self.channel.sample(rng, episodes, self.slots)

    def start(self, draws: Floats, options: Mapping[str, Array]) -> State:
        return np.full(len(draws), options.get("backlog", self.nats)), draws, self.slots

    def next_state(self, state: State, decisions: Array, draws: Floats) -> State:
        beta, _, t = state
        sent = decisions.sum(axis=1) if self.decision_shape else decisions
        return np.maximum(beta - sent, 0) * (t > 1), draws, t - 1

    def is_running(self, state: State) -> Flags | bool:
        return state[2] > 0

    def has_choice(self, state: State) -> Flags | bool:
        return state[2] > 1

    def has_cost_left(self, state: State) -> Flags | bool:
        return state[0] > 0

    def feasible(self, state: State, decisions: Array) -> Array:
        return self.sent(decisions, *state)

    def checked_options(self, options: Mapping[str, object], count: int) -> dict[str, Array]:
        return checked_backlogs(options, count, MAX_EXPONENT * self.draws_per_episode)

    def why_not_a_start(self, state: State) -> str | None:
        if math.isclose(state[0], self.nats, rel_tol=1e-6):
            return None
        return f"{state[0]:g} nats, but the problem has {self.nats:g}"
