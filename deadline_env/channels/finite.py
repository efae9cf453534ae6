"""Channels with finitely many gains, with or without memory."""

import numpy as np
from numpy.typing import ArrayLike

from deadline_env.arrays import Floats, Ints, Numeric, Ops, log_weighted_sum, read_only
from deadline_env.channels.base import MAX_GAIN, MIN_GAIN, Channel, LogIntegrand

MAX_GAINS = 1024
MAX_STATES = 256
SUM_TOLERANCE = 1e-6


class _Finite(Channel):
    """Averages are exact sums over _log_gains[state, 0, atom], with _weights of that shape."""

    has_density = False
    gains: Floats
    _log_gains: Floats
    _weights: Floats

    def __init__(self, gains: ArrayLike, limit: int) -> None:
        self.gains = _numbers("gains", gains)
        if self.gains.ndim != 1 or not self.gains.size:
            raise ValueError("gains must be a flat list of at least one number")
        if self.gains.size > limit:
            raise ValueError(f"{self.gains.size} gains are past the limit of {limit}")
        if not ((self.gains >= MIN_GAIN) & (self.gains <= MAX_GAIN)).all():
            raise ValueError(
                f"gains must be positive and finite, from {MIN_GAIN:g} to {MAX_GAIN:g}: "
                "a gain of 0 makes E[1/g] infinite, and gains are linear, not in dB"
            )
        if np.unique(self.gains).size < self.gains.size:
            raise ValueError("gains must be distinct: merge the states that share one")
        self.support = self.bulk = (float(self.gains.min()), float(self.gains.max()))
        self.nominal_max_gain = self.support[1]

    def gain_at(self, log_g: Floats) -> Floats:
        # The listed gain to its last bit, since a policy's threshold may lie exactly on it.
        listed = np.sort(self.gains)
        return listed[((np.log(listed[:-1]) + np.log(listed[1:])) / 2).searchsorted(log_g)]

    def quadrature(self, corners: Floats) -> tuple[Floats, Floats]:
        shape = (*corners.shape[:-1], self._weights.shape[-1])
        return np.broadcast_to(self._log_gains, shape), np.broadcast_to(self._weights, shape)

    def log_mean(self, integrand: LogIntegrand, corners: Floats, tolerance: float) -> Floats:
        log_g, weights = self.quadrature(corners)
        state, row = np.arange(self.states)[:, None, None], np.arange(log_g.shape[1])[:, None]
        return log_weighted_sum(weights, integrand(state, row, log_g))


class Discrete(_Finite):
    """Independent fading: every slot has gains[i] with probabilities[i].

    Args:
        gains: Up to 1,024 distinct power gains, linear and not in dB.
        probabilities: The chance of each. They sum to 1.

    Raises:
        ValueError: A gain is not positive or is repeated, or the probabilities are not valid.
    """

    def __init__(self, gains: ArrayLike, probabilities: ArrayLike) -> None:
        super().__init__(gains, MAX_GAINS)
        given = _numbers("probabilities", probabilities)
        self.probabilities = _distribution("probabilities", given, self.gains.shape)
        self.description = {
            "kind": "discrete",
            "gains": self.gains.tolist(),
            "probabilities": given.tolist(),
        }
        self.state_transition, self.state_probabilities = np.ones((1, 1)), np.ones(1)
        possible = self.probabilities > 0
        self._log_gains = np.log(self.gains[possible])[None, None]
        self._weights = self.probabilities[possible][None, None]

    def realize(self, noise: Floats) -> Floats:
        return self.gains[np.searchsorted(_cumulative(self.probabilities), _uniform(noise))]


