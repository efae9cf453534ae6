"""Lee and Jindal's results, each holding the solver to something that it does not compute."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import bisect

from baselines import BoundaryRelaxed, Ergodic, Optimal, score, theory
from deadline_env import Problem

PAPER = "rayleigh:g_min=0.001"
NARROW = "nakagami:m=2,g_min=0.05,g_max=5"  # its limits are reached at moderate B


@pytest.fixture(params=[PAPER, NARROW])
def channel(request):
    return request.param


def falls(values, factor=1.0):
    return all(0 < after < before / factor for before, after in pairwise(values))


@pytest.mark.parametrize("t", [2, 3, 6])
def test_proposition_1_the_policy_is_monotone(channel, t):
    optimal = Optimal(Problem(60, t, channel))
    beta, g = np.linspace(0, 60, 1201)[:, None], np.geomspace(0.05, 5, 101)
    b = optimal(beta, g, t)
    slope = np.diff(b, axis=0) / np.diff(beta, axis=0)
    rounding = 1e-10
    assert slope.min() >= -rounding  # b does not fall with β,
    assert slope.max() <= 1 + rounding  # nor does β − b,
    assert np.diff(b, axis=1).min() >= -rounding  # nor b with g.
    # Both rise strictly in the end, when a further nat is shared equally among the slots.
    assert slope[-1] == approx(1 / t, abs=1e-4)


@pytest.mark.parametrize("t", [2, 3, 6])
def test_proposition_1_is_about_the_policy_that_minimizes(channel, t):
    optimal = Optimal(Problem(4, t, channel))
    beta, g = np.array([0.2, 1, 4])[:, None, None], np.geomspace(0.05, 5, 9)[:, None]
    tried = beta * np.linspace(0, 1, 4001)
    cost = np.expm1(tried) / g + optimal.cost_to_go(beta - tried, t - 1)
    best = beta * cost.argmin(axis=-1, keepdims=True) / 4000
    assert optimal(beta, g, t) == approx(best, abs=1e-3)


@pytest.mark.parametrize("t", [3, 5])
def test_theorem_1_the_relaxed_policy_converges_uniformly(channel, t):
    problem = Problem(60, t, channel)
    optimal, relaxed = Optimal(problem), BoundaryRelaxed(problem)
    g = np.geomspace(problem.channel.support[0], problem.channel.nominal_max_gain, 2001)
    worst = [np.abs(optimal(beta, g, t) - relaxed(beta, g, t)).max() for beta in (1, 60)]
    assert worst[0] > 0.05
    assert worst[1] < 1e-6


def test_theorem_2_the_relaxed_cost_converges_in_difference(channel):
    def excess_and_slack(nats):
        problem = Problem(nats, 3, channel)
        result = score(BoundaryRelaxed(problem), problem, tolerance_db=1e-6)
        optimum = result.optimal_energy
        return result.energy - optimum, optimum - theory.relaxed_bound(problem)

    excess, slack = zip(*(excess_and_slack(nats) for nats in (1, 2.5, 4)), strict=True)
    assert min(excess) > 0
    assert falls(slack)
    # The energy itself is in the thousands here.
    assert excess_and_slack(21) == approx((0, 0), abs=1e-3)


@pytest.mark.parametrize("t", [2, 3, 8])
def test_theorem_3_both_thresholds_tend_to_the_one_shot_threshold(channel, t):
    optimal = Optimal(Problem(1, t, channel))
    limit = 1 / theory.omega(channel, t)

    def thresholds(beta):
        sends = bisect(lambda g: (optimal(beta, g, t) > 0) - 0.5, 0.01, 100, xtol=1e-9)
        sends_all = bisect(lambda g: (optimal(beta, g, t) == beta) - 0.5, 0.01, 100, xtol=1e-9)
        return sends / limit, sends_all / limit

    lower, upper = np.array([thresholds(beta) for beta in (1e-1, 1e-3, 1e-5)]).T
    assert falls(1 - lower, factor=50)
    assert falls(upper - 1, factor=50)
    assert upper[-1] - lower[-1] < 3e-5


@pytest.mark.parametrize("slots", [2, 3, 10])
def test_theorem_4_the_one_shot_cost_converges_in_ratio(channel, slots):
    problems = [Problem(nats, slots, channel) for nats in (0.1, 0.01, 0.001)]
    excess = [theory.one_shot_energy(p) / Optimal(p).energy - 1 for p in problems]
    # The excess falls as B², which is why the two share a wideband slope too.
    assert falls(excess, factor=80)
    assert excess[-1] < 1e-6


@pytest.mark.parametrize("slots", [2, 5, 20])
def test_the_optimum_has_the_one_shot_wideband_slope(channel, slots):
    nats = 1e-4
    half, whole = Optimal(Problem(nats, slots, channel)).cost_to_go([nats / 2, nats], slots)
    slope = nats / (2 * slots) / np.log(whole / (2 * half))
    assert slope == approx(theory.wideband_slope(slots), rel=1e-3)


@pytest.mark.slow
def test_theorem_5_long_deadlines_reach_the_ergodic_cost():
    rate = 0.25
    floor = theory.ergodic_bound(Problem(rate, 1, PAPER))
    optimal = Optimal(Problem(rate * 320, 320, PAPER))
    excess = [optimal.cost_to_go(rate * t, t) / t / floor - 1 for t in (5, 20, 80, 320)]
    assert falls(excess, factor=2.5)

    problems = [Problem(rate * t, t, PAPER) for t in (5, 20, 80)]
    scores = [score(Ergodic(p), p, tolerance_db=0.01) for p in problems]
    assert min(result.gap_db for result in scores) > 0
    ergodic = [s.energy / p.slots / floor - 1 for s, p in zip(scores, problems, strict=True)]
    assert falls(ergodic, factor=1.8)


def test_theorem_5_fails_for_the_ergodic_scheduler_whose_margin_cannot_vanish():
    """Its last slot costs at least ν₁·(e^B·E[e^−b]^(T−1) − 1), which a small δ lets explode."""
    rate, delta, channel = 0.5, 0.05, Problem(channel=PAPER).channel
    eta = theory.ergodic_threshold(channel, rate + delta)
    shrink = channel.expect(lambda g: np.minimum(eta / g, 1), eta)
    assert np.exp(rate) * shrink > 1
    per_slot = []
    for slots in (20, 40, 80):
        problem = Problem(rate * slots, slots, channel)
        energy = score(Ergodic(problem, delta), problem, tolerance_db=0.01).energy
        last_slot = channel.inverse_mean * (np.exp(problem.nats) * shrink ** (slots - 1) - 1)
        assert last_slot < energy < last_slot + 2 * slots
        per_slot.append(energy / slots)
    assert falls(per_slot[::-1], factor=2)


@pytest.mark.parametrize("slots", [2, 5, 10])
def test_theorem_6_the_scheduling_gain_falls_between_its_limits(channel, slots):
    def gain(nats):
        return theory.scheduling_gain(Problem(nats, slots, channel))

    assert falls([gain(nats) for nats in np.geomspace(1e-3, 8 * slots, 15)])
    assert gain(1e-7) == approx(theory.small_packet_gain(channel, slots), rel=1e-6)
    assert gain(25 * slots) == approx(theory.large_packet_gain(channel, slots), rel=1e-6)
