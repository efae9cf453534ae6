"""PPO's hyperparameters, as a function of the problem.  `agents.learners` explains them."""

import math

from agents.learners.sizing import Settings, cost_knee, decisions, default_steps
from deadline_env import Problem


def recipe(problem: Problem) -> Settings:
    steps = default_steps(problem, 4_000_000, 8_000_000)
    settings = {
        "steps": steps,
        "n_envs": 2 * max(4096 // decisions(problem), 8),
        "group": 2,
        "group_baseline": True,
        "saturation_penalty": 0.1,
        "cost_weight_power": 1.0,
        "normalized": True,
        "cost_knee": cost_knee(problem, 1000),
        "heavy_starts": 0.3,
        "width": 48,
        "depth": 2,
        "activation": "relu",
        "log_std_init": -1.5,
        "learning_rate": 4e-3,
        "warm_up": 0.03,
        "decay_power": 1.5,
        "minibatches": 4,
        "n_epochs": math.ceil(7_000_000 / steps),
        "gamma": 1.0,
        "gae_lambda": 0.9,
        "clip_range": 0.2,
        "clip_range_vf": 0.0,
        "target_kl": 0.0,
        "normalize_advantage": True,
        "ent_coef": 0.0,
        "vf_coef": 0.5,
        "max_grad_norm": 0.5,
    }
    if problem.peak_power is not None:
        # Misses are rare and costly, so the critic, which averages them, is trusted more.
        settings |= {"critic_weight_power": 1.5, "gae_lambda": 0.3, "idle_pull": 2.0}
        settings |= {
            "heavy_starts": 0.6,
            "cost_weight_power": 0.7,
            "steps": 5_000_000,
            "n_epochs": 2,
        }
    return settings
