import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from deadline_env.channels import Discrete, Markov, as_channel

SIGMA = 0.6 * math.log(10)
DISTRIBUTIONS = [
    ("rayleigh:g_min=0.001", stats.expon(), 0.001, 1e6),
    ("rayleigh:g_min=0.5,g_max=2", stats.expon(), 0.5, 2),
    ("nakagami:m=2", stats.gamma(2, scale=0.5), 0, 1e6),
    ("nakagami:m=0.7,g_min=0.01", stats.gamma(0.7, scale=1 / 0.7), 0.01, 1e6),
    ("rician:k=3,g_min=0.001", stats.ncx2(2, 6, scale=1 / 8), 0.001, 1e6),
    ("lognormal:sigma_db=6", stats.lognorm(SIGMA, scale=math.exp(-(SIGMA**2) / 2)), 0, 1e6),
    *[
        (rv, rv, *rv.support())
        for rv in (
            stats.weibull_min(2),
            stats.uniform(0.5, 1),
            stats.pareto(1.5),
            stats.triang(0.3, 0.1, 2),
            stats.gamma(3, scale=1e-9),
            stats.beta(0.7, 0.7, loc=0.2),
            stats.rv_histogram(([1, 0, 3, 2], [0.2, 0.5, 1.1, 2, 3]), density=False),
        )
    ],
]


@pytest.mark.parametrize(("channel", "rv", "low", "high"), DISTRIBUTIONS)
def test_a_distribution_is_integrated_and_sampled_as_scipy_has_it(channel, rv, low, high):
    channel = as_channel(channel)
    first, last = rv.cdf(low), rv.cdf(high)
    inverse_mean = integrate.quad(lambda q: 1 / rv.ppf(q), first, last, limit=200)[0]
    assert channel.inverse_mean == pytest.approx(inverse_mean / (last - first), rel=1e-6)

    gains = channel.sample(np.random.default_rng(0), 4000, 5).ravel()
    assert channel.support[0] <= gains.min() and gains.max() <= channel.support[1]
    assert stats.kstest((rv.cdf(gains) - first) / (last - first), "uniform").pvalue > 0.01


def test_inverse_means_in_closed_form():
    paper = math.exp(0.001) * special.exp1(0.001)
    assert as_channel("rayleigh:g_min=0.001").inverse_mean == pytest.approx(paper, rel=1e-10)
    assert as_channel("nakagami:m=1.1").inverse_mean == pytest.approx(11, rel=1e-8)
    assert as_channel("nakagami:m=5000").inverse_mean == pytest.approx(5000 / 4999, rel=1e-10)


@pytest.mark.parametrize("g_max", [2, 16, 1e6])
def test_the_bulk_of_rayleigh_fading_holds_all_but_the_rarest_gains(g_max):
    channel = as_channel(f"rayleigh:g_min=0.3,g_max={g_max}")
    chances = stats.truncexpon(g_max - 0.3, loc=0.3).cdf(channel.bulk)
    assert chances == pytest.approx([0, 1], abs=2e-7)


def test_deep_fades_are_sampled_at_their_true_depth():
    hazards = np.geomspace(1e-10, 20, 30)
    exact = stats.gamma(2, scale=0.5).ppf(-np.expm1(-hazards))
    assert as_channel("nakagami:m=2").realize(hazards) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    "channel",
    [
        "rician:g_min=0.1,k=3",
        "correlated:rho=0.9,g_min=0.01",
        stats.gamma(2, scale=0.5),
        Discrete([2, 1], [1 / 3, 2 / 3]),
        Markov([1, 2], [[0.1, 0.9], [0.7, 0.3]]),
    ],
)
def test_a_description_builds_the_channel_again(channel):
    channel = as_channel(channel)
    rebuilt = as_channel(json.loads(json.dumps(channel.description)))
    assert rebuilt == channel
    assert rebuilt.inverse_mean == channel.inverse_mean


