"""Rayleigh fading with memory, as a finite Markov chain.

The complex amplitude h is Gaussian with lag-one correlation rho, and the gain is g_min + |h|²,
whose distribution is the paper's truncated exponential. The states are intervals of |h|².
With r = rho², two successive powers are a geometric mixture of independent gamma pairs:

    P(i, j) = Σ_k (1 − r) r^k · G_k(i) · G_k(j),   G_k(i) = P(Gamma(k + 1, scale 1 − r) in state i)

A state's gain is the harmonic mean over its interval, which keeps E[1/g] exact.
"""

import math

import numpy as np

from deadline_env.arrays import Floats
from deadline_env.channels.distributions import require_between, text_of
from deadline_env.channels.finite import MAX_STATES, Markov

MAX_RHO, MAX_AUTOREGRESSIVE_RHO = 0.999, 0.9999
LAST_EDGE = 8.0  # one gain in 3,000 lies past it
SERIES_TAIL = 1e-14


def correlated(rho: float, states: float = 32, g_min: float = 0.001) -> Markov:
    """Rayleigh fading with lag-one correlation rho, on equally likely states."""
    _require_valid(rho, MAX_RHO, states)
    require_between("g_min", g_min, 1e-30, 100)
    edges = np.append(-np.log1p(-np.arange(states) / states), np.inf)
    chain = Markov(1 / (states * _inverse_gain_in(edges, g_min)), _transition(rho, edges))
    floor = {} if g_min == 0.001 else {"g_min": g_min}
    chain.description = text_of("correlated", rho=rho, states=states, **floor)
    return chain


def autoregressive(rho: float, states: float = 128, g_min: float = 0.0) -> Markov:
    """The same fading on states that are even in the cube root of the gain, for deep fades."""
    _require_valid(rho, MAX_AUTOREGRESSIVE_RHO, states)
    require_between("g_min", g_min, 0, 100)
    edges = np.append(LAST_EDGE * np.linspace(0, 1, int(states)) ** 3, np.inf)
    gains = -np.diff(np.exp(-edges)) / _inverse_gain_in(edges, g_min)
    gains[0] = gains[0] or edges[1] / 2
    chain = Markov(gains, _transition(rho, edges))
    # The chain's own is finite, but says nothing of the channel that it stands for.
    chain.has_inverse_mean = g_min > 0
    counted = {} if states == 128 else {"states": states}
    chain.description = text_of("autoregressive", rho=rho, **counted, g_min=g_min)
    return chain


def _require_valid(rho: float, most: float, states: float) -> None:
    require_between("rho", rho, -most, most)
    require_between("states", states, 2, MAX_STATES)
    if states != int(states):
        raise ValueError(f"channel parameter states must be a whole number, not {states:g}")


def _inverse_gain_in(edges: Floats, g_min: float) -> Floats:
    """E[1/g; |h|² lies between two edges]."""
    from scipy.special import exp1  # slow to import, and few channels need it

    return math.exp(g_min) * -np.diff(exp1(g_min + edges))


def _transition(rho: float, edges: Floats) -> Floats:
    from scipy.special import gammainc

    r = rho**2
    k = np.arange(math.ceil(math.log(SERIES_TAIL) / math.log(r)) if r else 1)[:, None]
    in_state = np.diff(gammainc(k + 1, edges / (1 - r))).clip(min=0)
    joint = ((1 - r) * r**k * in_state).T @ in_state
    return joint / joint.sum(axis=1, keepdims=True)
