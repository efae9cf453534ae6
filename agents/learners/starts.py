"""Exploring starts: some training episodes begin with more than the packet.

A long run of bad gains leaves a backlog that is rare, yet costly enough to matter. A learner that
always starts at B meets too few of those to learn what to do there.
"""

import numpy as np

from deadline_env import Problem
from deadline_env.arrays import Floats


def starting_backlogs(
    problem: Problem, rng: np.random.Generator, count: int, share: float
) -> Floats:
    """B, but for a `share` of the episodes, which get up to 2B more and up to a nat a slot."""
    most = min(2 * problem.nats, problem.slots)
    return problem.nats + most * rng.random(count) * (rng.random(count) < share)
