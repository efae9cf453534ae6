"""The learners, none of which sees the optimum or a scheduler.

Each has a folder. Its `recipe` gives the settings and is light, and its `learner` loads torch.
"""

from dataclasses import replace
from typing import NoReturn

from agents.counting.budget import GENERAL_STEPS
from agents.learners import batches
from agents.learners.algorithm import CONTROL, GENERAL, TAILORED, Algorithm, TrackInfo
from agents.learners.linear import recipe as linear
from agents.learners.pathwise.recipe import recipe as pathwise_recipe
from agents.learners.plain import recipe as plain
from agents.learners.ppo.recipe import recipe as ppo_recipe
from agents.learners.sac.recipe import recipe as sac_recipe
from agents.learners.stock import recipe as stock

_PPO = "starts episodes above B, shares gains between episodes and skips the forced slot"
_SAC = (
    "starts episodes above B, skips the forced slot, and its critic computes the backlog's "
    "transition"
)
_PATHWISE = TrackInfo(TAILORED, "uses the model, and starts episodes above B", "uses the model")
_LINEAR = TrackInfo(
    GENERAL,
    "its form, an action linear in the log gain, was chosen with knowledge of the problem; its two "
    f"parameters are tuned on rewards alone, for {GENERAL_STEPS:,} steps",
    f"{GENERAL}, form given",
)
_STOCK = TrackInfo(CONTROL, "the raw environment, with every default", CONTROL)


def _tailored(knowledge: str) -> TrackInfo:
    return TrackInfo(TAILORED, knowledge, TAILORED)


def _refuse_a_peak(_problem: object) -> NoReturn:
    raise ValueError("pathwise cannot train under a peak power: choose another --algo")


ALGORITHMS = {
    "ppo": Algorithm(ppo_recipe, f"{__name__}.ppo.learner:train", batches.ppo, _tailored(_PPO)),
    "sac": Algorithm(sac_recipe, f"{__name__}.sac.learner:train", batches.sac, _tailored(_SAC)),
    "pathwise": Algorithm(
        pathwise_recipe, f"{__name__}.pathwise.learner:train", batches.pathwise, _PATHWISE
    ),
    "stock-ppo": Algorithm(
        stock.ppo_recipe, f"{__name__}.stock.learner:train_ppo", batches.stock_ppo, _STOCK
    ),
    "stock-sac": Algorithm(
        stock.sac_recipe, f"{__name__}.stock.learner:train_sac", batches.stock_sac, _STOCK
    ),
    "plain-ppo": Algorithm(plain.ppo_recipe, f"{__name__}.plain.learner:train_ppo", batches.plain),
    "plain-sac": Algorithm(plain.sac_recipe, f"{__name__}.plain.learner:train_sac", batches.plain),
    "plain-td3": Algorithm(plain.td3_recipe, f"{__name__}.plain.learner:train_td3", batches.plain),
    "plain-dqn": Algorithm(plain.dqn_recipe, f"{__name__}.plain.learner:train_dqn", batches.plain),
    "linear": Algorithm(linear.recipe, f"{__name__}.linear.learner:train", linear.batches, _LINEAR),
}
ALGORITHMS_UNDER_A_PEAK = ALGORITHMS | {
    "ppo": replace(
        ALGORITHMS["ppo"],
        info=_tailored(f"{_PPO}, and is charged for asking for less than nothing"),
    ),
    "sac": replace(ALGORITHMS["sac"], info=_tailored(f"{_SAC}, peak included")),
    "pathwise": replace(ALGORITHMS["pathwise"], recipe=_refuse_a_peak),
}
RECIPES = {name: algorithm.recipe for name, algorithm in ALGORITHMS.items()}
