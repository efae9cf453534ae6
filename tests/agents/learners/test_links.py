import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from agents import load_policy
from agents.learners.links import LINKS_ALGORITHMS, TEAM_ALGORITHMS
from agents.learners.links.ippo.learner import CentralTeam, Team
from agents.learners.links.network import LocalPolicy, SharedPolicy
from agents.learners.links.pathwise.learner import PooledNetwork
from baselines import sampled_score
from baselines.links import score_team_policy
from deadline_env.links import LinksProblem
from deadline_env.links.normalization import LinksNormalization

ALGORITHMS = LINKS_ALGORITHMS | TEAM_ALGORITHMS
PROBLEM = LinksProblem(3, 4, 3)
NORMALIZATION = LinksNormalization.of(PROBLEM)
BETA = np.linspace(0, 3, 7)
G = PROBLEM.channel.sample(np.random.default_rng(0), 7, 1)[:, 0]


def trained(algo, problem, seed=0, **changes):
    settings = ALGORITHMS[algo].recipe(problem) | changes
    return ALGORITHMS[algo].load()(problem, settings, seed, lambda *_: None)


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_learner_keeps_its_budget_repeats_itself_and_is_stored(algo, tmp_path):
    small = {"steps": 430, "n_envs": 20, "episodes": 20, "learning_starts": 300, "width": 8}
    first, again, other = (trained(algo, PROBLEM, seed, **small) for seed in (0, 0, 1))
    assert 300 < first.steps <= 430
    assert first.policy.to_json() == again.policy.to_json() != other.policy.to_json()
    (tmp_path / "policy.json").write_text(first.policy.to_json())
    assert np.array_equal(load_policy(tmp_path)(BETA, G, 3), first.policy(BETA, G, 3))


@pytest.mark.parametrize("algo", ["pathwise", "ippo", "shared-ppo"])
@pytest.mark.parametrize("problem", [LinksProblem(1, 1, 2), LinksProblem(1e-6, 2, 1)], ids=str)
def test_the_smallest_problems_train(algo, problem):
    assert trained(algo, problem, steps=2000).policy.is_finite


@given(st.integers(0, 99), st.permutations(range(3)))
def test_the_pooled_policy_is_its_torch_twin_treats_links_alike_and_wastes_nothing(seed, order):
    torch.manual_seed(seed)
    network = PooledNetwork(ALGORITHMS["pathwise"].recipe(PROBLEM))
    torch.nn.init.normal_(network.layers[-1].weight)
    policy = network.policy(PROBLEM, NORMALIZATION)
    inputs = policy.inputs(BETA, G, 3)
    in_torch = network(*map(torch.from_numpy, inputs)).detach()
    assert np.allclose(policy.actions(*inputs), in_torch, atol=1e-5)
    assert np.allclose(policy(BETA, G[:, order], 3), policy(BETA, G, 3)[:, order], atol=1e-5)
    assert (policy(BETA, G, 3).sum(axis=1) <= BETA * (1 + 1e-12)).all()


@pytest.mark.parametrize("copies", [1, 3], ids=["shared", "own"])
def test_a_teams_policy_is_its_torch_twin_and_a_link_sees_no_other_gain(copies):
    torch.manual_seed(0)
    team = Team(copies, 6, ALGORITHMS["ippo"].recipe(PROBLEM))
    policy = LocalPolicy(PROBLEM, NORMALIZATION, layers=team.actor.exported())
    gains, shared = policy.inputs(BETA, G, 3)
    seen = np.stack([np.column_stack([own, shared]) for own in gains.T])
    in_torch = team.actor(torch.from_numpy(seen)).detach().numpy().T
    assert np.allclose(policy.actions(gains, shared), in_torch, atol=1e-6)
    moved = policy(BETA, G * [1, 5, 1], 3) != policy(BETA, G, 3)
    assert moved.any(axis=0).tolist() == [False, True, False]


def test_the_shared_policy_is_its_torch_twin_and_treats_links_alike():
    torch.manual_seed(0)
    team = CentralTeam(1, 7, ALGORITHMS["shared-ppo"].recipe(PROBLEM))
    policy = SharedPolicy(PROBLEM, NORMALIZATION, layers=team.actor.exported())
    gains, shared = policy.inputs(BETA, G, 3)
    seen = torch.from_numpy(np.stack([np.column_stack([own, shared]) for own in gains.T]))
    in_torch = team.actor(team.inputs(seen)).detach().numpy().T
    assert np.allclose(policy.actions(gains, shared), in_torch, atol=1e-6)
    assert np.allclose(policy(BETA, G[:, ::-1], 3), policy(BETA, G, 3)[:, ::-1], atol=1e-6)
    assert (policy(BETA, G * [1, 5, 1], 3) != policy(BETA, G, 3)).any(axis=0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "problem", "most_db"),
    [
        ("pathwise", LinksProblem(32, 10, 64, "tdl-a30:spacing=360kHz"), 0.03),
        ("plain-ppo", LinksProblem(4, 5, 4), 1.0),  # where waterfill is
        ("shared-ppo", LinksProblem(16, 5, 16), 0.21),  # and here
        ("ippo-shared", LinksProblem(2, 5, 4), 0.3),
    ],
)
def test_the_recipes_learn(algo, problem, most_db):
    score = score_team_policy if algo in TEAM_ALGORITHMS else sampled_score
    assert 0 < score(trained(algo, problem).policy, problem).gap_db < most_db
