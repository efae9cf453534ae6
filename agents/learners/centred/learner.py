"""PPO for average reward: Stable-Baselines3's, with its rewards centred on their running average.

With no discount, the values of a task that never ends are infinite. Less the average reward, they
are finite up to a constant. See Naik, Wan, Tomar and Sutton, "Reward Centering" (2024).
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer

from agents.learners.plain import learner, models
from agents.learners.sizing import Settings


class CentredBuffer(RolloutBuffer):
    """Its advantages and returns are those of the rewards less their running average."""

    def __init__(self, *arguments: Any, centring_rate: float, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._rate, self._average, self._rollouts = centring_rate, 0.0, 0

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        # The average follows the TD errors, which allow for the states that a rollout begins and
        # ends in. A truncated step's reward already holds the value that follows it.
        ended = np.vstack([self.episode_starts[1:], dones])
        later = np.vstack([self.values[1:], last_values.numpy().ravel()]) * (1 - ended)
        error = float(np.mean(self.rewards + self.gamma * later - self.values)) - self._average
        self._rollouts += 1
        self._average += max(self._rate, 1 / self._rollouts) * error
        self.rewards -= self._average
        super().compute_returns_and_advantage(last_values, dones)


def _model(env: Any, settings: Settings) -> PPO:
    buffer = {"centring_rate": settings["centring_rate"]}
    return models.ppo(
        env, settings, rollout_buffer_class=CentredBuffer, rollout_buffer_kwargs=buffer
    )


train = partial(learner.train_on_view, _model)
