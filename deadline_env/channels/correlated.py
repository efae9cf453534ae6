"""Rayleigh fading with memory, as a finite Markov chain.

The complex amplitude h is Gaussian with lag-one correlation rho, and the gain is g_min + |h|²,
whose law is the paper's truncated exponential. The states are equally likely intervals of |h|².
With r = rho², two successive powers are a geometric mixture of independent gamma pairs:

    P(i, j) = Σ_k (1 − r) r^k · G_k(i) · G_k(j),   G_k(i) = P(Gamma(k + 1, scale 1 − r) in state i)

A state's gain is the harmonic mean over its interval, which keeps E[1/g] exact.
"""

import math

import numpy as np

from deadline_env.channels.finite import MAX_STATES, Markov
from deadline_env.channels.laws import require_between, text_of

MAX_RHO = 0.999
SERIES_TAIL = 1e-14


def correlated(rho: float, states: float = 32, g_min: float = 0.001) -> Markov:
    from scipy.special import exp1, gammainc  # slow to import, and few channels need it

    require_between("rho", rho, -MAX_RHO, MAX_RHO)
    require_between("states", states, 2, MAX_STATES)
    require_between("g_min", g_min, 1e-30, 100)
    if states != int(states):
        raise ValueError(f"channel parameter states must be a whole number, not {states:g}")
    edges = np.append(-np.log1p(-np.arange(states) / states), np.inf)
    gains = 1 / (states * math.exp(g_min) * -np.diff(exp1(g_min + edges)))

    r = rho**2
    k = np.arange(math.ceil(math.log(SERIES_TAIL) / math.log(r)) if r else 1)[:, None]
    in_state = np.diff(gammainc(k + 1, edges / (1 - r))).clip(min=0)
    joint = ((1 - r) * r**k * in_state).T @ in_state

    chain = Markov(gains, joint / joint.sum(axis=1, keepdims=True))
    floor = {} if g_min == 0.001 else {"g_min": g_min}
    chain.description = text_of("correlated", rho=rho, states=states, **floor)
    return chain
