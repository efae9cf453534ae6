"""The pathwise learner's hyperparameters for several links."""

from agents.learners.sizing import Settings
from deadline_env.links import LinksProblem

UPDATES = 800
GAINS_PER_UPDATE = 12_800


def recipe(problem: LinksProblem) -> Settings:
    episodes = min(max(GAINS_PER_UPDATE // (problem.slots * problem.links), 16), 512)
    return {
        "steps": UPDATES * episodes * problem.slots,
        "episodes": episodes,
        "width": 48,
        "depth": 2,
        "activation": "silu",
        "learning_rate": 2e-2,
        "warm_up": 0.02,
        "decay_power": 1.5,
        "adam_beta2": 0.99,
        "max_grad_norm": 5.0,
    }