def test_two_nameless_distributions_are_not_mistaken_for_each_other():
    first, second = (stats.rv_histogram(([1, n], [1, 2, 3]), density=False) for n in (1, 5))
    assert as_channel(first) != as_channel(second)


def test_discrete_scipy_distributions():
    assert as_channel(stats.randint(1, 3)).inverse_mean == pytest.approx(0.75)
    assert as_channel(stats.poisson(2, loc=1)).inverse_mean == pytest.approx(-math.expm1(-2) / 2)
    listed = stats.rv_discrete(values=([0.5, 4], [0.25, 0.75]))
    assert as_channel(listed).inverse_mean == pytest.approx(0.6875)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Discrete([], []), "at least one"),
        (lambda: Discrete([1, 1], [0.5, 0.5]), "distinct"),
        (lambda: Discrete([0, 1], [0.5, 0.5]), "positive"),
        (lambda: Discrete([np.nan, 1], [0.5, 0.5]), "positive"),
        (lambda: Discrete([1, 2], [0.5, 0.6]), "sum to 1, not 1.1"),
        (lambda: Discrete([1, 2], [1.5, -0.5]), "negative"),
        (lambda: Discrete([1, 2], [1]), "shape"),
        (lambda: Markov([1, 2], [[1], [0.5, 0.5]]), "equal length"),
        (lambda: Markov([1, 2], np.eye(2)), "no unique stationary distribution"),
        (lambda: Markov(np.arange(1, 300), None), "limit of 256"),
    ],
)
def test_bad_finite_channels(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_a_chain_starts_stationary_and_follows_its_rows(chain):
    assert chain.stationary == pytest.approx(np.array([3, 6, 4]) / 13)
    visited = chain.state_of(chain.sample(np.random.default_rng(0), 100_000, 2))
    pairs = np.bincount(3 * visited[:, 0] + visited[:, 1]).reshape(3, 3) / 100_000
    assert pairs == pytest.approx(chain.stationary[:, None] * chain.transition, abs=0.004)
    assert pairs[0, 2] == pairs[2, 0] == 0


def test_a_gain_belongs_to_the_nearest_state_in_db():
    chain = Markov([100, 1], [[0.5, 0.5], [0.5, 0.5]])
    assert chain.state_of([1e-9, 9.9, 10.1, 1e9]).tolist() == [1, 1, 0, 0]


@given(st.integers(0, 999), st.integers(1, 9))
def test_the_stationary_distribution_is_stationary(seed, states):
    transition = np.random.default_rng(seed).dirichlet(np.full(states, 0.3), states)
    chain = Markov(np.arange(1, states + 1), transition)
    assert chain.stationary @ transition == pytest.approx(chain.stationary, abs=1e-12)


def test_periodic_and_transient_chains():
    chain = Markov([1, 2, 3], [[0, 1, 0], [0, 0, 1], [0, 1, 0]])
    assert chain.stationary.tolist() == [0, 0.5, 0.5]


@pytest.mark.parametrize("rho", [0, 0.5, 0.9, 0.99])
def test_the_correlated_chain_is_quantized_rayleigh_fading(rho):
    chain = as_channel(f"correlated:rho={rho},states=32")
    assert chain.stationary == pytest.approx(np.full(32, 1 / 32))
    assert chain.inverse_mean == pytest.approx(as_channel("rayleigh:g_min=0.001").inverse_mean)
    centred = chain.gains - chain.gains.mean()
    # Quantizing loses a little of the powers' correlation, rho².
    assert centred @ chain.transition @ centred / (centred @ centred) == pytest.approx(
        rho**2, abs=0.025
    )

    first, fresh = np.random.default_rng(0).normal(size=(2, 400_000, 2)) @ [1, 1j] / 2**0.5
    amplitudes = np.array([first, rho * first + math.sqrt(1 - rho**2) * fresh])
    before, after = (32 * -np.expm1(-(np.abs(amplitudes) ** 2))).astype(int)
    simulated = np.bincount(32 * before + after, minlength=1024).reshape(32, 32) / (400_000 / 32)
    assert simulated == pytest.approx(chain.transition, abs=0.025)
