"""How the state and the nats appear to an agent: in the paper's units, or normalized.

A view maps (beta, g, t) to an observation, an action to the nats requested, and a slot to its
cost. The maps run on floats, arrays and tensors, and the first two have inverses.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from gymnasium.spaces import Box

from deadline_env import rendering
from deadline_env.arrays import NUMPY, Array, Flags, Floats, Ints, Numeric, Ops
from deadline_env.base.log import EpisodeLog
from deadline_env.base.problem import State, stacked
from deadline_env.base.view import BaseView, Info, Observations, Picture
from deadline_env.channels.outage import FIRST_SLOT
from deadline_env.dynamics import capacity, energy, slot
from deadline_env.normalization import (
    SHARED_FEATURES,
    Normalization,
    PacketNormalization,
    action_requesting,
)
from deadline_env.packet import PacketProblem
from deadline_env.problem import Problem

# Energies and costs saturate here, so that an episode's sum of them stays finite in float32.
CEILING = 1e30

Outcome: TypeAlias = tuple[Numeric, Numeric, Info]  # the backlog left, the cost, `info`


def box(low: Sequence[float], high: Sequence[float]) -> Box:
    """A float32 space with these bounds."""
    return Box(np.array(low, dtype=np.float32), np.array(high, dtype=np.float32))


def stack_features(features: tuple[Numeric, ...], shape: tuple[int, ...]) -> Observations:
    """Observations shaped [*shape, feature], from features that broadcast to `shape`."""
    observations = np.empty((*shape, len(features)), dtype=np.float32)
    for column, feature in enumerate(features):
        observations[..., column] = feature
    return observations


class PacketView(BaseView):
    """A view of one packet, on one link or on several. Unless overridden, in the paper's units.

    Attributes:
        energy_unit: The energy that a reward of −1 stands for.
    """

    problem: PacketProblem
    observation_space: Box
    action_space: Box
    decision_key = "nats"
    energy_unit = 1.0

    def features(self, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> tuple[Numeric, ...]:
        """The observation's entries. That of the gains is shaped like g, and the rest like beta."""
        return beta, g, t

    def state(self, observations: Floats) -> tuple[Floats, Floats, Ints]:
        """(beta, g, t) back from observations, as exactly as float32 allows."""
        beta, t = observations[..., 0], observations[..., -1]
        g = observations[..., 1:-1].reshape(beta.shape + self.problem.decision_shape)
        lowest_gain = self.problem.channel.support[0]
        return beta.clip(0, self.problem.nats), g.clip(lowest_gain), np.rint(t).astype(np.intp)

    def request(self, action: Numeric, beta: Numeric, t: Numeric, ops: Ops) -> Numeric:
        """The nats that an action asks for."""
        return action

    def action(self, b: Floats, beta: Floats, t: Ints) -> Floats:
        """The action that comes nearest to sending b."""
        # A float32 backlog may be a hair short, so "all" is asked for as the whole packet.
        return np.where(self._is_whole_backlog(b, beta) & (b > 0), self.problem.nats, b)

    @abstractmethod
    def observe(self, beta: Floats, g: Floats, t: Numeric) -> Observations:
        """The observations of a batch of states."""

    @abstractmethod
    def play(self, action: Numeric, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> Outcome:
        """One slot: the backlog left, minus the reward, and `info`, all before saturation."""

    def action_for(self, b: Floats, beta: Floats, g: Floats, t: Ints) -> Floats:
        """`action`, for a view that also needs the gains."""
        return self.action(b, beta, t)

    def observations(self, state: State) -> Observations:
        return self.observe(*state)

    def decisions(self, state: State, actions: Array) -> Array:
        beta, g, t = state
        return self.problem.sent(self.request(actions, beta, t, NUMPY), beta, g, t)

    def actions(self, state: State, decisions: Array) -> Array:
        return self.action_for(decisions, *state)

    def step(self, state: State, actions: Array, draws: Floats) -> tuple[State, Floats, Info]:
        beta, g, t = state
        left, cost, info = self.play(actions, beta, g, t, NUMPY)
        paid = info["energy"]
        if paid.item(paid.argmax()) <= CEILING and cost.item(cost.argmax()) <= CEILING:
            info["saturated"] = np.zeros(len(paid), bool)
        else:
            info["saturated"] = (paid > CEILING) | (cost > CEILING)
            info["energy"], cost = np.minimum(paid, CEILING), np.minimum(cost, CEILING)
        return (left, draws, t - 1), -cost, info

    def episode_of(self, log: EpisodeLog) -> tuple[list[Numeric], list[Numeric], float]:
        """For rendering: the gains seen so far, the nats sent and the first backlog."""
        beta, g, t = stacked(log.states)
        before = tuple(part[:-1] for part in (beta, g, t))
        sent = self.decisions(before, np.reshape(log.actions, g[:-1].shape))
        return g[t > 0].tolist(), sent.tolist(), float(beta[0])

    def _is_whole_backlog(self, b: Floats, beta: Floats) -> Flags:
        return b >= (beta[..., None] if self.problem.decision_shape else beta)


class NormalizedPacketView(PacketView):
    """The features and action map of a `normalization`, and their inverses."""

    normalization: PacketNormalization

    def features(self, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> tuple[Numeric, ...]:
        return self.normalization.features(beta, g, t, ops)

    def state(self, observations: Floats) -> tuple[Floats, Floats, Ints]:
        problem, scaling = self.problem, self.normalization
        backlog, _, clock, _, _ = np.moveaxis(observations[..., -SHARED_FEATURES:], -1, 0)
        gains = observations[..., :-SHARED_FEATURES].reshape(backlog.shape + problem.decision_shape)
        return (
            backlog.clip(0, 1) * problem.nats,
            np.exp(gains * scaling.log_gain_scale + scaling.log_gain_mean),
            np.rint(clock * problem.slots).astype(np.intp),
        )

    def request(self, action: Numeric, beta: Numeric, t: Numeric, ops: Ops) -> Numeric:
        return self.normalization.request(action, beta, t, ops)

    def action(self, b: Floats, beta: Floats, t: Ints) -> Floats:
        request = partial(self.normalization.request, beta=beta, t=t, ops=NUMPY)
        return action_requesting(request, b, self._is_whole_backlog(b, beta))


class View(PacketView):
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

    def observe(self, beta: Floats, g: Floats, t: Numeric) -> Observations:
        return stack_features(self.features(beta, g, t, NUMPY), g.shape)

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

    def reset_info(self) -> Info:
        info = {"nats": 0.0, "energy": 0.0, "saturated": False}
        if self.problem.peak_power is not None:
            info |= {"cost": 0.0, "charged_energy": 0.0, "missed": False}
        return info

    def render(self, mode: str, log: EpisodeLog) -> str | Picture:
        return rendering.render(mode, self.problem, *self.episode_of(log))


class RawView(View):
    """The paper's units: the agent sees (beta, g, t), asks for nats, and pays the energy."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        highest_gain = problem.channel.support[1]
        self.observation_space = box([0, 0, 0], [problem.nats, highest_gain, problem.slots])
        self.action_space = box([0], [problem.nats])


class NormalizedView(NormalizedPacketView, View):
    """The features and action map of `normalization`, with costs in units of `energy_unit`."""

    normalization: Normalization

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
