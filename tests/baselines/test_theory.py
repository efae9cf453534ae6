import math

import numpy as np
import pytest
from pytest import approx
from scipy import special

from baselines import OneShot, Optimal, score, theory
from deadline_env import Problem
from deadline_env.channels import Discrete, Markov

PAPER = "rayleigh:g_min=0.001"
GAMMA = "nakagami:m=2"  # density 4g·exp(−2g)
COIN = Discrete([1, 4], [0.5, 0.5])
STICKY = Markov([0.1, 1, 4], [[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]])
RESTLESS = Markov([1, 4], [[0.1, 0.9], [0.9, 0.1]])


@pytest.mark.parametrize(
    ("channel", "m", "expected"),
    [
        (PAPER, 1, 6.33787407),  # e^0.001·E₁(0.001)
        (GAMMA, 1, 2),
        (GAMMA, 2, math.pi / 2),
        (GAMMA, math.inf, math.exp(np.euler_gamma - 1) * 2),
        (GAMMA, 1e12, math.exp(np.euler_gamma - 1) * 2),
        (COIN, 1, 0.625),
        (COIN, 2, 0.5625),
        (COIN, math.inf, 0.5),
    ],
)
def test_fractional_moments(channel, m, expected):
    assert theory.nu(channel, m) == approx(expected, rel=1e-8)


def test_stopping_thresholds():
    assert [theory.omega(COIN, t) for t in (1, 2, 3, 4)] == approx(
        [math.inf, 0.625, 0.4375, 0.34375]
    )
    assert theory.omega(GAMMA, 3) == approx(2 - 2 / math.e, rel=1e-9)


@pytest.mark.parametrize(
    ("problem", "one_shot", "equal_bit", "ergodic_bound"),
    [
        (Problem(1, 2), 4.02456582, 8.22302744, 1.07834566),
        (Problem(5, 5), 135.8096, 54.4512692, 9.48438992),
        (Problem(250, 50), 1.08507999e108, 46714.3019, 12813.9484),
        (Problem(20, 20, GAMMA), 227836770, 68.7312731, 36.375086),
    ],
    ids=str,
)
def test_energies_match_a_separate_solver(problem, one_shot, equal_bit, ergodic_bound):
    assert theory.one_shot_energy(problem) == approx(one_shot, rel=1e-8)
    assert theory.equal_bit_energy(problem) == approx(equal_bit, rel=1e-8)
    assert theory.ergodic_bound(problem) == approx(ergodic_bound, rel=1e-8)


def test_one_shot_energy_overflows_to_infinity():
    assert theory.one_shot_energy(Problem(1000, 50)) == math.inf


def test_relaxed_bound_and_scheduling_gain():
    assert theory.relaxed_bound(Problem(2, 2, GAMMA)) == approx(2 * math.e * math.pi**0.5 - 4)
    assert theory.scheduling_gain(Problem(5, 5)) == approx(54.4512692 / 17.2133115, rel=1e-7)


@pytest.mark.parametrize(("rate", "eta"), [(math.log(2) / 2, 2), (math.log(8), 0.25)])
def test_water_level_over_two_gains(rate, eta):
    assert theory.ergodic_threshold(COIN, rate) == approx(eta)


@pytest.mark.parametrize("rate", [1e-6, 0.1, 3])
def test_water_level_meets_the_rate(rate):
    eta = theory.ergodic_threshold(GAMMA, rate)
    assert special.exp1(2 * eta) + math.exp(-2 * eta) == approx(rate, rel=1e-5)


def test_limiting_gains():
    assert theory.small_packet_gain(COIN, 2) == approx(10 / 7)
    assert theory.large_packet_gain(GAMMA, 2) == approx(2 / math.pi**0.5)
    assert theory.small_packet_gain(PAPER, 1) == approx(1)
    assert theory.large_packet_gain(PAPER, 1) == approx(1)


@pytest.mark.parametrize(
    ("scheme", "offset", "energy_per_nat", "slope"),
    [
        ("optimal", math.log(0.625 * 0.5625) / 2, 0.4375, 1),
        ("equal-bit", math.log(0.625), 0.625, 2),
        ("ergodic", math.log(0.5), 0.25, 0),
    ],
)
def test_high_and_low_snr_parameters(scheme, offset, energy_per_nat, slope):
    assert theory.high_snr_offset(COIN, 2, scheme) == approx(offset)
    assert theory.min_energy_per_bit(COIN, 2, scheme) == approx(math.log(2) * energy_per_nat)
    assert theory.wideband_slope(2, scheme) == slope


def test_a_gain_that_never_occurs_saves_no_energy():
    channel = Discrete([1, 4, 100], [0.5, 0.5, 0])
    assert theory.min_energy_per_bit(channel, 2, "ergodic") == approx(math.log(2) / 4)


@pytest.mark.parametrize("channel", [STICKY, RESTLESS], ids=["sticky", "restless"])
class TestWithMemory:
    def test_limits_are_those_of_the_scheduling_gain(self, channel):
        small, large = (theory.scheduling_gain(Problem(nats, 4, channel)) for nats in (1e-6, 100))
        assert theory.small_packet_gain(channel, 4) == approx(small, rel=1e-6)
        assert theory.large_packet_gain(channel, 4) == approx(large, rel=1e-6)

    def test_relaxed_bound_is_tight(self, channel):
        problem = Problem(30, 4, channel)
        assert theory.relaxed_bound(problem) == approx(Optimal(problem).energy, rel=1e-6)

    def test_one_shot_energy_is_the_schedulers(self, channel):
        problem = Problem(1, 4, channel)
        assert theory.one_shot_energy(problem) == approx(score(OneShot(problem), problem).energy)

    def test_thresholds_know_only_the_stationary_distribution(self, channel):
        assert theory.omega(channel, 4) == approx(theory.omega(channel.memoryless(), 4))


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (theory.nu, (PAPER, 0.5), "at least 1"),
        (theory.nu, (PAPER, math.nan), "at least 1"),
        (theory.nu, ("rayleigh", 1), "infinite"),
        (theory.omega, (PAPER, 0), "whole number"),
        (theory.small_packet_gain, (PAPER, 2.5), "whole number"),
        (theory.ergodic_threshold, (PAPER, 0), "rate"),
        (theory.high_snr_offset, (PAPER, 5, "best"), "scheme"),
    ],
)
def test_bad_arguments_are_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
