"""Arriving packets as an agent meets them: in the paper's units, or normalized.

The scales use the load, the buffer and plain statistics of the gain, and nothing of the optimum or
of a scheduler.
"""

import math
from functools import partial

import numpy as np

from deadline_env.arrays import NUMPY, Array, Floats
from deadline_env.arrivals import rendering
from deadline_env.arrivals.problem import ArrivalsProblem
from deadline_env.base.log import EpisodeLog
from deadline_env.base.problem import State, stacked
from deadline_env.base.view import BaseView, Info, Observations, Picture
from deadline_env.dynamics import energy
from deadline_env.normalization import (
    FINE_SLOPE,
    GAIN_BOUND,
    OVERSHOOT,
    action_requesting,
    cubic_offset,
    gain_constants,
)
from deadline_env.views import CEILING, box, stack_features

RENDERED_SLOTS = 60


class ArrivalsView(BaseView):
    """The agent sees (beta, g), asks for nats, and pays the slot's cost.

    Attributes:
        energy_unit: The cost that a reward of −1 stands for.
    """

    problem: ArrivalsProblem
    decision_key = "nats"
    energy_unit = 1.0

    def __init__(self, problem: ArrivalsProblem) -> None:
        super().__init__(problem)
        self.observation_space = box([0, 0], [problem.max_backlog, problem.channel.support[1]])
        self.action_space = box([0], [problem.max_backlog])

    def observations(self, state: State) -> Observations:
        return stack_features(state, state[0].shape)

    def state(self, observations: Floats) -> State:
        """(beta, g) back from observations, as exactly as float32 allows."""
        return observations[:, 0], observations[:, 1].clip(self.problem.channel.support[0])

    def actions(self, state: State, decisions: Array) -> Array:
        # A float32 backlog may be a hair short, so "all" is asked for as the most.
        is_all = (decisions >= state[0]) & (decisions > 0)
        return np.where(is_all, self.problem.max_backlog, decisions)

    def step(self, state: State, actions: Array, draws: Floats) -> tuple[State, Floats, Info]:
        b = self.decisions(state, actions)
        paid, kept = np.minimum(energy(b, state[1]), CEILING), state[0] - b
        rewards = (paid + self.problem.delay_price * kept) / -self.energy_unit
        info = {"nats": b, "energy": paid, "backlog": kept}
        return self.problem.next_state(state, b, draws), np.maximum(rewards, -CEILING), info

    def reset_info(self) -> Info:
        return {"nats": 0.0, "energy": 0.0, "backlog": 0.0}

    def render(self, mode: str, log: EpisodeLog) -> str | Picture:
        actions = np.array(log.actions[-RENDERED_SLOTS:])
        beta, g = stacked(log.states[-len(actions) - 1 :])
        sent = self.decisions((beta[:-1], g[:-1]), actions)
        clock = log.steps - len(actions) + np.arange(len(beta))
        draw = rendering.text if mode == "ansi" else rendering.picture
        return draw(self.problem, clock, beta, g, sent)


class NormalizedArrivalsView(ArrivalsView):
    """The features, action map and reward that `DeadlineArrivalsNormalizedEnv` lists."""

    def __init__(self, problem: ArrivalsProblem) -> None:
        super().__init__(problem)
        self.observation_space = box([-GAIN_BOUND, 0, -1, -1], [GAIN_BOUND, 1, 1, 1])
        self.action_space = box([-1], [1])
        self._log_gain_mean, self._log_gain_scale, reach, _ = gain_constants(problem.channel)
        self._reach_up = reach + OVERSHOOT * problem.burst
        self._slope = FINE_SLOPE * min(problem.load, 1.0) ** 0.5
        self._reach_down = max(OVERSHOOT * problem.load, self._slope)
        self._few_nats = min(problem.nats, 1.0)
        self._log_backlog_scale = math.log1p(problem.max_backlog / problem.nats) / 2
        steady_energy = math.expm1(problem.load) * problem.channel.inverse_mean
        self.energy_unit = steady_energy + problem.delay_price * problem.load

    def observations(self, state: State) -> Observations:
        beta, g = state
        gain = (np.log(g) - self._log_gain_mean) / self._log_gain_scale
        features = (
            gain.clip(-GAIN_BOUND, GAIN_BOUND),
            beta / self.problem.max_backlog,
            np.log1p(beta / self.problem.nats) / self._log_backlog_scale - 1,
            (beta - self._few_nats) / (beta + self._few_nats),
        )
        return stack_features(features, beta.shape)

    def state(self, observations: Floats) -> State:
        log_g = observations[:, 0] * self._log_gain_scale + self._log_gain_mean
        return observations[:, 1] * self.problem.max_backlog, np.exp(log_g)

    def decisions(self, state: State, actions: Array) -> Array:
        return self.problem.sent(self._request(actions, state[0]), state[0])

    def actions(self, state: State, decisions: Array) -> Array:
        beta = state[0]
        return action_requesting(partial(self._request, beta=beta), decisions, decisions >= beta)

    def _request(self, actions: Floats, beta: Floats) -> Floats:
        offset = cubic_offset(actions, beta, self._slope, self._reach_up, self._reach_down, NUMPY)
        return np.minimum(beta, self.problem.load) + offset
