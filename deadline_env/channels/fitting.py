"""A Markov chain fitted to measured gains."""

import math

import numpy as np

from deadline_env.arrays import Floats, Ints
from deadline_env.channels.finite import MAX_STATES, Markov

MIN_TRANSITIONS = 30
TRANSITIONS_PER_CELL = 8
MAX_DEFAULT_STATES = 32
LLOYD_ROUNDS = 50


def fit_chain(gains: Floats, starts: Ints, states: int | None = None) -> Markov:
    """Fit at most `states` states, counting no transition into an index in `starts`.

    By default there are about as many states as leave eight transitions for each pair of them.
    """
    follows = np.ones(len(gains), dtype=bool)
    follows[starts[starts < len(gains)]] = False
    follows = follows[1:]
    if follows.sum() < MIN_TRANSITIONS:
        raise ValueError(
            f"the trace is too short: its first part has {follows.sum()} pairs of successive "
            f"samples, and a chain needs {MIN_TRANSITIONS}; measure for longer"
        )
    if states is None:
        affordable = math.isqrt(int(follows.sum()) // TRANSITIONS_PER_CELL)
        states = min(max(affordable, 2), MAX_DEFAULT_STATES)
    if not 1 <= states <= MAX_STATES:
        raise ValueError(f"the chain's states must number from 1 to {MAX_STATES}, not {states}")

    levels, least_gains = _quantize(gains, states)
    count, visited = len(levels), least_gains[1:].searchsorted(gains, "right")
    pairs = (count * visited[:-1] + visited[1:])[follows]
    counts = np.bincount(pairs, minlength=count**2).reshape(count, count)
    # A few independent transitions link all the states, and leave their shares as they are.
    shares = np.bincount(visited, minlength=count) / len(gains)
    smoothed = counts + count * np.outer(shares, shares)
    return Markov(levels, smoothed / smoothed.sum(axis=1, keepdims=True))


def _quantize(gains: Floats, states: int) -> tuple[Floats, Floats]:
    """Each state's level and least sample, by Lloyd's algorithm from equally filled states.

    A level is the harmonic mean of its samples, which keeps E[1/g].
    """
    values, repeats = np.unique(gains, return_counts=True)
    if len(values) <= states:
        return values, values
    inverses, below = repeats / values, repeats.cumsum() - repeats / 2
    moved = np.append(0, below.searchsorted(np.arange(1, states) * len(gains) / states))
    for _ in range(LLOYD_ROUNDS):
        firsts = np.unique(moved[moved < len(values)])
        levels = np.add.reduceat(repeats, firsts) / np.add.reduceat(inverses, firsts)
        moved = np.append(0, values.searchsorted(np.sqrt(levels[:-1] * levels[1:]), "right"))
        if np.array_equal(moved, firsts):
            break
    return levels, values[firsts]
