"""PPO for average reward: Stable-Baselines3's, with its rewards centred in every rollout.

With no discount, the values of a task that never ends are infinite. Less the average reward, they
are finite up to a constant. See Naik, Wan, Tomar and Sutton, "Reward Centering" (2024).

One action's effect is small beside the luck of the arrivals and gains that follow it. So copies are
played in groups that share those draws, and each group's mean advantage is subtracted.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv, VectorWrapper
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer

from agents.learners.plain import learner, models
from agents.learners.sizing import Settings


class CentredBuffer(RolloutBuffer):
    """Its advantages and returns are those of the rewards less their average."""

    def __init__(self, *arguments: Any, group: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._groups = np.arange(self.n_envs) // group

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        # The mean TD error is the average reward, allowing for the states that a rollout begins
        # and ends in. A truncated step's reward already holds the value that follows it.
        ended = np.vstack([self.episode_starts[1:], dones])
        later = np.vstack([self.values[1:], last_values.numpy().ravel()]) * (1 - ended)
        self.rewards -= np.mean(self.rewards + self.gamma * later - self.values)
        super().compute_returns_and_advantage(last_values, dones)
        # Nothing else fixes the values' constant, which would drift.
        self.returns -= self.returns.mean()
        others = (self._groups[:, None] == self._groups) & ~np.eye(self.n_envs, dtype=bool)
        self.advantages -= self.advantages @ (others / others.sum(axis=0).clip(1))


class GroupedEpisodes(VectorWrapper):  # type: ignore[type-arg, unused-ignore]
    """Neighbouring copies share a seed, and each group's first episode is cut at another step.

    So every rollout holds episodes of all ages. If all were of one age, centring would take out
    the difference between a young queue and an old one, which is what the critic must learn.
    `heavy_starts` of the episodes begin with a queue of any length. A critic that never met a long
    queue would underrate its cost, and the actor would then let it grow.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], problem: Any, settings: Settings) -> None:
        super().__init__(env)
        self._groups = np.arange(env.num_envs) // settings["group"]
        self._count, steps = self._groups[-1] + 1, problem.episode_steps
        self._steps_left = steps - self._groups * steps // self._count
        self._buffer, self._heavy_starts = problem.buffer, settings["heavy_starts"]
        self._rng = np.random.default_rng([settings["seed"], 1])

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, Any]:
        seeds = None if seed is None else (seed + self._groups).tolist()
        coin, share = self._rng.random((2, self._count))
        backlogs = (self._buffer * share * (coin < self._heavy_starts))[self._groups]
        return self.env.reset(seed=seeds, options=(options or {}) | {"backlog": backlogs})

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Any]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._steps_left -= 1
        return observations, rewards, terminated, truncated | (self._steps_left == 0), info


def _model(env: Any, settings: Settings) -> PPO:
    group = {"group": settings["group"]}
    grouped = partial(GroupedEpisodes, problem=env.problem, settings=settings)
    model = models.ppo(
        env, settings, grouped, rollout_buffer_class=CentredBuffer, rollout_buffer_kwargs=group
    )
    if normalizer := model.get_vec_normalize_env():
        # It scales rewards by the spread of their returns, which with no discount would not settle.
        normalizer.gamma = settings["gamma"] * settings["gae_lambda"]
    return model


train = partial(learner.train_on_view, _model)
