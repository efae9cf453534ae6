import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse, special

from baselines.arrivals import ArrivalsOptimal, with_mean_delay
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.channels import Discrete, Markov

NU = math.exp(0.001) * special.exp1(0.001)  # E[1/g] of the default channel
CHAIN = Markov([0.1, 1, 3], [[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0, 0.2, 0.8]])
# From a separate solver on a lattice: the cost, the energy, the mean backlog, and the gaps at the
# discounts 0.9, 0.99 and 0.999. It gave 6.182 for the sparse row's first gap. A third solver,
# with lattices from 0.1 down to 0.0125 nats, gave 6.196 to 6.194.
REFERENCE = [
    ((2, 0.5, 1, 20), 3.92744, 2.96252, 0.96492, (0.255, 0.002, 0.000)),
    ((2, 0.5, 0.1, 40), 2.51560, 2.17459, 3.4101, (3.877, 0.054, 0.000)),
    ((2, 0.5, 0.01, 80), 2.06049, 1.96223, 9.8266, (2.374, 1.213, 0.012)),
    ((1, 0.1, 0.01, 20), 0.068096, 0.057854, 1.0241, (6.194, 0.337, 0.001)),
    ((2, 0.5, 0.01, 4), 3.55402, 3.54506, 0.8960, (0.110, 0.001, 0.000)),
    (
        (1.5, (0.5, 0.3, 0.2), 0.05, 30, "nakagami:m=2"),
        2.38903,
        2.16454,
        4.4899,
        (2.271, 0.171, 0.001),
    ),
]


@pytest.mark.parametrize(("arguments", "cost", "energy", "backlog", "gaps_db"), REFERENCE)
def test_the_reference_values_are_met(arguments, cost, energy, backlog, gaps_db):
    best = ArrivalsOptimal(problem := ArrivalsProblem(*arguments))
    assert (best.cost, best.energy) == pytest.approx((cost, energy), rel=1e-4)
    assert best.mean_backlog == pytest.approx(backlog, rel=1e-3)
    found = [ArrivalsOptimal(problem, discount).gap_db for discount in (0.9, 0.99, 0.999)]
    assert found == pytest.approx(gaps_db, abs=0.01)


def test_a_linear_program_agrees_on_a_small_chain():
    """Its variables are the long-run shares of (backlog, gain, nats kept), on a lattice."""
    step, packet, buffer = 0.04, 25, 50
    beta, state, kept = np.indices((buffer + packet + 1, 3, buffer + 1)).reshape(3, -1)
    beta, state, kept = (part[kept <= beta] for part in (beta, state, kept))
    costs = np.expm1(step * (beta - kept)) / CHAIN.gains[state] + 0.1 * step * kept

    def into(rows, chances):
        return sparse.coo_array(
            (chances, (rows, range(len(rows)))), (3 * beta.max() + 3, len(rows))
        )

    balance = into(3 * beta + state, np.ones(len(beta))) - sum(
        into(3 * (kept + arrived) + later, chance * CHAIN.transition[state, later])
        for arrived, chance in [(0, 0.6), (packet, 0.4)]
        for later in range(3)
    )
    equations = sparse.vstack([balance, np.ones((1, len(beta)))])
    on_lattice = optimize.linprog(costs, A_eq=equations, b_eq=np.r_[np.zeros(balance.shape[0]), 1])
    best = ArrivalsOptimal(ArrivalsProblem(1, 0.4, 0.1, 2, CHAIN))
    assert 0 < on_lattice.fun / best.cost - 1 < 2e-4  # the lattice's own loss


def test_a_high_price_sends_on_arrival():
    best = ArrivalsOptimal(ArrivalsProblem(2, 0.5, 1e5))
    assert best.cost == pytest.approx(0.5 * math.expm1(2) * NU, rel=1e-6) and best.delay < 1e-9
    assert best(2, 0.001) == 2


def test_a_low_price_nears_the_ergodic_bound_as_the_inverse_square_of_the_delay():
    # Waterfilling from η sends e^0.001·E1(η) nats on average, and the load is 0.5.
    eta = optimize.brentq(lambda x: math.exp(0.001) * special.exp1(x) - 0.5, 0.01, 5)
    bound = math.exp(0.001 - eta) / eta - 0.5
    optima = [ArrivalsOptimal(ArrivalsProblem(1, 0.5, price, 200)) for price in (2e-4, 2e-5)]
    delays, excesses = np.array([(best.delay, best.energy / bound - 1) for best in optima]).T
    assert 0 < excesses[1] < 0.002
    assert np.diff(np.log(excesses)) / np.diff(np.log(delays)) == pytest.approx(-2, abs=0.2)


def test_with_nothing_random_waiting_is_of_no_use():
    best = ArrivalsOptimal(ArrivalsProblem(1.5, 1, 0.01, channel=Discrete([2], [1])))
    assert (best.cost, best.delay) == pytest.approx((math.expm1(1.5) / 2, 0), abs=1e-6)


@pytest.mark.parametrize("discount", [0.8, 1])
def test_values_are_what_plain_simulation_gives(discount):
    best, rng = (
        ArrivalsOptimal(ArrivalsProblem(1, 0.4, 0.1, 2, CHAIN), discount),
        np.random.default_rng(0),
    )
    beta, state, total = np.full(40_000, 2.5), np.zeros(40_000, int), 0
    for slot in range(60):
        b = best(beta, g := CHAIN.gains[state])
        cost = np.expm1(b) / g + 0.1 * (beta - b) - best.cost * (discount == 1)
        total += discount**slot * cost
        beta = beta - b + (rng.random(len(b)) < 0.4)
        state = (rng.random((len(b), 1)) > CHAIN.transition.cumsum(1)[state]).sum(1)
    if discount == 1:  # relative values are measured from an episode's start, not from the long run
        total += best.value(beta, CHAIN.gains[state])
    assert total.mean() == pytest.approx(best.value(2.5, 0.1), abs=4 * total.std() / 200)


@settings(max_examples=8)
@given(
    nats=st.floats(0.01, 5),
    arrivals=st.floats(0.05, 1),
    price=st.floats(0, 3),
    packets=st.floats(0.2, 8),
)
def test_the_optimum_is_feasible_and_monotone_and_nothing_has_less_q(
    nats, arrivals, price, packets
):
    problem = ArrivalsProblem(nats, arrivals, price, packets * nats, "nakagami:m=2")
    best = ArrivalsOptimal(problem)
    beta, g = np.linspace(0, problem.max_backlog, 30)[:, None], np.geomspace(0.01, 10, 20)
    b = best(beta, g)
    assert ((b >= 0) & (b <= beta) & (beta - b <= problem.buffer * (1 + 1e-12))).all()
    assert min(np.diff(b, axis=0).min(), np.diff(b, axis=1).min()) > -1e-9
    others = best.q_value(beta, g, np.linspace(0, 1, 41)[:, None, None] * beta)
    value = best.value(beta, g)
    assert (others >= value - 1e-4 * (best.cost + np.abs(value))).all()
    assert best.cost <= arrivals * math.expm1(nats) * 2 * (1 + 1e-6)  # sending on arrival


def test_a_price_is_found_for_a_mean_delay():
    problem = ArrivalsProblem(1, 0.5, buffer=6)
    assert ArrivalsOptimal(with_mean_delay(problem, 2)).delay == pytest.approx(2, rel=2e-3)
    for delay, cause in [(50, "larger buffer"), (0, "at least"), (math.nan, "at least")]:
        with pytest.raises(ValueError, match=cause):
            with_mean_delay(problem, delay)