class Markov(_Finite):
    """Fading with memory: gains[j] follows gains[i] with probability transition[i][j].

    An episode starts from the chain's stationary distribution, `stationary`.

    Args:
        gains: Up to 256 distinct power gains, linear and not in dB.
        transition: A square matrix whose rows sum to 1.

    Raises:
        ValueError: A gain is not positive or is repeated, the matrix is not valid, or the
            stationary distribution is not unique.
    """

    def __init__(self, gains: ArrayLike, transition: ArrayLike) -> None:
        super().__init__(gains, MAX_STATES)
        count = self.gains.size
        given = _numbers("transition", transition)
        self.transition = _distribution("transition rows", given, (count, count))
        self.stationary = _stationary_distribution(self.transition)
        self.description = {
            "kind": "markov",
            "gains": self.gains.tolist(),
            "transition": given.tolist(),
        }
        self.state_transition, self.state_probabilities = self.transition, self.stationary
        self._log_gains = np.log(self.gains)[:, None, None]
        self._weights = np.ones((count, 1, 1))

        self._by_gain = np.argsort(self.gains)
        roots = np.sqrt(self.gains[self._by_gain])
        self._midpoints = roots[:-1] * roots[1:]
        # Row i is shifted up by 2i, so that one search serves every row. The last row starts a run.
        rows = _cumulative(np.vstack([self.transition, self.stationary]))
        self._ladder = (rows + 2 * np.arange(count + 1)[:, None]).ravel()

    def state_of(self, g: ArrayLike) -> Ints:
        return self._by_gain[np.searchsorted(self._midpoints, np.asarray(g))]

    def revealed_state(self, g: Numeric, ops: Ops) -> Numeric:
        return ops.convert(self._by_gain)[ops.search(self._midpoints, g)]

    def realize(self, noise: Floats) -> Floats:
        uniform, visited = _uniform(noise), np.empty(noise.shape, dtype=np.intp)
        state = np.full(noise.shape[:-1], self.states)
        for slot in range(noise.shape[-1]):
            state = visited[..., slot] = self._next_state(state, uniform[..., slot])
        return self.gains[visited]

    def next_gain(self, g: Floats, noise: Floats) -> Floats:
        return self.gains[self._next_state(self.state_of(g), _uniform(noise))]

    def memoryless(self) -> Discrete:
        return Discrete(self.gains, self.stationary)

    def _next_state(self, state: Ints, uniform: Floats) -> Ints:
        return self._ladder.searchsorted(2 * state + uniform) - self.states * state


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return read_only(np.array(values, dtype=np.float64))
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers, in rows of equal length") from None


def _distribution(name: str, given: Floats, shape: tuple[int, ...]) -> Floats:
    if given.shape != shape:
        raise ValueError(f"{name} must have shape {shape} to match the gains, not {given.shape}")
    if not (given >= 0).all():
        raise ValueError(f"{name} must hold no negative number or NaN")
    sums = given.sum(axis=-1, keepdims=True)
    worst = sums.flat[np.abs(sums - 1).argmax()]
    if abs(worst - 1) > SUM_TOLERANCE:
        raise ValueError(f"{name} must sum to 1, not {worst:.8g}")
    return read_only(given / sums)


def _stationary_distribution(transition: Floats) -> Floats:
    count = len(transition)
    reaches = (transition > 0) | np.eye(count, dtype=bool)
    for _ in range(count.bit_length()):
        reaches = reaches.astype(float) @ reaches > 0
    recurrent = reaches.all(axis=0)
    if not recurrent.any():
        raise ValueError(
            "the transition matrix has no unique stationary distribution, since its states fall "
            "into groups that never meet: link them, or make a channel of each"
        )
    # Grassmann, Taksar and Heyman's elimination never subtracts, so sticky chains stay exact.
    work = transition[np.ix_(recurrent, recurrent)]
    for last in range(len(work) - 1, 0, -1):
        work[:last, last] /= work[last, :last].sum()
        work[:last, :last] += np.outer(work[:last, last], work[last, :last])
    weights = np.ones(len(work))
    for state in range(1, len(work)):
        weights[state] = weights[:state] @ work[:state, state]
    stationary = np.zeros(count)
    stationary[recurrent] = weights / weights.sum()
    return read_only(stationary)


def _cumulative(probabilities: Floats) -> Floats:
    sums = probabilities.cumsum(axis=-1)
    return sums / sums[..., -1:]


def _uniform(noise: Floats) -> Floats:
    # The floor keeps a draw of 0 from picking a first state that has no probability.
    return np.maximum(np.exp(-noise), 1e-12)
