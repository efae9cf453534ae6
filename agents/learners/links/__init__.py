"""The learners for several links: those that see every gain, and teams of one agent a link."""

from dataclasses import replace

from agents.learners import ALGORITHMS, batches
from agents.learners.algorithm import GENERAL, NO_KNOWLEDGE, TAILORED, Algorithm, TrackInfo
from agents.learners.links import plain_recipes as plain
from agents.learners.links.ippo import recipe as ippo
from agents.learners.links.pathwise.recipe import recipe as pathwise_recipe
from agents.learners.plain.recipe import td3_recipe

_PATHWISE = TrackInfo(
    TAILORED,
    "uses the model, has one network for all links, and never asks for more than is left",
    "uses the model",
)
_SHARED = TrackInfo(GENERAL, f"{NO_KNOWLEDGE.knowledge}, with one network for all agents", GENERAL)

# In these each link acts on its own gain, so they serve one agent and a team alike.
LOCAL_ALGORITHMS = {
    "linear": replace(ALGORITHMS["linear"], learner="agents.learners.linear.learner:train_on_links")
}
LINKS_ALGORITHMS = {
    "plain-ppo": Algorithm(plain.ppo_recipe, f"{__name__}.plain:train_ppo", batches.plain),
    "plain-sac": Algorithm(plain.sac_recipe, f"{__name__}.plain:train_sac", batches.plain),
    "plain-td3": Algorithm(td3_recipe, f"{__name__}.plain:train_td3", batches.plain),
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
