"""Every learner moves towards less energy, so a wrong sign in an objective fails here."""

import pytest

from agents.learners import ALGORITHMS
from agents.learners.links import LINKS_ALGORITHMS, TEAM_ALGORITHMS
from baselines import EqualBit, links, sampled_score
from deadline_env import Problem
from deadline_env.links import LinksProblem

CHANNEL = "rayleigh:g_min=0.05"  # with no deeper fades, a few thousand steps are enough
REPLAYING = {"steps": 10_000, "learning_starts": 2000, "n_envs": 20, "batch_size": 128}
BRIEF = {
    "ppo": {"steps": 15_000, "n_envs": 256, "n_epochs": 4},
    "sac": {"steps": 20_000, "n_envs": 64, "train_freq": 1, "batch_size": 128},
    "pathwise": {"steps": 10_000, "episodes": 64},
    "linear": {"steps": 20_000, "simplex_size": 0.03},  # so that no first guess is good enough
    "linear-urgency": {"steps": 20_000, "simplex_size": 0.03},
    "plain-ppo": {"steps": 10_000, "n_steps": 20},
    "plain-sac": REPLAYING,
    "plain-td3": REPLAYING | {"steps": 14_000, "n_steps": 3},
    "plain-dqn": REPLAYING | {"steps": 6000},
    "stock-ppo": {"steps": 4096},
    "stock-sac": {"steps": 500},
    "shared-ppo": {"steps": 6000},
    "ippo": {"steps": 15_000},
    "ippo-shared": {"steps": 15_000},
}


def share_of_gap_left(name, algorithm, problem, equal_bit):
    """The gap after brief training, over equal-bit's. Untrained, it is about 1 or more."""
    settings = algorithm.recipe(problem) | BRIEF.get(name, {"steps": 20_000})
    trained = algorithm.load()(problem, settings, 0, lambda *_: None).policy
    ours, theirs = (sampled_score(p, problem, episodes=2000).gap_db for p in (trained, equal_bit))
    return ours / theirs


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_learner_beats_equal_bit_on_one_link(name):
    problem = Problem(2, 3, CHANNEL)
    most = 0.85 if name.startswith("stock-") else 0.5  # these step one environment at a time
    assert share_of_gap_left(name, ALGORITHMS[name], problem, EqualBit(problem)) < most


@pytest.mark.parametrize("name", LINKS_ALGORITHMS | TEAM_ALGORITHMS)
def test_a_learner_beats_equal_bit_on_several_links(name):
    problem, algorithm = LinksProblem(2, 3, 2, CHANNEL), (LINKS_ALGORITHMS | TEAM_ALGORITHMS)[name]
    assert share_of_gap_left(name, algorithm, problem, links.EqualBit(problem)) < 0.5
