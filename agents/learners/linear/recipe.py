"""The linear agents' settings, which are the same for every problem."""

from agents.counting.budget import GENERAL_STEPS
from agents.learners.batches import Batches
from agents.learners.sizing import Settings
from deadline_env.base.problem import BaseProblem

MAX_EPISODES = 65_536  # that are played side by side


def recipe(problem: BaseProblem) -> Settings:
    return {"steps": GENERAL_STEPS, "evaluations": 25, "simplex_size": 0.3}


def urgency_recipe(problem: BaseProblem) -> Settings:
    return recipe(problem) | {"evaluations": 50}


def batches(problem: BaseProblem, settings: Settings) -> Batches:
    """One batch of whole episodes for each evaluation, with fewer of them on a small budget."""
    affordable = settings["steps"] // problem.episode_steps
    episodes = min(max(affordable // settings["evaluations"], 1), MAX_EPISODES)
    count = min(affordable // episodes, settings["evaluations"])
    return Batches(count, episodes, problem.episode_steps, count * episodes * problem.episode_steps)
