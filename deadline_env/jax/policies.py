"""From a JAX policy to an agent that `baselines.score_agent` takes."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

ROWS = 1024  # of every batch that the policy sees, since each new size would be compiled anew


def as_agent(policy: Callable[[jax.Array], jax.Array]) -> Callable[[Any], NDArray[Any]]:
    """A function of a NumPy batch of any size, given a JAX function of one observation."""
    compiled = jax.jit(jax.vmap(policy))

    def act(observations: Any) -> NDArray[Any]:
        batch = np.asarray(observations, dtype=np.float32)
        if batch.ndim != 2:
            raise ValueError(f"observations must have shape (batch, entries), not {batch.shape}")
        padded = np.resize(batch, (max(-(-len(batch) // ROWS), 1), ROWS, batch.shape[1]))
        return np.concatenate([compiled(rows) for rows in padded])[: len(batch)]

    return act
