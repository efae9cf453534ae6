"""The optimum under a peak power, against references and methods that share no code with it."""

import math
from functools import cache

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from baselines import (
    BoundaryRelaxed,
    EqualBit,
    FullPower,
    OneShot,
    Optimal,
    sampled_score,
    score,
    score_agent,
    theory,
    with_oracle,
)
from deadline_env import Problem, Radio
from deadline_env.channels import Discrete, Markov

# From a separate solver: the problem, then its cost, energy and chance of a miss.
REFERENCE = [
    ((1, 1, "rayleigh", 10, 100), 18.10517, 2.317558, 0.1578761),
    ((1, 2, "rayleigh", 10, 100), 4.696041, 3.323222, 0.0137282),
    ((1, 5, "rayleigh", 10, 100), 1.461774, 1.368690, 0.000930842),
    ((1, 5, "rayleigh", 10, 1e4), 1.990035, 1.826661, 1.63374e-05),
    ((5, 5, "rayleigh", 20, 30), 14.45708, 12.01171, 0.0815122),
    ((5, 5, "rayleigh", 20, 1000), 22.28594, 19.58223, 0.00270371),
    ((10, 10, "rayleigh", 10, 1000), 32.56029, 30.19564, 0.00236466),
    ((4, 6, "nakagami:m=2", 8, 1e4), 8.581221, 8.281540, 2.99681e-05),
]


def check_reference(found, cost, energy, miss):
    assert found.cost == pytest.approx(cost, rel=2e-5)
    assert found.energy == pytest.approx(energy, rel=1e-4)
    assert found.miss_probability == pytest.approx(miss, rel=5e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("row", REFERENCE, ids=str)
def test_reference_values(row):
    check_reference(Optimal(Problem(*row[0])), *row[1:])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "row",
    [*REFERENCE[:2], *(pytest.param(row, marks=pytest.mark.slow) for row in REFERENCE[2:])],
    ids=str,
)
def test_reference_values_of_the_optimum_as_a_bare_function(row):
    problem = Problem(*row[0])
    check_reference(score(Optimal(problem).__call__, problem), *row[1:])


def test_one_slot_has_a_closed_form():
    c, optimal = math.expm1(2), Optimal(Problem(2, 1, "rayleigh", 1e9, 5))
    assert optimal.miss_probability == pytest.approx(-math.expm1(-c / 1e9), rel=1e-4)
    assert optimal.energy == pytest.approx(c * special.exp1(c / 1e9), rel=1e-6)


def brute_force(gains, rows, start, nats, peak, price):
    """Three slots. It tries an even grid of nats, and those that just fill later slots or not."""
    caps = np.log1p(peak * gains)
    fills = np.outer(np.append(caps, np.add.outer(caps, caps)), [1 - 1e-12, 1 + 1e-12]).ravel()

    def cost(beta, state, t):
        if t == 1:
            return np.where(beta <= caps[state], np.expm1(beta) / gains[state], price)
        most = np.minimum(beta, caps[state])[..., None]
        b = np.concatenate([most * np.linspace(0, 1, 201), beta[..., None] - fills], -1).clip(
            0, most
        )
        left = beta[..., None] - b
        later = sum(chance * cost(left, j, t - 1) for j, chance in enumerate(rows[state]))
        return (np.expm1(b) / gains[state] + later).min(axis=-1)

    return sum(chance * cost(np.array(nats), j, 3) for j, chance in enumerate(start))


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_a_brute_force_search_agrees_on_small_chains(seed):
    rng = np.random.default_rng(seed)
    gains, rows = np.exp(rng.normal(0, 1.3, 3)), rng.dirichlet(np.ones(3), 3)
    nats, peak, price = rng.uniform(0.2, 5), 10 ** rng.uniform(0, 1.5), 10 ** rng.uniform(0, 6)
    start = np.linalg.matrix_power(rows, 2**16)[0]
    problem = Problem(nats, 3, Markov(gains, rows), peak, price)
    optimal = Optimal(problem)
    assert optimal.cost == pytest.approx(brute_force(gains, rows, start, nats, peak, price), 1e-4)
    assert score(optimal, problem).cost == pytest.approx(optimal.cost, rel=1e-4)


def test_a_packet_that_just_fits_is_not_missed():
    optimal = Optimal(Problem(6, 6, Discrete([1], [1]), math.e - 1, 1e9))
    assert (optimal.miss_probability, optimal.energy) == (0, pytest.approx(6 * (math.e - 1)))
    assert Optimal(Problem(6.001, 6, Discrete([1], [1]), math.e - 1, 1e9)).energy == 0


@pytest.mark.parametrize(
    "posed", [(1, 5, "rayleigh:g_min=0.001"), (25, 5, "nakagami:m=2"), (4, 4, "correlated:rho=0.9")]
)
def test_a_huge_peak_and_price_give_the_papers_optimum(posed):
    limited, free = Optimal(Problem(*posed, 1e20, 1e22)), Optimal(Problem(*posed))
    assert limited.cost == pytest.approx(free.energy, rel=1e-5)
    assert limited.miss_probability < 1e-25


