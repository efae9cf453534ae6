"""From a JAX policy to an agent that `baselines.score_agent` takes."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

ROWS = 1024  # of every batch that the policy sees, since each new size would be compiled anew


def as_agent(policy: Callable[[jax.Array], jax.Array]) -> Callable[[Any], NDArray[Any]]:
    """Batch and compile a JAX policy, once for batches of every size.

    Args:
        policy: A JAX function from one observation to its action.

    Returns:
        A function from a NumPy batch of observations to their actions.
    """
    compiled = jax.jit(jax.vmap(policy))

    def act(observations: Any) -> NDArray[Any]:
        batch = np.asarray(observations, dtype=np.float32)
        if batch.ndim != 2:
            raise ValueError(f"observations must have shape (batch, entries), not {batch.shape}")
        padded = np.resize(batch, (max(-(-len(batch) // ROWS), 1), ROWS, batch.shape[1]))
        return np.concatenate([compiled(rows) for rows in padded])[: len(batch)]

    return act
