"""The ergodic scheduler as the paper writes it, which pays for nats past the backlog.

No environment allows that, so it is not a policy here. Its energy shows what the cap changes:

    (T − 1)·Ē(B/T + δ) + ν₁·E[e^β₁ − 1],   β₁ = max(B − b_T − … − b_2, 0)
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from baselines import theory
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.channels import Channel

LATTICE_POINTS = 513


def least_energy(problem: Problem) -> float:
    """The energy at the best δ."""
    best = minimize_scalar(
        lambda log_delta: math.log(energy(problem, math.exp(log_delta))),
        bounds=(math.log(1e-6), math.log(10)),
        method="bounded",
        options={"xatol": 0.003},
    )
    return math.exp(best.fun)


def energy(problem: Problem, delta: float) -> float:
    """The energy at the margin δ, in nats a slot."""
    channel, free_slots = problem.channel, problem.slots - 1
    eta = theory.ergodic_threshold(channel, problem.nats / problem.slots + delta)
    backlogs = np.linspace(0, problem.nats, LATTICE_POINTS)
    step_probabilities = _nats_distribution(channel, eta, backlogs)
    last_slot = channel.inverse_mean * np.expm1(backlogs)
    for _ in range(free_slots):
        last_slot = np.convolve(last_slot, step_probabilities)[:LATTICE_POINTS]
    waterfilling = channel.expect(lambda g: np.maximum(1 / eta - 1 / g, 0), eta)
    return free_slots * waterfilling + float(last_slot[-1])


def _nats_distribution(channel: Channel, eta: float, lattice: Floats) -> Floats:
    """One slot's b on the lattice. A b past its end leaves no backlog, like the end itself."""
    log_g, weights = (a.ravel() for a in channel.quadrature(math.log(eta) + lattice[None, None]))
    b, step = (log_g - math.log(eta)).clip(0, lattice[-1]), lattice[1]
    below = np.minimum(b // step, len(lattice) - 2).astype(np.intp)
    # Sharing each b between its neighbours so as to keep E[e^−b] is exact for a cost of e^β.
    upper = weights * np.expm1(lattice[below] - b) / math.expm1(-step)
    probabilities = np.zeros(len(lattice))
    np.add.at(probabilities, np.append(below, below + 1), np.append(weights - upper, upper))
    return probabilities
