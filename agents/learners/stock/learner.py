"""Stable-Baselines3 with every default, on one raw environment: the control for our recipes."""

from typing import Any

import numpy as np
from gymnasium.wrappers import RescaleAction
from stable_baselines3 import PPO, SAC

from agents.learners import batches
from agents.learners.common import learn, policy_of
from agents.learners.sizing import Settings
from agents.learners.trained import Observer, Trained
from deadline_env import Problem
from deadline_env.env import DeadlineSchedulingEnv


def train_ppo(problem: Problem, settings: Settings, seed: int, observe: Observer) -> Trained:
    rollouts = batches.stock_ppo(problem, settings)
    # These are the defaults, unless the budget is under one rollout.
    sizes = {
        "n_steps": rollouts.length,
        "batch_size": min(rollouts.length, batches.STOCK_MINIBATCH),
        "normalize_advantage": rollouts.length > 1,
    }
    return _train(PPO, problem, rollouts.steps, seed, observe, **sizes)


def train_sac(problem: Problem, settings: Settings, seed: int, observe: Observer) -> Trained:
    return _train(SAC, problem, settings["steps"], seed, observe)


def _train(
    algorithm: type[PPO] | type[SAC],
    problem: Problem,
    steps: int,
    seed: int,
    observe: Observer,
    **sizes: Any,
) -> Trained:
    raw = DeadlineSchedulingEnv(**vars(problem))
    one = np.ones(1, dtype=np.float32)
    model = algorithm("MlpPolicy", RescaleAction(raw, -one, one), seed=seed, device="cpu", **sizes)
    return learn(
        model,
        steps,
        lambda: policy_of(model, problem, None),
        lambda: model.num_timesteps,
        observe,
    )
