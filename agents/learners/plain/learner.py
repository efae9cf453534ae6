"""Training a general baseline on the counted environment, and taking its policy out."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

from stable_baselines3 import DQN

from agents.counting.budget import Budget, opened
from agents.counting.envs import CountedEnv
from agents.learners import batches
from agents.learners.common import actor_layers, exported, learn, policy_of
from agents.learners.network import GreedyPolicy, NetworkPolicy, Networks
from agents.learners.plain import models
from agents.learners.sizing import Settings
from agents.learners.trained import Observer, Trained, spread_seed
from agents.learners.view_policy import ViewPolicy, env_of_view

MODEL_FILE = "model.zip"


def train(
    build: Callable[[Any, Settings], Any],
    counted_env: Callable[[Any, Budget], Any],
    export: Callable[[Any, Any], Networks],
    problem: Any,
    settings: Settings,
    seed: int,
    observe: Observer,
) -> Trained:
    with opened(settings["steps"]) as budget:
        env = counted_env(problem, budget)
        model = build(env, settings | {"seed": spread_seed(seed)})
        snapshot = partial(export, model, env)
        steps = batches.plain(problem, settings).steps
        trained = learn(model, steps, snapshot, lambda: budget.asked, observe)
    return trained._replace(files=((MODEL_FILE, _zipped(model)),))


def _zipped(model: Any) -> bytes:
    # Noise that is made for so many environments would fit no other number of them.
    model.action_noise = getattr(model.action_noise, "base_noise", None)
    model.save(archive := io.BytesIO())
    return archive.getvalue()


def _policy_of(model: Any, env: Any) -> NetworkPolicy:
    normalization = env.view.normalization
    if isinstance(model, DQN):
        layers = exported(model.q_net.q_net)
        actions = models.choices(env, len(layers[-1].bias)).ravel()
        return GreedyPolicy(env.problem, layers, normalization, actions)
    return policy_of(model, env.problem, normalization)


def _policy_on_view(model: Any, env: Any) -> ViewPolicy:
    layers = exported(model.q_net.q_net) if isinstance(model, DQN) else actor_layers(model)
    return ViewPolicy(env.problem, layers)


def train_on_view(build: Callable[[Any, Settings], Any], *job: Any) -> Trained:
    """`train`, on the view of whichever task the problem has."""
    return train(build, env_of_view, _policy_on_view, *job)


train_ppo_on_view = partial(train_on_view, models.ppo)
train_sac_on_view = partial(train_on_view, models.sac)
train_dqn_on_view = partial(train_on_view, models.dqn)
train_ppo = partial(train, models.ppo, CountedEnv, _policy_of)
train_sac = partial(train, models.sac, CountedEnv, _policy_of)
train_td3 = partial(train, models.td3, CountedEnv, _policy_of)
train_dqn = partial(train, models.dqn, CountedEnv, _policy_of)
