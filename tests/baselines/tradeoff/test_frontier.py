from dataclasses import replace

import gymnasium
import numpy as np
import pytest

from baselines import EqualBit, FullPower, MultiObjective, Optimal, frontier, score
from baselines.tradeoff.report import sketch
from deadline_env import Problem
from deadline_env.channels import Discrete

PROBLEM = Problem(1, 3, "rayleigh", peak_power=10, miss_price=100)


@pytest.fixture(scope="module")
def curve():
    return frontier(PROBLEM)


def test_it_is_convex_and_ends_at_full_power(curve):
    prices, misses, energies = np.transpose(curve.points)
    slopes = -np.diff(energies) / np.diff(misses)
    assert (slopes > 0.99 * prices[:-1]).all() and (slopes < 1.01 * prices[1:]).all()
    assert curve.least_miss == pytest.approx(
        score(FullPower(PROBLEM), PROBLEM).miss_probability, 1e-3
    )
    assert misses[-1] == pytest.approx(curve.least_miss, rel=0.02)


@pytest.mark.parametrize(
    "miss", [4e-4, *(pytest.param(x, marks=pytest.mark.slow) for x in (1e-2, 1e-3))]
)
def test_the_price_reaches_the_target(curve, miss):
    problem = replace(PROBLEM, miss_price=curve.price_for(miss))
    scored = score(Optimal(problem), problem)
    assert 0.997 * miss < scored.miss_probability < 1.001 * miss
    assert curve.energy_at(miss) == pytest.approx(scored.energy, rel=1e-3)
    assert curve.gap_db(scored) == pytest.approx(0, abs=2e-3)
    assert curve.mixture_at(miss) is None


def test_no_policy_lies_under_it(curve):
    assert curve.gap_db(score(EqualBit(PROBLEM), PROBLEM)) > 1
    assert 0 <= curve.gap_db(score(FullPower(PROBLEM), PROBLEM)) < 0.1
    assert curve.price_for(1) == 0 and curve.energy_at(1) == curve.points[0].energy


def test_a_picture_of_few_points_keeps_to_the_curve(curve):
    _, misses, energies = np.transpose(curve.points)
    few = [*curve.points[:-1:6], curve.points[-1]]
    chords = np.interp(misses, *np.transpose(few[::-1])[1:])
    assert sketch(few, misses) == pytest.approx(energies, rel=0.01)
    assert chords != pytest.approx(energies, rel=0.01)


def test_an_impossible_target_names_the_least(curve):
    with pytest.raises(ValueError, match=f"least possible is {curve.least_miss:.4g}"):
        curve.price_for(1e-6)
    for bad in (-1, 2, float("nan"), "1e-3"):
        with pytest.raises(ValueError, match="from 0 to 1"):
            curve.energy_at(bad)
    with pytest.raises(ValueError, match="peak_power"):
        frontier(Problem())


def test_a_steady_link_needs_a_mixture():
    # Either both slots carry a nat each, or nothing is sent and the packet is missed.
    both = 2 * (np.e - 1)
    steady = frontier(Problem(2, 2, Discrete([1], [1]), peak_power=2, miss_price=0))
    assert steady.least_miss == 0 and steady.energy_at(0) == pytest.approx(both)
    assert steady.energy_at(0.25) == pytest.approx(0.75 * both)
    assert steady.mixture_at(0.25).chance_of_safer == pytest.approx(0.75)
    assert sketch(steady.points, np.array([0, 0.25, 1])) == pytest.approx([both, 0.75 * both, 0])
    assert both < steady.price_for(0.25) < 1.002 * both


def test_the_vector_reward_averages_to_a_point_of_the_front(env_id):
    problem = Problem(2, 2, "rayleigh", peak_power=4, miss_price=20)
    envs = [MultiObjective(gymnasium.make(env_id, **vars(problem))) for _ in range(25)]
    optimal, returns = Optimal(problem), np.zeros((1000, 2))
    for seed, env in enumerate(envs):
        env.reset(seed=seed)
    for totals in returns.reshape(-1, len(envs), 2):  # side by side, since `predict` is slow
        observations = [env.reset()[0] for env in envs]
        for _ in range(2):
            actions = optimal.predict(observations)[0]
            steps = [env.step(action) for env, action in zip(envs, actions, strict=True)]
            observations, rewards, *_ = zip(*steps, strict=True)
            assert all(reward in env.unwrapped.reward_space for reward in rewards)
            totals += rewards
    energies, misses = np.transpose(env.unwrapped.pareto_front(gamma=1.0))
    expected = np.interp(-optimal.miss_probability, misses, energies), -optimal.miss_probability
    assert (abs(returns.mean(axis=0) - expected) < 3.5 * returns.std(axis=0) / 1000**0.5).all()
    with pytest.raises(ValueError, match="gamma=1"):
        env.pareto_front(0.99)
    with pytest.raises(ValueError, match="peak_power"):
        MultiObjective(gymnasium.make(env_id))
