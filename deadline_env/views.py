"""How the state and the nats appear to an agent: in the paper's units, or normalized.

A view maps (beta, g, t) to an observation, an action to the nats requested, and a slot to its
cost. The maps run on floats, arrays and tensors, and the first two have inverses.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from deadline_env import rendering
from deadline_env.arrays import NUMPY, Floats, Ints, Numeric, Ops
from deadline_env.channels.outage import FIRST_SLOT
from deadline_env.dynamics import capacity, energy, slot
from deadline_env.normalization import Normalization
from deadline_env.problem import Problem

# Energies and costs saturate here, so that an episode's sum of them stays finite in float32.
CEILING = 1e30

Outcome: TypeAlias = tuple[Numeric, Numeric, dict[str, Any]]  # the backlog left, the cost, `info`


def box(low: Sequence[float], high: Sequence[float]) -> Box:
    """A float32 space with these bounds."""
    return Box(np.array(low, dtype=np.float32), np.array(high, dtype=np.float32))


def stack_features(features: tuple[Numeric, ...], shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Observations shaped [*shape, feature], from features that broadcast to `shape`."""
    observations = np.empty((*shape, len(features)), dtype=np.float32)
    for column, feature in enumerate(features):
        observations[..., column] = feature
    return observations


class BaseView(ABC):
    """All that the environments, and those who score agents on them, need of a problem.

    Attributes:
        problem: Has `nats`, `slots`, and a `channel` with `sample` and `realize_in_place`.
        gain_shape: The shape of one slot's gains, and of the nats sent in it.
        noise_shape: The shape of the random draws from which the channel makes one slot's gains.
        energy_unit: The energy that a reward of −1 stands for.
    """

    problem: Any
    observation_space: Any
    action_space: Any
    gain_shape: tuple[int, ...] = ()
    noise_shape: tuple[int, ...] = ()
    energy_unit = 1.0

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    @property
    def gains_per_episode(self) -> int:
        """T for each link."""
        return self.problem.slots * math.prod(self.gain_shape)

    @abstractmethod
    def features(self, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> tuple[Numeric, ...]:
        """The observation's entries. That of the gains is shaped like g, and the rest like beta."""

    @abstractmethod
    def state(self, observations: Floats) -> tuple[Floats, Floats, Ints]:
        """(beta, g, t) back from observations, as exactly as float32 allows."""

    @abstractmethod
    def request(self, action: Numeric, beta: Numeric, t: Numeric, ops: Ops) -> Numeric:
        """The nats that an action asks for."""

    @abstractmethod
    def action(self, b: Floats, beta: Floats, t: Ints) -> Floats:
        """The action that comes nearest to sending b."""

    @abstractmethod
    def observe(self, beta: Floats, g: Floats, t: Numeric) -> NDArray[np.float32]:
        """The observations of a batch of states."""

    @abstractmethod
    def play(self, action: Numeric, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> Outcome:
        """One slot: the backlog left, minus the reward, and `info`, all before saturation."""

    @abstractmethod
    def reset_info(self) -> dict[str, Any]:
        """Zeros under the keys of a step's `info`, since some libraries stack the two."""

    @abstractmethod
    def render(self, mode: str, gains: Sequence[Any], sent: Sequence[Any], start: float) -> Any:
        """An episode so far, which began with a backlog of `start`, as text or as a picture."""


class View(BaseView):
    """A view of the one-link `Problem`."""

    problem: Problem

    def charges(
        self, paid: Numeric, left: Numeric, g: Numeric, t: Numeric, ops: Ops
    ) -> tuple[Numeric, Numeric]:
        """The energy, in the view's unit, and the misses for which a slot is charged.

        The slot paid this energy and left this backlog. With no peak power the misses are None.
        """
        return paid, None if self.problem.peak_power is None else 1.0 * ((t == 1) & (left > 0))

    def priced(self, spent: Numeric, misses: Numeric) -> Numeric:
        """Minus the reward, given the charges."""
        price = self.problem.miss_price
        return spent + price / self.energy_unit * misses if price else spent

    def cost(self, paid: Numeric, left: Numeric, g: Numeric, t: Numeric, ops: Ops) -> Numeric:
        """Minus the reward of a slot that paid this energy and left this backlog."""
        spent, misses = self.charges(paid, left, g, t, ops)
        return spent if misses is None else self.priced(spent, misses)

    def action_for(self, b: Floats, beta: Floats, g: Floats, t: Ints) -> Floats:
        """`action`, made to fill a slot that b fills, in spite of float32."""
        if self.problem.peak_power is not None:
            b = np.where((b > 0) & (b >= capacity(g, self.problem.peak_power)), beta, b)
        return self.action(b, beta, t)

    def observe(self, beta: Floats, g: Floats, t: Numeric) -> NDArray[np.float32]:
        return stack_features(self.features(beta, g, t, NUMPY), beta.shape or g.shape)

    def play(self, action: Numeric, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> Outcome:
        peak = self.problem.peak_power
        request = beta if (t == 1) is True else self.request(action, beta, t, ops)
        b, paid, left = slot(request, beta, g, t, ops, peak)
        info = {"nats": b, "energy": paid, "saturated": False}
        if peak is None:
            return left, self.cost(paid, left, g, t, ops), info
        spent, misses = self.charges(paid, left, g, t, ops)
        info |= {"cost": ops.output(misses), "charged_energy": ops.output(spent)}
        info["missed"] = (t == 1) & (left > 0)
        return left * (t > 1), self.priced(spent, misses), info

    def reset_info(self) -> dict[str, Any]:
        info = {"nats": 0.0, "energy": 0.0, "saturated": False}
        if self.problem.peak_power is not None:
            info |= {"cost": 0.0, "charged_energy": 0.0, "missed": False}
        return info

    def render(self, mode: str, gains: Sequence[Any], sent: Sequence[Any], start: float) -> Any:
        return rendering.render(mode, self.problem, gains, sent, start)


class RawView(View):
    """The paper's units: the agent sees (beta, g, t), asks for nats, and pays the energy."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        highest_gain = problem.channel.support[1]
        self.observation_space = box([0, 0, 0], [problem.nats, highest_gain, problem.slots])
        self.action_space = box([0], [problem.nats])

    def features(self, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> tuple[Numeric, ...]:
        return beta, g, t

    def state(self, observations: Floats) -> tuple[Floats, Floats, Ints]:
        beta, g, t = np.moveaxis(observations, -1, 0)
        lowest_gain = self.problem.channel.support[0]
        return beta.clip(0, self.problem.nats), g.clip(lowest_gain), np.rint(t).astype(np.intp)

    def request(self, action: Numeric, beta: Numeric, t: Numeric, ops: Ops) -> Numeric:
        return action

    def action(self, b: Floats, beta: Floats, t: Ints) -> Floats:
        # A float32 backlog may be a hair short, so "all" is asked for as the whole packet.
        return np.where((b >= beta) & (b > 0), self.problem.nats, b)


class NormalizedView(View):
    """The features and action map of `normalization`, with costs in units of `energy_unit`."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.normalization = Normalization.of(problem)
        self.observation_space = box(*Normalization.feature_bounds())
        self.action_space = box([-1], [1])
        # What a slot costs on average at the mean rate B/T, whatever its gain.
        rate, peak = problem.nats / problem.slots, problem.peak_power
        if peak is None:
            self.energy_unit = float(energy(rate, 1 / problem.channel.inverse_mean))
        else:
            self.energy_unit = problem.channel.expect(
                lambda g: np.minimum(energy(rate, g), peak), energy(rate, peak)
            )

    def features(self, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> tuple[Numeric, ...]:
        return self.normalization.features(beta, g, t, ops)

    def state(self, observations: Floats) -> tuple[Floats, Floats, Ints]:
        return self.normalization.state(observations)

    def request(self, action: Numeric, beta: Numeric, t: Numeric, ops: Ops) -> Numeric:
        return self.normalization.request(action, beta, t, ops)

    def action(self, b: Floats, beta: Floats, t: Ints) -> Floats:
        return self.normalization.action(b, beta, t)

    def charges(
        self, paid: Numeric, left: Numeric, g: Numeric, t: Numeric, ops: Ops
    ) -> tuple[Numeric, Numeric]:
        # The last slot is forced, so it is charged a slot early and at its expectation. Given
        # this slot's gain, that is right with memory too, and it removes the heaviest noise.
        problem = self.problem
        if problem.slots == 1:
            return self._only_slot_charges(paid, left, g, ops)
        counts, commits = t > 1, t == 2
        spent = paid if counts is True else paid * counts
        misses = None if problem.peak_power is None else 0.0 * paid
        if commits is True or (commits is not False and ops.may_hold(commits)):
            if misses is None:
                last = energy(left, 1.0 / problem.channel.inverse_mean_after(g, ops), ops)
            else:
                last, miss = problem.last_slot(left, problem.channel.revealed_state(g, ops), ops)
                misses = commits * miss
            spent = spent + (last if commits is True else ops.where(commits, last, 0.0))
        return spent / self.energy_unit, misses

    def _only_slot_charges(
        self, paid: Numeric, left: Numeric, g: Numeric, ops: Ops
    ) -> tuple[Numeric, Numeric]:
        if self.problem.peak_power is None:
            return paid * g * self.problem.channel.inverse_mean / self.energy_unit, None
        last, miss = self.problem.last_slot(left + ops.log1p(paid * g), FIRST_SLOT, ops)
        return last / self.energy_unit, miss
