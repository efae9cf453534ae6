"""PPO for average reward: Stable-Baselines3's, with its rewards centred in every rollout.

With no discount, the values of a task that never ends are infinite. Less the average reward, they
are finite up to a constant. See Naik, Wan, Tomar and Sutton, "Reward Centering" (2024).
"""

from functools import partial

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from agents.learners.plain import learner, models


class CentredBuffer(RolloutBuffer):
    """Its advantages and returns are those of the rewards less their average."""

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        # The mean TD error is the average reward, without the part that the start of a rollout
        # owes to its states. A truncated step's reward already holds the value that follows it.
        ended = np.vstack([self.episode_starts[1:], dones])
        later = np.vstack([self.values[1:], last_values.numpy().ravel()]) * (1 - ended)
        self.rewards -= np.mean(self.rewards + self.gamma * later - self.values)
        super().compute_returns_and_advantage(last_values, dones)
        # Nothing else fixes the values' constant, which would drift.
        self.returns -= self.returns.mean()


train = partial(learner.train_on_view, partial(models.ppo, rollout_buffer_class=CentredBuffer))
