import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import Optimal, score, theory
from baselines.optimum.solver import Solution
from deadline_env import Problem
from deadline_env.channels import Discrete, Markov


def brute_force(chain, nats, slots, points=601):
    """Try every split of the backlog on a grid. It can only overestimate."""
    x = np.linspace(0, nats, points)
    sent = x[:, None] - x
    paid = np.where(sent >= 0, np.expm1(sent), np.inf) / chain.gains[:, None, None]
    values = np.expm1(x) / chain.gains[:, None]
    for _ in range(slots - 1):
        values = (paid + (chain.transition @ values)[:, None, :]).min(axis=2)
    return chain.stationary @ values[:, -1]


@given(st.integers(0, 9999), st.integers(1, 4), st.integers(1, 5), st.floats(0.05, 5))
def test_a_brute_force_search_agrees_on_random_chains(seed, states, slots, nats):
    rng = np.random.default_rng(seed)
    chain = Markov(rng.lognormal(0, 1.5, states), rng.dirichlet(np.full(states, 0.5), states))
    excess = brute_force(chain, nats, slots) / Optimal(Problem(nats, slots, chain)).energy - 1
    assert -1e-7 < excess < 2e-5


def test_equal_rows_give_the_independent_answer():
    gains, probabilities = [3, 0.2, 1], [0.2, 0.3, 0.5]
    energies = [
        Optimal(Problem(4, 6, channel)).energy
        for channel in (Markov(gains, [probabilities] * 3), Discrete(gains, probabilities))
    ]
    assert energies[0] == pytest.approx(energies[1], rel=1e-10)


@given(st.floats(0, 5), st.floats(-6, 4), st.integers(2, 5), st.floats(0, 1))
def test_no_action_beats_the_optimal_one(beta, log_g, t, fraction):
    optimal, g = Optimal(Problem(5, 5)), np.exp(log_g)
    assert 0 <= optimal(beta, g, t) <= beta
    assert optimal.q_value(beta, g, t, fraction * beta) >= optimal.value(beta, g, t) * (1 - 1e-7)


def test_cost_to_go_is_the_mean_of_the_values(chain):
    optimal = Optimal(Problem(2, 4, chain))
    values = optimal.value(1.5, chain.gains, 3)
    assert optimal.cost_to_go(1.5, 3, chain.gains) == pytest.approx(chain.transition @ values)
    assert optimal.cost_to_go(1.5, 3) == pytest.approx(chain.stationary @ values)
    assert Optimal(Problem(5, 5)).cost_to_go([0, 1, 1], [4, 2, 5]) == pytest.approx(
        [0, 3.78728955, 1.37570408]
    )


def test_scalars_give_floats_and_arrays_broadcast():
    optimal = Optimal(Problem())
    assert type(optimal(1, 0.7, 3)) is float
    assert optimal(np.ones((2, 1)), [0.5, 0.7, 9], 3)[1, 1] == optimal(1, 0.7, 3)
    assert optimal(0.4, 1e-3, 1) == 0.4


@pytest.mark.parametrize(
    ("state", "cause"),
    [((2, 1, 3), "past"), ((-1, 1, 3), "beta"), ((1, 0, 3), "gain"), ((1, 1, 6), "t must")],
)
def test_states_outside_the_problem_are_refused(state, cause):
    with pytest.raises(ValueError, match=cause):
        Optimal(Problem())(*state)


def test_extremes_meet_their_closed_forms():
    tiny, huge, one_slot = Problem(1e-6, 50), Problem(1000, 50), Problem(3, 1)
    assert Optimal(tiny).energy == pytest.approx(theory.one_shot_energy(tiny), rel=1e-8)
    assert Optimal(huge).energy == pytest.approx(theory.relaxed_bound(huge), rel=1e-7)
    assert Optimal(one_slot).energy == pytest.approx(np.expm1(3) * 6.33787407)
    assert score(Optimal(one_slot), one_slot).gap_db == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_long_horizons_stay_accurate():
    problem = Problem(100, 200)
    assert Solution(problem).log_energy == pytest.approx(
        Solution(problem, 600).log_energy, abs=1e-6
    )
    dense = Problem(6000, 300)
    assert Optimal(dense).energy == pytest.approx(theory.relaxed_bound(dense), rel=1e-6)
