"""The learners for several links: those that see every gain, and teams of one agent a link."""

from dataclasses import replace

from agents.counting.budget import GENERAL_STEPS
from agents.learners import ALGORITHMS, batches
from agents.learners.algorithm import GENERAL, TAILORED, Algorithm, TrackInfo
from agents.learners.links import plain_recipes as plain
from agents.learners.links.ippo import recipe as ippo
from agents.learners.links.pathwise.recipe import recipe as pathwise_recipe
from agents.learners.plain.recipe import td3_recipe

_PATHWISE = TrackInfo(
    TAILORED,
    "uses the model, has one network for all links, and never asks for more than is left",
    "uses the model",
)
_ALIKE = TrackInfo(
    GENERAL,
    "knows that the links are alike, so one network serves them all and reads the mean of their "
    f"gains; it learns from rewards alone, for {GENERAL_STEPS:,} steps",
    f"{GENERAL}, shared weights",
)
_SHARED = TrackInfo(
    GENERAL,
    "knows that the agents are alike, so one network serves them all; it learns from rewards "
    f"alone, for {GENERAL_STEPS:,} steps",
    _ALIKE.tag,
)

# In these each link acts on its own gain, so they serve one agent and a team alike.
LOCAL_ALGORITHMS = {
    "linear": replace(ALGORITHMS["linear"], learner="agents.learners.linear.learner:train_on_links")
}
LINKS_ALGORITHMS = {
    "plain-ppo": Algorithm(plain.ppo_recipe, f"{__name__}.plain:train_ppo", batches.plain),
    "plain-sac": Algorithm(plain.sac_recipe, f"{__name__}.plain:train_sac", batches.plain),
    "plain-td3": Algorithm(td3_recipe, f"{__name__}.plain:train_td3", batches.plain),
    "shared-ppo": Algorithm(
        ippo.central_recipe,
        f"{__name__}.ippo.learner:train_central",
        batches.whole_episodes,
        _ALIKE,
    ),
    "pathwise": Algorithm(
        pathwise_recipe, f"{__name__}.pathwise.learner:train", batches.pathwise, _PATHWISE
    ),
}
TEAM_ALGORITHMS = {
    "ippo": Algorithm(ippo.recipe, f"{__name__}.ippo.learner:train", batches.whole_episodes),
    "ippo-shared": Algorithm(
        ippo.recipe, f"{__name__}.ippo.learner:train_shared", batches.whole_episodes, _SHARED
    ),
}
