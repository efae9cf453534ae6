"""The stock agents' one setting: enough steps for about two minutes."""

from agents.learners.sizing import Settings
from deadline_env import Problem


def ppo_recipe(problem: Problem) -> Settings:
    return {"steps": 61_440}


def sac_recipe(problem: Problem) -> Settings:
    return {"steps": 5_000}
