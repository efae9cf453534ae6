"""Choosing the tracking scheduler's two numbers from past gains."""

import math

import numpy as np

from baselines.replay.episodes import cut_episodes, equal_bit_costs
from baselines.replay.tracking import Tracking, play_tracking, surprises
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints

STRENGTHS = (0.1, 0.2, 0.35, 0.5, 0.7, 1.0)
WEIGHTS = (0.01, 0.03, 0.1, 0.3)
STRETCHES = 8
STANDARD_ERRORS = 2.0
MAX_SLOTS_PLAYED = 400_000
ROUNDING_DB = 1e-9


def tune(problem: Problem, gains: Floats, starts: Ints) -> Tracking:
    """The setting with the best lower bound on its gain, or equal-bit if none is positive."""
    best, best_gain = Tracking(strength=0.0), ROUNDING_DB
    # Episodes begin at every sample, so the choice does not hang on where a deadline met a fade.
    most = MAX_SLOTS_PLAYED // problem.slots
    index = cut_episodes(starts, 0, len(gains), problem.slots, step=1, most=most)
    if len(index) < STRETCHES:
        return best
    episodes = gains[index]
    equal_bit = equal_bit_costs(problem, episodes)
    for weight in WEIGHTS:
        z = surprises(gains, weight)[index]
        for strength in STRENGTHS:
            gain = _lower_gain_db(equal_bit, play_tracking(strength, problem, episodes, z).cost)
            if gain > best_gain:
                best, best_gain = Tracking(strength, weight), gain
    return best


def _lower_gain_db(equal_bit: Floats, costs: Floats) -> float:
    """The gain over equal-bit, less two standard errors among successive stretches."""
    firsts = np.arange(STRETCHES) * len(costs) // STRETCHES
    by_stretch = 10 * np.log10(np.add.reduceat(equal_bit, firsts) / np.add.reduceat(costs, firsts))
    # The overall gain hangs on the deepest fade, and the stretches' mean all but ignores it.
    gain = (10 * math.log10(equal_bit.sum() / costs.sum()) + by_stretch.mean()) / 2
    return float(gain - STANDARD_ERRORS * by_stretch.std(ddof=1) / math.sqrt(STRETCHES))
