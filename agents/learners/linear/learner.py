"""The action w·x + c, where x is the scaled log gain, with w and c tuned by Nelder-Mead."""

import numpy as np
from scipy.optimize import minimize

from agents.counting.budget import opened
from agents.counting.envs import CountedEnv
from agents.learners.linear.recipe import batches
from agents.learners.network import Layer, NetworkPolicy
from agents.learners.sizing import Settings
from agents.learners.trained import Observer, Trained, spread_seed
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.normalization import Normalization


def train(problem: Problem, settings: Settings, seed: int, observe: Observer) -> Trained:
    plan, normalization = batches(problem, settings), Normalization.of(problem)
    best, least_cost = _policy(problem, normalization, np.zeros(2)), np.inf

    def mean_cost(parameters: Floats) -> float:
        nonlocal best, least_cost
        policy, cost = _policy(problem, normalization, parameters), 0.0
        # Every candidate meets the same gains, so that luck does not decide between them.
        observations, _ = envs.reset(seed=spread_seed(seed))
        for _ in range(plan.length):
            observations, rewards, *_ = envs.step(policy.actions(observations))
            cost -= float(rewards.mean())
        if cost < least_cost:
            best, least_cost = policy, cost
        observe(budget.asked, lambda: best, {"train/cost": least_cost})
        return cost

    with opened(settings["steps"]) as budget:
        envs = CountedEnv(problem, budget).vector(plan.environments)
        simplex = settings["simplex_size"] * np.array([[0, 0], [1, 0], [0, 1]])
        options = {"initial_simplex": simplex, "maxfev": plan.number, "xatol": 0, "fatol": 0}
        minimize(mean_cost, simplex[0], method="Nelder-Mead", options=options)
        return Trained(best, budget.asked)


def _policy(problem: Problem, normalization: Normalization, parameters: Floats) -> NetworkPolicy:
    """A network of one layer that reads the first feature alone."""
    weight = np.zeros((len(normalization.feature_bounds()[0]), 1), np.float32)
    weight[0] = parameters[0]
    layer = Layer(weight, parameters[1:].astype(np.float32), "identity")
    return NetworkPolicy(problem, [layer], normalization)
