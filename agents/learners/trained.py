"""A learner's signature, which needs no torch."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from agents.learners.network import Networks
from agents.learners.sizing import Settings


class Trained(NamedTuple):
    policy: Networks
    steps: int
    files: tuple[tuple[str, bytes], ...] = ()  # to keep beside the policy, by name


# (environment steps so far, a way to copy the policy, the learner's own scalars)
Observer: TypeAlias = Callable[[int, Callable[[], Networks], dict[str, Any]], None]
Learner: TypeAlias = Callable[[Any, Settings, int, Observer], Trained]


def spread_seed(seed: int) -> int:
    """A vector seeds copy i with seed + i, so neighbouring seeds would share their gains."""
    return int(np.random.SeedSequence(seed).generate_state(1)[0]) // 2
