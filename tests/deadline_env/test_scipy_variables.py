"""scipy's newer distributions as channels."""

import json
import pickle
from math import e, log

import numpy as np
import pytest
from scipy import special, stats

from deadline_env import Problem
from deadline_env.channels import as_channel
from deadline_env.channels.parsing import storable_description

if not hasattr(stats, "Binomial"):
    pytest.skip("this scipy lacks some of the newer distributions", allow_module_level=True)

GAMMA = stats.make_distribution(stats.gamma)
EXPONENTIAL = stats.make_distribution(stats.expon)()
UNIFORM = stats.Uniform(a=1, b=2)


def uniforms(*spans):
    rv = stats.Mixture([stats.Uniform(a=a, b=b) for a, b in spans])
    return rv, np.mean([log(b / a) / (b - a) for a, b in spans])


INVERSE_MEANS = {
    "uniform": (UNIFORM, log(2)),
    "made": (GAMMA(a=3), 1 / 2),
    "scaled": (GAMMA(a=3) / 4, 2),
    "shifted": (EXPONENTIAL + 1, e * special.exp1(1)),
    "reflected": (4 - UNIFORM, log(3 / 2)),
    "truncated": (stats.truncate(EXPONENTIAL, lb=1), e * special.exp1(1)),
    "exp": (stats.exp(stats.Normal()), e**0.5),
    "decibels": (10 ** (stats.Normal() * 0.6), e ** ((0.6 * log(10)) ** 2 / 2)),
    "squared": (UNIFORM**2, 1 / 2),
    "reciprocal": (1 / UNIFORM, 3 / 2),
    "best of two": (stats.order_statistic(UNIFORM, r=2, n=2), 2 - 2 * log(2)),
    "mixture": (stats.Mixture([UNIFORM, GAMMA(a=3)], weights=[0.3, 0.7]), 0.3 * log(2) + 0.35),
    "with a gap": uniforms((1, 2), (5, 6)),
    "narrow parts": uniforms((1, 1.01), (7, 7.01), (100, 101)),
    "discrete": (stats.make_distribution(stats.randint)(low=1, high=3), 3 / 4),
    "unbounded discrete": (
        stats.make_distribution(stats.logser)(p=0.5),
        special.spence(0.5) / log(2),
    ),
}


@pytest.mark.parametrize("name", INVERSE_MEANS)
def test_a_distribution_is_right_and_survives_json_and_pickle(name):
    rv, inverse_mean = INVERSE_MEANS[name]
    channel = as_channel(rv)
    stored = as_channel(json.loads(json.dumps(storable_description(channel), allow_nan=False)))
    for copy in (channel, stored, pickle.loads(pickle.dumps(channel))):
        assert copy == channel and copy.inverse_mean == pytest.approx(inverse_mean, rel=1e-8)
    drawn = 1 / channel.sample(np.random.default_rng(0), 10_000, 1)
    assert abs(drawn.mean() - inverse_mean) < 4 * drawn.std() / 100


def test_a_distribution_with_no_floor_is_refused_by_the_problem():
    with pytest.raises(ValueError, match="infinite"):
        Problem(channel=stats.Uniform(a=0, b=1))


def test_a_users_own_distribution_is_accepted_but_never_stored():
    class Ramp:
        __make_distribution_version__ = "1.16.0"
        parameters = ()
        support = (1, 2)

        def pdf(self, x):
            return 2 * x / 3

    channel = as_channel(stats.make_distribution(Ramp())())
    assert channel.inverse_mean == pytest.approx(2 / 3)
    with pytest.raises(ValueError, match="could not be read back"):
        storable_description(channel)


@pytest.mark.parametrize(
    ("rv", "cause"),
    [
        (stats.Normal(), "positive"),
        (stats.Binomial(n=3, p=0.5), "positive"),
        (stats.Uniform(a=2, b=1), "not valid"),
        (stats.Uniform(a=[1, 2], b=3), "one number"),
        (stats.Uniform, "one number"),
        (stats.make_distribution(stats.zipf)(a=2), "limit"),
        ({"kind": "scipy random variable", "law": {"class": "test", "parameters": {}}}, "build"),
    ],
)
def test_a_distribution_that_is_no_channel_is_refused(rv, cause):
    with pytest.raises(ValueError, match=cause):
        as_channel(rv)