@pytest.mark.parametrize(
    ("posed", "fading", "about"),
    [
        ((5, 5, "rayleigh", 20), stats.expon(), 1e-4),
        ((1, 5, "rayleigh", 30), stats.expon(), 1e-9),
        pytest.param((8, 12, "rayleigh", 14), stats.expon(), 1e-9, marks=pytest.mark.slow),
        pytest.param(
            (2, 10, "nakagami:m=0.5", 40), stats.gamma(0.5, scale=2), 1e-9, marks=pytest.mark.slow
        ),
        ((3, 3, "rician:k=4", 100), stats.ncx2(2, 8, scale=0.1), 1e-8),
        ((2.5, 4, "lognormal:sigma_db=4", 10), stats.lognorm(0.92103, scale=0.65433), 1e-5),
    ],
)
def test_full_power_misses_as_a_convolution_says(posed, fading, about):
    nats, slots, _, peak = posed
    edges = np.append(0, (np.arange(6000) + 0.5) * nats / 5999.5)
    cells = total = np.diff(fading.cdf(np.expm1(edges) / peak))
    for _ in range(slots - 1):
        total = np.convolve(total, cells)[: len(cells)]
    assert about / 30 < total.sum() < 30 * about
    for price in (0, 1e3):
        problem = Problem(*posed, price)
        assert score(FullPower(problem), problem).miss_probability == pytest.approx(
            total.sum(), 0.003, 0
        )


@cache
def exact_score(kind, problem):
    return score(kind(problem), problem)


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["rayleigh", "correlated:rho=0.8,states=6"])
def test_simulation_through_the_environments_agrees(env_id, channel):
    problem, count = Problem(3, 4, channel, peak_power=4, miss_price=30), 10_000
    envs = gymnasium.make_vec(env_id, count, **vars(problem))
    envs.reset(seed=0)  # once, since seeding takes longer than playing
    for kind in (Optimal, EqualBit, FullPower):
        policy, observations, totals = kind(problem), envs.reset()[0], 0
        for _ in range(4):
            observations, rewards, _, _, info = envs.step(policy.predict(observations)[0])
            assert info["energy"].max() <= 4 * (1 + 1e-8)
            costs = -rewards * envs.unwrapped.view.energy_unit
            totals = totals + np.array([info["energy"], info["missed"], info["cost"], costs])
        exact = exact_score(kind, problem)
        expected = [exact.energy, exact.miss_probability, exact.miss_probability, exact.cost]
        errors = abs(totals.mean(axis=1) - expected)
        assert (errors < 3.5 * totals.std(axis=1) / count**0.5).all(), kind


def test_an_agents_score_counts_the_misses(env_id):
    problem = Problem(3, 4, "rayleigh", peak_power=4, miss_price=30)
    exact, env = exact_score(EqualBit, problem), gymnasium.make(env_id, **vars(problem))
    assert score_agent(EqualBit(problem), env).cost == pytest.approx(exact.cost, rel=1e-4)


def test_a_sampled_score_counts_the_misses():
    problem = Problem(3, 4, "rayleigh", peak_power=4, miss_price=30)
    exact = exact_score(EqualBit, problem)
    sampled = sampled_score(EqualBit(problem), problem, episodes=30_000, confidence=0.999)
    assert sampled.interval_db[0] < exact.gap_db < sampled.interval_db[1]
    assert sampled.miss_probability == pytest.approx(exact.miss_probability, rel=0.03)
    assert sampled.energy == pytest.approx(exact.energy, rel=0.03)


def test_following_the_oracle_has_no_regret_even_beside_a_jump(env_id, chain):
    problem = Problem(3, 5, chain, peak_power=2, miss_price=1e5)
    envs = with_oracle(gymnasium.make_vec(env_id, 2000, **vars(problem)))
    info = envs.reset(seed=0)[1]
    for _ in range(5):
        info = envs.step(info["optimal_action"])[4]
        assert info["regret"].max() < 1e-3


def test_what_needs_a_finite_inverse_mean_or_no_peak_is_refused():
    problem = Problem(1, 5, "rayleigh", 10, 100)
    for refused in (BoundaryRelaxed, OneShot, lambda p: theory.nu(p.channel, 2)):
        with pytest.raises(ValueError, match="infinite"):
            refused(problem)
    with pytest.raises(ValueError, match="peak power"):
        theory.equal_bit_energy(problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("doppler", "bits", "slots", "joules"),
    [(50, 256, 10, 3.85e-3), (10, 80, 10, 0.05), (200, 1000, 6, 0.02), (50, 256, 5, 0.1)],
)
def test_a_doppler_chain_predicts_the_continuous_channel(doppler, bits, slots, joules):
    link = {"bandwidth_hz": 180e3, "slot_seconds": 1e-3, "path_loss_db": 135, "peak_dbm": 23}
    radio = Radio(bits=bits, slots=slots, doppler_hz=doppler, **link)
    optimal, rng, count = (
        Optimal(radio.problem(miss_joules=joules)),
        np.random.default_rng(0),
        400_000,
    )
    rho = special.j0(2 * np.pi * doppler * 1e-3)
    h, beta, energy = rng.normal(0, 0.5**0.5, (2, count)), np.full(count, radio.nats), 0
    for t in range(slots, 0, -1):
        g = (h**2).sum(axis=0)
        most = np.log1p(radio.peak_power * g)
        b = np.minimum(optimal(beta, g, t), most) if t > 1 else beta * (beta <= most)
        energy, beta = energy + (np.expm1(b) / g).mean(), beta - b
        h = rho * h + rng.normal(0, ((1 - rho**2) / 2) ** 0.5, (2, count))
    assert 5e-4 < optimal.miss_probability < 4e-3
    assert abs(10 * np.log10(energy / optimal.energy)) < 0.1
    assert optimal.miss_probability == pytest.approx((beta > 0).mean(), rel=0.25)
