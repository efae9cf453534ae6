"""The normalized environment's two conditions: the same objective, and room for the optimum."""

import itertools

import gymnasium
import numpy as np
import pytest

from baselines import Optimal, from_agent, score
from deadline_env import Problem
from deadline_env.channels import Discrete, Markov
from deadline_env.env import DeadlineSchedulingNormalizedEnv
from deadline_env.vector import DeadlineSchedulingNormalizedVectorEnv

NORMALIZED = "deadline_env:DeadlineSchedulingNormalized-v0"
AGENTS = [
    lambda observations: 0 * observations[:, :1],
    lambda observations: 0.6 * observations[:, :1],
    lambda observations: np.sin(9 * observations.sum(axis=1, keepdims=True)),
]


@pytest.mark.parametrize("slots", [1, 2, 4])
@pytest.mark.parametrize("act", AGENTS)
def test_expected_return_is_exactly_minus_energy_with_memory(chain, act, slots, monkeypatch):
    paths = np.array(list(itertools.product(range(3), repeat=slots)))
    chances = chain.stationary[paths[:, 0]] * chain.transition[paths[:, :-1], paths[:, 1:]].prod(1)
    env = gymnasium.make(NORMALIZED, nats=2, slots=slots, channel=chain).unwrapped
    totals = np.zeros(2)
    for path, chance in zip(paths, chances, strict=True):
        monkeypatch.setattr(chain, "sample", lambda *_, path=path: chain.gains[path][None])
        observation, _ = env.reset()
        for _ in range(slots):
            observation, reward, _, _, info = env.step(act(observation[None])[0])
            totals += chance * np.array([reward, info["energy"]])
    unit = np.expm1(2 / slots) * chain.stationary @ (1 / chain.gains)
    assert totals[0] == pytest.approx(-totals[1] / unit, rel=1e-12)


@pytest.mark.parametrize("act", AGENTS[:2])
def test_expected_return_is_minus_the_exact_energy(act):
    envs = gymnasium.make_vec(NORMALIZED, 4000, nats=3, slots=4, autoreset_mode="Disabled")
    envs.reset(seed=0)
    returns = np.zeros((50, 4000))
    for episode in returns:
        observations, _ = envs.reset()
        for _ in range(4):
            observations, rewards, *_ = envs.step(act(observations))
            episode += rewards
    problem = envs.unwrapped.problem
    expected = -score(from_agent(act, envs), problem).energy / (np.expm1(0.75) * 6.33787407)
    assert abs(returns.mean() - expected) < 3 * returns.std() / returns.size**0.5
    assert -5 < returns.mean() < -0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        Problem(1e-6, 5),
        Problem(1, 5),
        Problem(100, 5),
        Problem(40, 2),
        Problem(30, 4, "nakagami:m=1.1"),
        Problem(30, 3, "lognormal:sigma_db=12"),
        Problem(2, 6, "lognormal:sigma_db=0.2"),
        Problem(30, 6, "rician:k=10,g_min=1e-6"),
        Problem(3, 6, "correlated:rho=0.9,states=8"),
        Problem(80, 8, "correlated:rho=0.99,states=8"),
        Problem(60, 3, Discrete([1e-9, 1, 1e4], [1e-6, 0.9, 0.1 - 1e-6])),
        Problem(30, 6, Markov([1e-3, 100], [[0.99, 0.01], [0.9, 0.1]])),
        Problem(3, 3, Discrete([2], [1])),
        pytest.param(Problem(1, 10), marks=pytest.mark.slow),
        pytest.param(Problem(40, 8), marks=pytest.mark.slow),
        pytest.param(Problem(5, 50), marks=pytest.mark.slow),
        pytest.param(Problem(250, 50), marks=pytest.mark.slow),
        pytest.param(Problem(60, 6, "lognormal:sigma_db=12"), marks=pytest.mark.slow),
        pytest.param(Problem(10, 20, "correlated:rho=0.9,states=32"), marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_actions_can_express_the_optimum(problem):
    env = gymnasium.make(
        NORMALIZED, nats=problem.nats, slots=problem.slots, channel=problem.channel
    )
    assert abs(score(from_agent(Optimal(problem).predict, env), problem).gap_db) < 0.001


def test_a_views_own_cost_is_the_reward():
    class Flat(DeadlineSchedulingNormalizedEnv.view_type):
        def cost(self, paid, left, g, t, ops):
            return 0 * paid + 7

    for base in (DeadlineSchedulingNormalizedEnv, DeadlineSchedulingNormalizedVectorEnv):
        env = type("Custom", (base,), {"view_type": Flat})()
        env.reset(seed=0)
        assert env.step([0.0])[1] == -7
