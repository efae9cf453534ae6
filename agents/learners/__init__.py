"""The learners, none of which sees the optimum or a scheduler.

Each has a folder. Its `recipe` gives the settings and is light, and its `learner` loads torch.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from agents.learners.pathwise.recipe import recipe as pathwise_recipe
from agents.learners.plain import recipe as plain_recipes
from agents.learners.ppo.recipe import recipe as ppo_recipe
from agents.learners.sac.recipe import recipe as sac_recipe
from agents.learners.sizing import Settings
from agents.learners.stock import recipe as stock_recipes
from deadline_env import Problem

if TYPE_CHECKING:
    from agents.learners.common import Learner

DEFAULT_ALGOS = ("ppo", "sac")

RECIPES: dict[str, Callable[[Problem], Settings]] = {
    "ppo": ppo_recipe,
    "sac": sac_recipe,
    "pathwise": pathwise_recipe,
    "stock-ppo": stock_recipes.ppo_recipe,
    "stock-sac": stock_recipes.sac_recipe,
    **plain_recipes.RECIPES,
}
GENERAL_ALGOS = tuple(plain_recipes.RECIPES)
# Given by name, so that only a worker loads them.
LEARNERS: dict[str, "str | Learner"] = {
    "ppo": "agents.learners.ppo.learner:train",
    "sac": "agents.learners.sac.learner:train",
    "pathwise": "agents.learners.pathwise.learner:train",
    "stock-ppo": "agents.learners.stock.learner:train_ppo",
    "stock-sac": "agents.learners.stock.learner:train_sac",
    "plain-ppo": "agents.learners.plain.learner:train_ppo",
    "plain-sac": "agents.learners.plain.learner:train_sac",
    "plain-td3": "agents.learners.plain.learner:train_td3",
    "plain-dqn": "agents.learners.plain.learner:train_dqn",
}


def prepare(algo: str) -> "Learner":
    """The learner, with this process set up for small networks."""
    import torch

    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    # An optimizer's first use imports a second's worth of torch, which is no part of training.
    torch.optim.Adam([torch.zeros(1)])
    learner = LEARNERS[algo]
    return resolve_name(learner) if isinstance(learner, str) else learner
