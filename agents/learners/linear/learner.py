"""An action that is linear in a few features, with its weights tuned by Nelder-Mead on rewards.

It suits any environment whose episodes all last `episode_steps`, and whose observation begins with
a gain for each number of its action. A link's features are its own gain, then the other entries.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from agents.counting.budget import Budget, opened
from agents.counting.envs import CountedBaseEnv, CountedEnv, CountedLinksEnv
from agents.learners.linear.recipe import batches
from agents.learners.links.network import LocalPolicy
from agents.learners.network import Layer, NetworkPolicy, Networks, Weights
from agents.learners.sizing import Settings
from agents.learners.trained import Observer, Trained, spread_seed
from agents.learners.view_policy import ViewPolicy, env_of_view
from deadline_env.arrays import Floats
from deadline_env.base.problem import BaseProblem

GAIN, URGENCY = 0, 4  # the places of the scaled log gain and of 1/t among a link's features


def search(
    counted_env: Callable[[Any, Budget], CountedBaseEnv],
    export: Callable[[Any, list[Layer]], Networks],
    features: list[int],
    problem: BaseProblem,
    settings: Settings,
    seed: int,
    observe: Observer,
) -> Trained:
    """Tune a weight for each of `features`, and a bias. `export` makes a policy of that layer."""
    plan = batches(problem, settings)
    best, least_cost = np.zeros(len(features) + 1), np.inf

    def mean_cost(parameters: Floats) -> float:
        nonlocal best, least_cost
        layer, cost = _layer(env, features, parameters), 0.0
        # Every candidate meets the same gains, so that luck does not decide between them.
        observations, _ = envs.reset(seed=spread_seed(seed))
        for _ in range(plan.length):
            observations, rewards, *_ = envs.step(_actions(env, layer, observations))
            cost -= float(rewards.mean())
        if cost < least_cost:
            best, least_cost = parameters.copy(), cost
        observe(budget.asked, snapshot, {"train/cost": least_cost})
        return cost

    def snapshot() -> Networks:
        return export(env, [_layer(env, features, best)])

    with opened(settings["steps"]) as budget:
        env = counted_env(problem, budget)
        envs = env.vector(plan.environments)
        simplex = np.vstack([best, settings["simplex_size"] * np.eye(len(best))])
        options = {"initial_simplex": simplex, "maxfev": plan.number, "xatol": 0, "fatol": 0}
        minimize(mean_cost, simplex[0], method="Nelder-Mead", options=options)
        return Trained(snapshot(), budget.asked)


def _layer(env: Any, features: list[int], parameters: Floats) -> Layer:
    """From one link's features to its action."""
    shared = env.observation_space.shape[0] - env.action_space.shape[0]
    weight = np.zeros((1 + shared, 1), np.float32)
    weight[features, 0] = parameters[:-1]
    return Layer(weight, parameters[-1:].astype(np.float32), "identity")


def _actions(env: Any, layer: Layer, observations: Weights) -> Weights:
    gains, shared = np.hsplit(observations, env.action_space.shape)
    actions = gains * layer.weight[0] + shared @ layer.weight[1:] + layer.bias
    return actions.clip(env.action_space.low, env.action_space.high)


def _one_link_policy(env: Any, layers: list[Layer]) -> NetworkPolicy:
    return NetworkPolicy(env.problem, layers, env.view.normalization)


def _links_policy(env: Any, layers: list[Layer]) -> LocalPolicy:
    return LocalPolicy(env.problem, env.view.normalization, layers=layers)


def _view_policy(env: Any, layers: list[Layer]) -> ViewPolicy:
    return ViewPolicy(env.problem, layers)


train_on_view = partial(search, env_of_view, _view_policy, [GAIN])
train = partial(search, CountedEnv, _one_link_policy, [GAIN])
train_with_urgency = partial(search, CountedEnv, _one_link_policy, [GAIN, URGENCY])
train_on_links = partial(search, CountedLinksEnv, _links_policy, [GAIN])
