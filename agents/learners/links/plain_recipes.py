"""The general baselines' hyperparameters on several links, which are the same at every N."""

from typing import Any

from agents.learners.plain import recipe as one_link
from agents.learners.sizing import Settings


def ppo_recipe(problem: Any) -> Settings:
    return one_link.ppo_recipe(problem)


def sac_recipe(problem: Any) -> Settings:
    return one_link.sac_recipe(problem)


def td3_recipe(problem: Any) -> Settings:
    return one_link.td3_recipe(problem)
