import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.replay import Tracking, compare_trace
from baselines.replay.tracking import FLAT_REPEATS, surprises
from baselines.replay.tuning import tune
from deadline_env import Problem

SEEDS = st.integers(0, 999)


def drifting(seed, length):
    rng = np.random.default_rng(seed)
    return np.exp(rng.normal(0, 0.1, length).cumsum() + rng.normal(0, 1, length))


def sent_live(tracking, gains, nats=2.0, slots=5):
    sent = []
    for index, g in enumerate(gains):
        beta = nats - sum(sent[index - index % slots :])
        sent.append(tracking.send(max(beta, 0), g, slots - index % slots))
    return np.array(sent)


@pytest.mark.parametrize(("log_g", "extra"), [(0.9, 0.3 * 0.75), (-0.9, -0.15 * 0.75)])
def test_one_step_by_hand(log_g, extra):
    # The samples weigh 1/3 and 2/3, so z is a third of the step.
    tracking = Tracking(strength=1, weight=0.5)
    tracking.observe(1.0)
    assert tracking.send(2, math.exp(log_g), 4) == pytest.approx(0.5 + extra)


def test_live_gains_cost_what_the_replay_says():
    gains = drifting(0, 1000)
    gains[800:830] = gains[800]
    found = compare_trace(gains, 2, 5, unit="linear", normalize=False)
    assert found.tracking.strength > 0
    found.tracking.observe(gains[:700])
    energy = (np.expm1(sent_live(found.tracking, gains[700:])) / gains[700:]).sum() / 60
    assert energy == pytest.approx(found.replayed["tracking"].energy, rel=1e-10)


@given(SEEDS, st.integers(1, 59))
def test_no_future_sample_changes_a_past_decision(seed, now):
    gains = drifting(seed, 60)
    other = np.append(gains[:now], drifting(seed + 1, 60 - now))
    assert np.array_equal(surprises(gains, 0.1)[:now], surprises(other, 0.1)[:now])
    assert np.array_equal(sent_live(Tracking(), gains)[:now], sent_live(Tracking(), other)[:now])


@given(SEEDS, st.floats(-40, 40))
def test_the_scale_of_the_gains_changes_nothing(seed, log_scale):
    gains = drifting(seed, 30)
    scaled = sent_live(Tracking(1, 0.03), gains * math.exp(log_scale))
    assert scaled == pytest.approx(sent_live(Tracking(1, 0.03), gains), abs=1e-9)


def test_a_flat_stretch_is_equal_bit_whatever_came_before():
    assert sent_live(Tracking(1, 0.01), np.full(20, 1e-9)) == pytest.approx(0.4)
    tracking = Tracking(1, 0.01)
    tracking.observe(np.append(drifting(0, 50), np.full(FLAT_REPEATS, 1e-3)))
    assert sent_live(tracking, np.full(20, 1e-3)) == pytest.approx(0.4)


def test_tuning_stays_at_equal_bit_where_nothing_can_be_gained():
    gains = np.exp(-np.linspace(0, 3, 500))
    slow_fade = np.append(gains, gains[::-1])
    assert tune(Problem(2, 10), np.ones(500), np.array([0])).strength == 0
    assert tune(Problem(2, 10), slow_fade, np.array([0])).strength == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Tracking(strength=2), "strength"),
        (lambda: Tracking(weight="fast"), "weight"),
        (lambda: Tracking().send(1, -80, 3), "not dB"),
        (lambda: Tracking().send(1, math.nan, 3), "finite"),
        (lambda: Tracking().send(-1, 1, 3), "backlog"),
        (lambda: Tracking().send(1, 1, 0), "whole number"),
        (lambda: Tracking().send(1, [1, 2], 3), "single number"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
