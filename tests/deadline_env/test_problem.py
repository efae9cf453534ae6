import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

from deadline_env import Problem


def test_defaults_and_equality():
    assert Problem() == Problem(1, np.int64(5), " Rayleigh: g_min = 1e-3 ")
    assert hash(Problem()) == hash(pickle.loads(pickle.dumps(Problem())))
    assert Problem() != Problem(channel="rayleigh:g_min=0.002")
    assert str(Problem()) == "B=1 T=5 rayleigh:g_min=0.001"


def test_is_frozen_and_replaceable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Problem().nats = 2
    assert dataclasses.replace(Problem(), slots=7) == Problem(1, 7)


def test_promised_sizes_are_allowed():
    assert Problem(100_000, 5000).slots == 5000
    assert Problem(20, 1).nats == 20


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *[({"nats": bad}, "nats") for bad in (0, -1, np.nan, np.inf, "1", None, True, 1e-13)],
        *[({"slots": bad}, "slots") for bad in (0, -3, 2.5, np.nan, np.inf, "5", True)],
        ({"slots": 10_001}, "limit of 10000"),
        ({"nats": 251}, "limit of 50 nats per slot"),
        ({"slots": 10_000, "channel": "correlated:rho=0.5"}, "states is past the limit"),
        ({"channel": "weibull:k=2"}, "unknown channel 'weibull'"),
        ({"channel": "nakagami:k=2"}, "unknown parameter 'k'"),
        ({"channel": "nakagami"}, "needs its parameter m"),
        ({"channel": "nakagami:m=two"}, "m must be a number"),
        ({"channel": "nakagami:m=nan"}, "m must be a number"),
        ({"channel": "nakagami:m=2,m=3"}, "twice"),
        ({"channel": "nakagami:m=-2"}, "m must lie"),
        ({"channel": "rayleigh:g_min=2,g_max=1"}, "g_min < g_max"),
        ({"channel": "correlated:rho=1"}, "rho must lie"),
        ({"channel": "correlated:rho=0.5,states=2.5"}, "whole number"),
        ({"channel": 3}, "channel must be"),
        ({"channel": stats.norm(5)}, "positive"),
        ({"channel": stats.gamma}, "frozen"),
        ({"channel": stats.gamma(-1)}, "not valid"),
        ({"channel": stats.poisson(3)}, "positive"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(**arguments)


@pytest.mark.parametrize(
    "channel",
    [
        "rayleigh",
        "rician:k=3",
        "rician:k=500",
        "nakagami:m=1",
        "nakagami:m=0.5",
        stats.expon(),
        stats.uniform(),
        stats.weibull_min(0.9),
    ],
)
def test_infinite_inverse_gain_is_refused_with_a_hint(channel):
    with pytest.raises(ValueError, match=r"infinite E\[1/g\].*g_min=0.001"):
        Problem(channel=channel)
