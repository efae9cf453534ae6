import numpy as np
import pytest

from baselines import BoundaryRelaxed, OneShot, Optimal, sampled_score, score, theory
from deadline_env import Problem


@pytest.mark.parametrize(
    ("kind", "channel"),
    [
        (OneShot, "rayleigh:g_min=0.001"),
        pytest.param(OneShot, "correlated:rho=0.9,states=4", marks=pytest.mark.slow),
        pytest.param(BoundaryRelaxed, "rayleigh:g_min=0.001", marks=pytest.mark.slow),
        pytest.param(BoundaryRelaxed, "correlated:rho=0.9,states=4", marks=pytest.mark.slow),
    ],
)
def test_the_interval_covers_as_often_as_it_says(kind, channel):
    problem = Problem(1, 3, channel)
    policy = kind(problem)
    truth = score(policy, problem).gap_db
    intervals = [
        sampled_score(policy, problem, episodes=1000, seed=s).interval_db for s in range(400)
    ]
    assert 0.92 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.98


def test_a_random_policy_costs_the_mean_of_its_choices():
    problem, rng = Problem(1, 2), np.random.default_rng(0)
    choices = OneShot(problem), BoundaryRelaxed(problem)

    def coin(beta, g, t):
        return np.where(rng.random(len(g)) < 0.5, *(choice(beta, g, t) for choice in choices))

    result = sampled_score(coin, problem, confidence=0.99)
    truth = 10 * np.log10((4.02456582 + 3.78728955) / 2 / 3.78728955)
    assert result.interval_db[0] < truth < result.interval_db[1] < truth + 0.01


def test_a_policy_may_remember_each_episode():
    problem, remembered = Problem(1, 3, "nakagami:m=3"), {}

    def first_share(beta, g, t):
        if t == 3:
            remembered["share"] = beta / t
        return remembered["share"]

    result = sampled_score(first_share, problem)
    assert result.energy == pytest.approx(theory.equal_bit_energy(problem), rel=0.005)


def test_the_optimum_has_no_regret_and_no_noise():
    for problem in (Problem(), Problem(slots=1)):
        result = sampled_score(Optimal(problem), problem, episodes=500)
        assert (result.gap_db, result.interval_db) == (0, (0, 0))


@pytest.mark.parametrize("bad", [{"episodes": 5}, {"episodes": 10**9}, {"confidence": 95}])
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        sampled_score(OneShot(Problem()), Problem(), **bad)
