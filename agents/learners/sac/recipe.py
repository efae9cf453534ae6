"""SAC's hyperparameters, as a function of the problem.  `agents.learners` explains them."""

from agents.learners.sizing import Settings, cost_knee, decisions
from deadline_env import Problem


def recipe(problem: Problem) -> Settings:
    n_envs = min(max(12_544 // decisions(problem), 16), 256)
    settings = {
        "steps": 800_000,
        "n_envs": n_envs,
        "cost_knee": cost_knee(problem, 300),
        "split_critic": True,
        "way_back": True,
        "saturation_penalty": 0.01,
        "cost_weight_power": 1.5,
        "action_noise": 0.25,
        "heavy_starts": 0.3,
        "width": 48,
        "critic_width": 32,
        "depth": 2,
        "activation": "silu",
        "n_critics": 1,
        "log_std_init": -2.0,
        "learning_rate": 1e-2,
        "warm_up": 0.05,
        "decay_power": 1.0,
        "adam_beta2": 0.99,
        "buffer_size": max(50_000, 4 * n_envs * decisions(problem)),
        "learning_starts": 0,
        "batch_size": 512,
        "train_freq": 256 // n_envs,
        "gradient_steps": 1,
        "n_steps": 1,
        "tau": 0.5,
        "target_update_interval": 1,
        "gamma": 1.0,
        "ent_coef": 0.003,
        "auto_ent_coef": False,
        "target_entropy": -1.0,
    }
    if problem.peak_power is not None:
        # Or it would settle on full power before it had learned that waiting can be safe.
        settings |= {"price_ramp": 0.4, "action_noise": 0.6, "steps": 600_000}
    return settings
