"""Expected energies that may lie far outside float64, in the two forms that tables use.

Sums are taken over log J. Interpolation is done on the *rate* r = log(1 + J/c), c = t·E[1/g]:
the constant rate that would cost J in t slots. It is smooth at J = 0, and straight where J grows
exponentially.
"""

import math

import numpy as np

from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.dynamics import MAX_EXPONENT, energy

TINY = 1e-300
LEAST_MISS = 1e-12  # smaller probabilities are resolved only if their price makes them matter
SAFE_LOG_RANGE = 600.0


def rate_unit(problem: Problem, t: int) -> float:
    """c = t·E[1/g]."""
    return t * problem.channel.inverse_mean


def log_expm1(x: Floats) -> Floats:
    """log(e^x − 1), with no overflow, and finite at 0."""
    return x + np.log(np.maximum(-np.expm1(-np.maximum(x, 0)), TINY))


def rate_of(log_cost: Floats, unit: float) -> Floats:
    """The rate r, given log J and c."""
    return np.logaddexp(0, log_cost - math.log(unit))


def log_cost_of(rate: Floats, unit: float) -> Floats:
    """log J, given the rate r and c."""
    return log_expm1(rate) + math.log(unit)


def log_total_cost(b: Floats, g: Floats, rate: Floats, unit: float) -> Floats:
    """log((e^b − 1)/g + J), where the cost-to-go J is given as a rate."""
    if max(b.max(), rate.max()) < MAX_EXPONENT:
        return np.log(np.maximum(energy(b, g) + unit * np.expm1(rate), TINY))
    return np.logaddexp(log_expm1(b) - np.log(g), log_cost_of(rate, unit))


def last_slot_rates(problem: Problem, backlogs: Floats) -> Floats:
    """The rates [state before, backlog] of the forced last slot."""
    log_inverse_gain = np.log(problem.channel.next_inverse_mean)[:, None]
    return rate_of(log_expm1(backlogs) + log_inverse_gain, rate_unit(problem, 1))


def log_sum(log_values: Floats) -> float:
    """log Σ exp(log_values), which is −inf for an empty array."""
    top = float(log_values.max(initial=-np.inf))
    return top + math.log(np.exp(log_values - top).sum()) if top > -np.inf else top


def log_mix(weights: Floats, log_values: Floats) -> Floats:
    """log(weights @ exp(log_values)), for weights [i, state] and log_values [state, backlog]."""
    if len(log_values) == 1:
        return log_values
    shift = log_values.max(axis=0)
    if (shift - log_values.min(axis=0)).max() < SAFE_LOG_RANGE:
        return shift + np.log(weights @ np.exp(log_values - shift))
    return np.array(
        [np.logaddexp.reduce(np.log(w[w > 0, None]) + log_values[w > 0]) for w in weights]
    )


def to_db(log_ratio: float) -> float:
    """A natural logarithm in decibels."""
    return 10 / math.log(10) * log_ratio


def exp_or_inf(log_value: float) -> float:
    """The exponential, or inf past the range of a float."""
    with np.errstate(over="ignore"):
        return float(np.exp(log_value))


def without_floor(value: float) -> float:
    """0 for what is left of TINY, which stands in for 0 under a logarithm."""
    return float(value) if value > 1e-250 else 0.0
