"""What has no true values, or only rough ones, gets a clear message."""

import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from baselines import AccuracyWarning, true_values
from deadline_env.base.env import BaseEnv

pytestmark = pytest.mark.usefixtures("brief_trials")

ENV_ID = "deadline_env:DeadlineSchedulingNormalized-v0"


def recurrent(observations, state, episode_start):
    return observations[:, :1], observations


class Lagging:
    """It keeps its memory to itself, and starts afresh when the batch's size changes."""

    def __init__(self, fresh, kept):
        self.fresh, self.kept, self.last = fresh, kept, np.zeros(0)

    def __call__(self, observations):
        last = self.last if len(self.last) == len(observations) else 0
        self.last = self.kept * last + self.fresh(observations)
        return self.last + 0.05 * np.random.standard_normal(len(observations))


def one_coin(observations):
    explores = np.random.random() < 0.1
    return np.random.uniform(-1, 1, len(observations)) if explores else observations[:, 0]


@pytest.mark.parametrize(
    ("agent", "reason"),
    [
        (recurrent, "recurrent"),
        (Lagging(lambda x: 0.3 * x[:, 0], 0.5), "shuffled"),
        (Lagging(lambda x: 0.1 * np.random.standard_normal(len(x)), 0.8), "carries over"),
        (lambda x: 0.3 * x[:, 0] + np.random.normal(0, 0.1), "one random draw for a whole batch"),
        (one_coin, "one random draw for a whole batch"),
    ],
)
def test_an_agent_with_memory_or_shared_noise_is_refused(agent, reason):
    with pytest.raises(ValueError, match=reason):
        true_values(agent, gymnasium.make(ENV_ID))


@pytest.mark.parametrize(
    "setting",
    [{"steps": 0}, {"steps": 10**9}, {"discount": 1.1}, {"discount": None}, {"calls": 5}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be"):
        true_values(lambda x: x[:, 0], gymnasium.make(ENV_ID), **setting)


@pytest.mark.slow
def test_a_problem_of_ones_own_is_refused(monkeypatch):
    monkeypatch.setattr("agents.tasks.Task", object)  # so that its task is not registered
    house = runpy.run_path(str(Path(__file__).parents[2] / "agents/house_selling.py"))
    with pytest.raises(ValueError, match="not House: score_agent still"):
        true_values(lambda x: x[:, 1] < 0.5, BaseEnv(house["HouseView"](house["House"]())))


def test_rough_values_come_with_a_warning():
    env = gymnasium.make(ENV_ID, nats=20, slots=3)
    with pytest.warns(AccuracyWarning, match="give more `calls`"):
        true_values(lambda x: np.random.normal(size=len(x)), env, 50, calls=10_000)
