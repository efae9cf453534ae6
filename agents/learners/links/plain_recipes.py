"""The general baselines' hyperparameters on several links, which are the same at every N."""

from typing import Any

from agents.learners.plain import recipe as one_link
from agents.learners.sizing import Settings


def ppo_recipe(problem: Any) -> Settings:
    return one_link.ppo_recipe(problem) | {
        # Noise and steps both add up over the links, and the limit on KL holds them at any N.
        "log_std_init": -1.5,
        "target_kl": 0.1,
        "clip_range": 0.5,
        "learning_rate": 2e-3,
        "batch_size": 1250,
        "gae_lambda": 0.7,
        "cost_knee": 5.0,
    }


def sac_recipe(problem: Any) -> Settings:
    return one_link.sac_recipe(problem) | {
        "normalize_reward": True,
        "cost_knee": 3.0,
        "learning_rate": 1e-3,
        "ent_coef": 0.01,
        "target_entropy": -1.5,  # for each link
    }
