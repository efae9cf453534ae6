"""The hyperparameters of independent PPO and of `shared-ppo`, which are the same at every N."""

from agents.counting.budget import GENERAL_STEPS
from agents.learners.sizing import Settings


def recipe(problem: object) -> Settings:
    return {
        "steps": GENERAL_STEPS,
        "n_envs": 200,
        "cost_knee": 10.0,
        "width": 32,
        "depth": 2,
        "activation": "relu",
        "gamma": 1.0,
        "gae_lambda": 0.9,
        "learning_rate": 5e-3,
        "warm_up": 0.0,
        "decay_power": 1.0,
        "n_epochs": 3,
        "minibatches": 4,
        "clip_range": 0.2,
        "log_std_init": -1.0,
    }


def central_recipe(problem: object) -> Settings:
    # The actor runs once for each link, so it is kept small.
    return recipe(problem) | {"n_envs": 50, "width": 16, "gae_lambda": 0.5, "n_epochs": 2}
