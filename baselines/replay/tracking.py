"""A causal scheduler that measures each gain against the recent level.

The level is an exponentially weighted mean of log g, this sample included, and the surprise z is
log g less the level.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from baselines.replay.episodes import Played, play
from deadline_env import Problem
from deadline_env.arrays import Floats, Numeric
from deadline_env.dynamics import feasible

# Waiting is the riskier bet: if the fade lasts, the deadline forces the backlog out in it.
WAITING_SHARE = 0.5
# After this many repeats of one gain, no better or worse one is expected.
FLAT_REPEATS = 10


class Tracking:
    """The tracking scheduler, for live gains. `compare_trace(...).tracking` is a tuned one.

    Give it every sample once, in order: to `send` while a packet waits, and else to `observe`.
    Gains are linear, on any one scale. It knows nothing of a peak power, so clip its nats to yours.

    It sends β/t + strength · z · (t − 1)/t, clipped to [0, β], where z is log g less its
    exponentially weighted mean. A negative z counts half, since the deadline may fall in the same
    fade. After 10 repeats of one gain, z is 0. It has memory, so it has no exact score.

    Args:
        strength: How far a surprise moves it from equal-bit, from 0 to 1.
        weight: The newest sample's weight in the level, above 0 and below 1.

    Raises:
        ValueError: If either is out of its range.
    """

    def __init__(self, strength: float = 0.2, weight: float = 0.1) -> None:
        if not 0 <= _number("strength", strength) <= 1:
            raise ValueError(f"strength must be a number from 0 to 1, not {strength!r}")
        if not 0 < _number("weight", weight) < 1:
            raise ValueError(f"weight must be a number between 0 and 1, not {weight!r}")
        self.strength, self.weight = float(strength), float(weight)
        self._level = self._total_weight = self._surprise = 0.0
        self._last_gain, self._repeats = math.nan, 0

    def __repr__(self) -> str:
        return f"Tracking(strength={self.strength:g}, weight={self.weight:g})"

    def observe(self, g: ArrayLike) -> None:
        """Update the level, and send nothing.

        Args:
            g: A linear power gain, or several in order of time.

        Raises:
            ValueError: If a gain is not positive and finite.
        """
        gains = _numbers("the gain g", g)
        if gains.ndim > 1 or not ((gains > 0) & (gains < np.inf)).all():
            raise ValueError("the gain g must be positive, finite and linear (not dB), of one link")
        for gain in gains.ravel().tolist():
            self._repeats = self._repeats + 1 if gain == self._last_gain else 0
            self._last_gain, log_g = gain, math.log(gain)
            self._total_weight += self.weight * (1 - self._total_weight)
            self._level += self.weight / self._total_weight * (log_g - self._level)
            self._surprise = log_g - self._level if self._repeats < FLAT_REPEATS else 0.0

    def send(self, beta: float, g: float, t: int) -> float:
        """Update the level with this slot's gain, and decide what to send.

        Args:
            beta: The backlog, in nats.
            g: This slot's linear power gain.
            t: The slots left, this one included.

        Returns:
            The nats to send, from 0 to `beta`. In the last slot it is all of `beta`.

        Raises:
            ValueError: If an argument is not a single number in its range.
        """
        backlog, gain, clock = _number("beta", beta), _number("the gain g", g), _number("t", t)
        if not 0 <= backlog < np.inf:
            raise ValueError("the backlog beta must be finite and not negative")
        if not (clock >= 1 and float(clock).is_integer()):
            raise ValueError("t must be a whole number, at least 1")
        self.observe(gain)
        wanted = _wanted_nats(self.strength, backlog, self._surprise, int(clock))
        return float(feasible(wanted, backlog, int(clock)))


def surprises(gains: Floats, weight: float) -> Floats:
    """The z that `Tracking.observe` finds at each of the gains, for all of them at once."""
    from scipy.signal import lfilter  # slow to import, and only traces need it

    log_g, index = np.log(gains) - math.log(gains[0]), np.arange(len(gains))
    total_weight = -np.expm1((index + 1) * math.log1p(-weight))
    z = log_g - lfilter([weight], [1, weight - 1], log_g) / total_weight
    last_change = np.maximum.accumulate(index * (np.diff(gains, prepend=0) != 0))
    return np.where(index - last_change < FLAT_REPEATS, z, 0.0)


def play_tracking(strength: float, problem: Problem, episodes: Floats, z: Floats) -> Played:
    """The episodes, whose surprises are z[episode, slot]."""
    return play(lambda beta, g, t: _wanted_nats(strength, beta, z[:, -t], t), problem, episodes)


def _wanted_nats(strength: float, beta: Floats, z: Numeric, t: int) -> Floats:
    return beta / t + strength * np.maximum(z, WAITING_SHARE * z) * (t - 1) / t


def _number(name: str, value: float) -> Floats:
    number = _numbers(name, value)
    if number.ndim:
        raise ValueError(f"{name} must be a single number, not an array of shape {number.shape}")
    return number


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number, not {type(values).__name__}") from None
