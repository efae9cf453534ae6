"""The general learners for a task that never ends, whose view has a `Box` of actions.

Each has one set of hyperparameters, tuned on the suite `arrivals` with the discount among them.
"""

from agents.learners import LINEAR, batches
from agents.learners.algorithm import Algorithm
from agents.learners.linear import recipe as linear
from agents.learners.plain import recipe as plain
from agents.learners.sizing import Settings


def ppo_recipe(problem: object) -> Settings:
    return plain.ppo_recipe(problem) | {"gamma": 0.999, "n_envs": 20, "batch_size": 250}


def sac_recipe(problem: object) -> Settings:
    return plain.sac_recipe(problem) | {"gamma": 0.99}


def centred_recipe(problem: object) -> Settings:
    return ppo_recipe(problem) | {
        "gamma": 1.0,
        "centring_rate": 0.03,
        "gae_lambda": 0.97,
        "normalize_reward": False,
    }


_PLAIN = "agents.learners.plain.learner"
CONTINUING_ALGORITHMS = {
    "plain-ppo": Algorithm(ppo_recipe, f"{_PLAIN}:train_ppo_on_view", batches.plain),
    "plain-sac": Algorithm(sac_recipe, f"{_PLAIN}:train_sac_on_view", batches.plain),
    "centred-ppo": Algorithm(
        centred_recipe, "agents.learners.centred.learner:train", batches.plain
    ),
    "linear": Algorithm(
        linear.recipe, "agents.learners.linear.learner:train_on_view", linear.batches, LINEAR
    ),
}
