"""The normalized environment's features and action map.

They use B, T and plain statistics of the gain, and nothing that a scheduler computes. Stored
policies carry these constants, so the formulas are part of the environment's version.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import ClassVar, Protocol, Self

import numpy as np

from deadline_env.arrays import Flags, Floats, Numeric, Ops
from deadline_env.channels import Channel
from deadline_env.problem import Problem

GAIN_BOUND = 5.0
PACE_BOUND = 3.0
FINE_SLOPE = 1.5  # nats for a unit of action, near action 0
OVERSHOOT = 1.25  # lets "all" and "none" lie inside the action space, not on its edge
MIN_SPREAD = 0.05
SHARED_FEATURES = 5  # these follow the feature of each link's gain


class PacketNormalization(Protocol):
    """The normalization of one link, or of several."""

    @property
    def log_gain_mean(self) -> float: ...

    @property
    def log_gain_scale(self) -> float: ...

    def features(self, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> tuple[Numeric, ...]: ...

    def request(self, action: Numeric, beta: Numeric, t: Numeric, ops: Ops) -> Numeric: ...


@dataclass(frozen=True)
class Normalization:
    """The constants of the features and the action map, which a stored policy carries.

    Attributes:
        nats: The packet's size B.
        slots: The deadline T.
        log_gain_mean: E[log g].
        log_gain_scale: The spread by which log g is divided.
        reach_up: The most nats that an action can add to the equal share β/t.
        reach_down: The most nats that an action can take from it.
    """

    nats: float
    slots: int
    log_gain_mean: float
    log_gain_scale: float
    reach_up: float
    reach_down: float

    # Set for each instance, but kept out of the fields, which stored policies hold.
    _mean_rate: ClassVar[float]
    _few_nats: ClassVar[float]
    _steepest: ClassVar[float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "_mean_rate", self.nats / self.slots)
        object.__setattr__(self, "_few_nats", min(self.nats / 2, 1.0))
        object.__setattr__(self, "_steepest", min(FINE_SLOPE, self.reach_up))

    def __setstate__(self, state: dict[str, float]) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, state[field.name])
        self.__post_init__()

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The constants for a problem."""
        mean, scale, reach_up, reach_down = gain_constants(problem.channel)
        if problem.peak_power is not None:
            # Far enough up to fill the best slot, and down to give up any packet.
            reach_up = max(math.log1p(problem.peak_power * problem.channel.bulk[1]), MIN_SPREAD)
            reach_down = max(reach_up, OVERSHOOT * problem.nats / 2)
        return cls(problem.nats, problem.slots, mean, scale, reach_up, reach_down)

    @staticmethod
    def feature_bounds() -> tuple[list[float], list[float]]:
        """The least and the greatest value of each feature."""
        return [-GAIN_BOUND, 0, -PACE_BOUND, 0, 0, -1], [GAIN_BOUND, 1, PACE_BOUND, 1, 1, 1]

    def features(self, beta: Numeric, g: Numeric, t: Numeric, ops: Ops) -> tuple[Numeric, ...]:
        """The six features that `DeadlineSchedulingNormalizedEnv` lists."""
        # Here and in `request`, the order of the operations fixes how gradients round, and so
        # what a seed trains.
        mean_rate, few_nats = self._mean_rate, self._few_nats
        gain = ops.log(g)
        gain -= self.log_gain_mean
        gain /= self.log_gain_scale
        gain = ops.clip(gain, -GAIN_BOUND, GAIN_BOUND)

        urgency = 1 / (t + (t == 0))
        behind = beta * urgency
        behind -= mean_rate
        if mean_rate < 1.0:
            behind /= mean_rate
        backlog = beta / self.nats
        pace, squash = PACE_BOUND * behind, abs(behind)
        squash += PACE_BOUND
        pace /= squash

        near_empty = beta - few_nats
        near_empty /= beta + few_nats
        return gain, backlog, pace, t / self.slots, urgency, near_empty

    def request(self, action: Numeric, beta: Numeric, t: Numeric, ops: Ops) -> Numeric:
        """The equal share beta/t, plus an offset that is cubic in the action."""
        offset = cubic_offset(action, beta, self._steepest, self.reach_up, self.reach_down, ops)
        return offset + beta / t


def cubic_offset(
    action: Numeric, beta: Numeric, steepest: float, reach_up: float, reach_down: float, ops: Ops
) -> Numeric:
    """The nats that an action in [−1, 1] adds: finely near 0, and at most a little over beta."""
    action = ops.clip(action, -1.0, 1.0)
    # Only the cubic term differs by side, so the map is smooth through 0.
    side = (action > 0.0) * (reach_up - reach_down)
    side += reach_down
    room = OVERSHOOT * beta
    slope = ops.minimum(room, steepest)
    offset = ops.minimum(room, side)  # becomes a·(slope + (reach − slope)·a²)
    offset -= slope
    offset *= action
    offset *= action
    offset += slope
    offset *= action
    return offset


def action_requesting(request: Callable[[Floats], Floats], b: Floats, is_all: Flags) -> Floats:
    """The action whose request comes nearest to b, by bisection, since requests rise with it."""
    low, high = np.full(b.shape, -1.0), np.full(b.shape, 1.0)
    for _ in range(30):
        middle = (low + high) / 2
        short = request(middle) < b
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    # Err towards the clipped side, so that "none" and "all" survive float32.
    nudge = 1e-6 * (is_all * 1.0 - (b <= 0))
    return ((low + high) / 2 + nudge).clip(-1, 1)


def gain_constants(channel: Channel) -> tuple[float, float, float, float]:
    """The mean and scale of log g, and the actions' reach up and down with no peak power."""
    mean = channel.expect(np.log)
    deviation = math.sqrt(channel.expect(lambda g: (np.log(g) - mean) ** 2))
    low, high = (math.log(g) for g in channel.bulk)
    scale = max(deviation, (mean - low) / GAIN_BOUND, (high - mean) / GAIN_BOUND, MIN_SPREAD)
    # Two slots' loads need never differ by more than their log gains can.
    reach_up = max(high + math.log(channel.next_inverse_mean.max()), MIN_SPREAD)
    return mean, scale, reach_up, max(high - low, reach_up)
