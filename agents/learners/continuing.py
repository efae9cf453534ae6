"""The learners for a task that never ends, whose view has a `Box` of actions.

Each has one set of hyperparameters, tuned on the suite `arrivals` with the discount among them.
"""

from agents.learners import LINEAR, batches
from agents.learners.algorithm import TAILORED, Algorithm, TrackInfo
from agents.learners.linear import recipe as linear
from agents.learners.plain import recipe as plain
from agents.learners.sizing import Settings


def ppo_recipe(problem: object) -> Settings:
    changes = {"gamma": 0.9995, "gae_lambda": 0.8, "n_steps": 20, "batch_size": 250}
    return plain.ppo_recipe(problem) | changes


def sac_recipe(problem: object) -> Settings:
    changes = {"gamma": 0.999, "normalize_reward": True, "n_steps": 20, "tau": 0.2}
    return plain.sac_recipe(problem) | changes


def centred_recipe(problem: object) -> Settings:
    return plain.ppo_recipe(problem) | {
        "steps": 300_000,
        "gamma": 1.0,
        "gae_lambda": 0.97,
        "heavy_starts": 0.5,
        "group": 4,
        "n_envs": 80,
        "batch_size": 1000,
    }


_CENTRED = TrackInfo(
    TAILORED,
    "starts episodes with long queues, and shares gains and arrivals between episodes",
    TAILORED,
)
_PLAIN = "agents.learners.plain.learner"
CONTINUING_ALGORITHMS = {
    "plain-ppo": Algorithm(ppo_recipe, f"{_PLAIN}:train_ppo_on_view", batches.plain),
    "plain-sac": Algorithm(sac_recipe, f"{_PLAIN}:train_sac_on_view", batches.plain),
    "centred-ppo": Algorithm(
        centred_recipe, "agents.learners.centred.learner:train", batches.plain, _CENTRED
    ),
    "linear": Algorithm(
        linear.recipe, "agents.learners.linear.learner:train_on_view", linear.batches, LINEAR
    ),
}
