"""Stable-Baselines3 with every default, on one raw environment: the control for our recipes."""

from functools import partial

import numpy as np
from gymnasium.wrappers import RescaleAction
from stable_baselines3 import PPO, SAC

from agents.learners.common import Observer, Trained, learn, policy_of
from agents.learners.sizing import Settings
from deadline_env import Problem
from deadline_env.env import DeadlineSchedulingEnv


def _train(
    algorithm: type[PPO] | type[SAC],
    problem: Problem,
    settings: Settings,
    seed: int,
    observe: Observer,
) -> Trained:
    raw = DeadlineSchedulingEnv(problem.nats, problem.slots, problem.channel)
    one = np.ones(1, dtype=np.float32)
    model = algorithm("MlpPolicy", RescaleAction(raw, -one, one), seed=seed, device="cpu")
    return learn(
        model,
        settings["steps"],
        lambda: policy_of(model, problem, None),
        lambda: model.num_timesteps,
        observe,
    )


train_ppo, train_sac = partial(_train, PPO), partial(_train, SAC)
