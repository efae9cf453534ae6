"""The pathwise learner's hyperparameters for a problem.  `agents.learners` explains them."""

from agents.learners.sizing import Settings, default_steps
from deadline_env import Problem


def recipe(problem: Problem) -> Settings:
    return {
        "steps": default_steps(problem, 4_000_000, 9_000_000),
        "shortcut": 0.7,
        "episodes": max(2048 // problem.slots, 16),
        "heavy_starts": 0.3,
        "width": 40,
        "depth": 3,
        "activation": "relu",
        "learning_rate": 6e-3,
        "warm_up": 0.01,
        "decay_power": 2.0,
        "adam_beta2": 0.99,
        "max_grad_norm": 100.0,
    }
