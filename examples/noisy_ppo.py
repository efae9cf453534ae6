"""A briefly trained PPO that still explores, for the examples that need a random policy."""

from collections.abc import Callable
from typing import NamedTuple

import gymnasium
import numpy as np
import torch
from gymnasium.vector import VectorEnv
from scipy.stats import norm
from stable_baselines3 import PPO

from agents.vec_env import FastVecEnv


def trained_ppo(env_id: str, steps: int, seed: int, **problem: object) -> PPO:
    model = PPO(
        "MlpPolicy",
        FastVecEnv(gymnasium.make_vec(env_id, 32, **problem)),
        n_steps=64,
        batch_size=256,
        n_epochs=4,
        gamma=1.0,
        gae_lambda=0.8,
        learning_rate=1e-3,
        policy_kwargs={"log_std_init": -1.0},
        seed=seed,
        device="cpu",
    )
    return model.learn(steps)


class NoisyPolicy:
    """The model's policy as it explores: a Gaussian, clipped to the action space [−1, 1]."""

    def __init__(self, model: PPO, seed: int) -> None:
        self.network = model.policy
        self.rng = np.random.default_rng(seed)

    @torch.no_grad()
    def mean_and_std(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hidden = self.network.mlp_extractor.forward_actor(torch.as_tensor(observations))
        return self.network.action_net(hidden).numpy(), self.network.log_std.exp().numpy()

    def unclipped(self, observations: np.ndarray) -> np.ndarray:
        mean, std = self.mean_and_std(observations)
        return mean + std * self.rng.standard_normal(mean.shape, np.float32)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return self.unclipped(observations).clip(-1, 1)

    def log_prob(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """The log of the density inside the bounds, and of the probability on a bound.

        Clipping moves a whole tail onto each bound, so the Gaussian's density is wrong there.
        """
        mean, std = self.mean_and_std(observations)
        deviations = (actions - mean) / std
        log_probs = norm.logpdf(deviations) - np.log(std)
        log_probs[actions <= -1] = norm.logcdf(deviations[actions <= -1])
        log_probs[actions >= 1] = norm.logsf(deviations[actions >= 1])
        return log_probs.sum(axis=-1)


class Episodes(NamedTuple):
    """Arrays shaped [episode, slot, ...]. Observations and infos begin with those of the reset."""

    observations: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    infos: dict[str, np.ndarray]


def play(policy: Callable, envs: VectorEnv, seed: int | None = None) -> Episodes:
    """One episode in each of the environments."""
    observation, info = envs.reset(seed=seed)
    observations, actions, rewards, infos = [observation], [], [], [info]
    for _ in range(envs.unwrapped.problem.slots):
        action = policy(observation)
        observation, reward, _, _, info = envs.step(action)
        observations.append(observation)
        actions.append(action)
        rewards.append(reward)
        infos.append(info)
    keys = [key for key in info if not key.startswith("_")]  # the others are Gymnasium's masks
    return Episodes(
        np.stack(observations, axis=1),
        np.stack(actions, axis=1),
        np.stack(rewards, axis=1),
        {key: np.stack([info[key] for info in infos], axis=1) for key in keys},
    )


def simulated_returns(policy: Callable, envs: VectorEnv, rounds: int, seed: int) -> np.ndarray:
    """The returns of so many episodes in each of the environments."""
    envs.reset(seed=seed)
    return np.concatenate([play(policy, envs).rewards.sum(axis=1) for _ in range(rounds)])
