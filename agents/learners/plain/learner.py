"""Training a general baseline on the counted environment, and taking its policy out."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from stable_baselines3 import DQN, TD3

from agents.counting.budget import opened
from agents.counting.envs import CountedEnv
from agents.learners import batches
from agents.learners.common import Observer, Trained, exported, learn, policy_of
from agents.learners.network import GreedyPolicy, NetworkPolicy
from agents.learners.plain import models
from agents.learners.sizing import Settings
from deadline_env import Problem
from deadline_env.normalization import Normalization

MODEL_FILE = "model.zip"


def _train(
    build: Callable[[CountedEnv, Settings], Any],
    problem: Problem,
    settings: Settings,
    seed: int,
    observe: Observer,
) -> Trained:
    # The library seeds copy i with seed + i, so neighbouring seeds would share their gains.
    spread = int(np.random.SeedSequence(seed).generate_state(1)[0]) // 2
    with opened(settings["steps"]) as budget:
        env = CountedEnv(problem, budget)
        model = build(env, settings | {"seed": spread})
        snapshot = partial(_policy_of, model, env, Normalization.of(problem))
        steps = batches.plain(problem, settings).steps
        trained = learn(model, steps, snapshot, lambda: budget.asked, observe)
    return trained._replace(files=((MODEL_FILE, _zipped(model)),))


def _zipped(model: Any) -> bytes:
    # Noise that is made for so many environments would fit no other number of them.
    model.action_noise = getattr(model.action_noise, "base_noise", None)
    model.save(archive := io.BytesIO())
    return archive.getvalue()


def _policy_of(model: Any, env: CountedEnv, normalization: Normalization) -> NetworkPolicy:
    if isinstance(model, DQN):
        layers = exported(model.q_net.q_net)
        actions = models.choices(env, len(layers[-1].bias)).ravel()
        return GreedyPolicy(env.problem, layers, normalization, actions)
    if isinstance(model, TD3):
        return NetworkPolicy(env.problem, exported(model.actor.mu), normalization)
    return policy_of(model, env.problem, normalization)


train_ppo = partial(_train, models.ppo)
train_sac = partial(_train, models.sac)
train_td3 = partial(_train, models.td3)
train_dqn = partial(_train, models.dqn)
