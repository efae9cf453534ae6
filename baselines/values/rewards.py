"""The map from the bare environment's reward to the one that the agent receives."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorRewardWrapper
from gymnasium.wrappers import NormalizeReward, vector

from baselines.agent_scoring.batching import Batched, Map
from baselines.agent_scoring.layers import SB3_VECTORS, is_a
from deadline_env.arrays import Floats
from deadline_env.views import CEILING

# Neighbours are 0.5% apart, so a line between them follows any smooth map closely.
TABULATED_REWARDS = np.append(-np.geomspace(CEILING, 1e-15, 20_000), 0.0)


class RewardTransform:
    """What the layers, listed from the outermost in, say that they do to a batch of rewards.

    The map is tabulated, since most wrappers take one reward at a time.
    """

    def __init__(self, path: list[Any]) -> None:
        self._table: Floats | None = None
        for layer in reversed(path):
            if (function := _reward_map(layer)) is not None:
                given = TABULATED_REWARDS if self._table is None else self._table
                self._table = function(given).astype(np.float64).ravel()

    def __call__(self, rewards: Floats) -> Floats:
        if self._table is None:
            return rewards
        return np.interp(rewards, TABULATED_REWARDS, self._table)


def _reward_map(layer: Any) -> Map | None:
    if isinstance(layer, gymnasium.RewardWrapper):
        return Batched(layer.reward)
    if isinstance(layer, VectorRewardWrapper):
        return Batched(lambda one: layer.rewards(np.full(layer.num_envs, one))[0], layer.rewards)
    if isinstance(layer, NormalizeReward | vector.NormalizeReward):
        return lambda rewards: rewards / np.sqrt(layer.return_rms.var + layer.epsilon)
    if is_a(layer, SB3_VECTORS, "VecNormalize"):
        return Batched(layer.normalize_reward)
    return None
