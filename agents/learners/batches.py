"""How each learner cuts its budget of steps into whole batches, each followed by an update."""

import math
from typing import Any, NamedTuple

from agents.learners.sizing import Settings, decisions
from deadline_env import Problem

STOCK_ROLLOUT, STOCK_MINIBATCH = 2048, 64  # Stable-Baselines3's defaults for PPO
STOCK_LEARNING_STARTS = 100  # and for SAC


class Batches(NamedTuple):
    number: int
    environments: int
    length: int  # the decisions of each environment in one batch
    steps: int  # environment steps in all, with the forced last slots

    @property
    def size(self) -> int:
        return self.environments * self.length


def ppo(problem: Problem, settings: Settings) -> Batches:
    """One whole episode of every environment, which splits evenly into groups and minibatches."""
    episodes = settings["steps"] // problem.slots
    multiple = math.lcm(settings["group"], settings["minibatches"])
    environments = max(min(settings["n_envs"], episodes) // multiple * multiple, 2 * multiple)
    count = max(episodes // environments, 1)
    return Batches(count, environments, decisions(problem), count * environments * problem.slots)


def sac(problem: Problem, settings: Settings) -> Batches:
    """`train_freq` decisions of every environment, with fewer environments on a small budget."""
    episodes, length = settings["steps"] // problem.slots, settings["train_freq"]
    affordable = episodes // math.ceil(length / decisions(problem))
    environments = max(min(settings["n_envs"], affordable), 1)
    count = max(max(episodes // environments, 1) * decisions(problem) // length, 1)
    whole_episodes, begun = divmod(count * length, decisions(problem))
    steps = environments * (whole_episodes * problem.slots + begun)
    return Batches(count, environments, length, steps)


def pathwise(problem: Any, settings: Settings) -> Batches:
    affordable = max(settings["steps"] // problem.slots, 1)
    episodes = min(settings["episodes"], affordable)
    count = affordable // episodes if problem.slots > 1 else 0  # T = 1 leaves no choice
    return Batches(count, episodes, decisions(problem), count * episodes * problem.slots)


def stock_ppo(problem: Problem, settings: Settings) -> Batches:
    """A budget under one rollout gets one shorter rollout, of whole minibatches."""
    length = min(settings["steps"], STOCK_ROLLOUT)
    length -= length % min(length, STOCK_MINIBATCH)
    count = settings["steps"] // length
    return Batches(count, 1, length, count * length)


def stock_sac(problem: Problem, settings: Settings) -> Batches:
    return Batches(settings["steps"], 1, 1, settings["steps"])


def plain(problem: object, settings: Settings) -> Batches:
    """Whole rollouts, which a small budget makes shorter and then narrower."""
    steps = settings["steps"]
    environments = min(settings["n_envs"], steps)
    length = min(settings.get("train_freq") or settings["n_steps"], steps // environments)
    count = steps // (environments * length)
    return Batches(count, environments, length, count * environments * length)


def whole_episodes(problem: Any, settings: Settings) -> Batches:
    """One episode of every environment, with its forced last slot."""
    affordable = max(settings["steps"] // problem.slots, 1)
    environments = min(settings["n_envs"], affordable)
    count = affordable // environments
    return Batches(count, environments, problem.slots, count * environments * problem.slots)
