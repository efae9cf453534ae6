"""The ergodic scheduler's convolution and the closed forms, against methods of the tests' own."""

import math

import numpy as np
import pytest
from scipy import special, stats

from baselines import BoundaryRelaxed, EqualBit, Ergodic, OneShot, Optimal, score, theory
from baselines.scoring.quadrature import Evaluation
from baselines.scoring.walk import Walk
from deadline_env import Problem
from deadline_env.channels import Discrete

FLOOR = 0.001  # of the default channel, whose gain is FLOOR plus an exponential draw
TWO_GAINS = Discrete([0.2, 2.0], [0.4, 0.6])


def decibels(ratio):
    return abs(10 * math.log10(ratio))


def threshold(problem, delta):
    return theory.ergodic_threshold(problem.channel, problem.nats / problem.slots + delta)


def simulated(problem, eta, episodes):
    """The energy and its standard error. Gains drawn in proportion to e^−b give the last slot's."""
    rng, steps = np.random.default_rng(0), problem.slots - 1
    beta, early = np.full(episodes, problem.nats), np.zeros(episodes)
    for _ in range(steps):
        g = FLOOR + rng.standard_exponential(episodes)
        b = np.log(g / eta).clip(0, beta)
        early, beta = early + np.expm1(b) / g, beta - b
    silent, sending = -math.expm1(FLOOR - eta), eta * math.exp(FLOOR) * special.exp1(eta)
    sent = np.zeros(episodes)
    senders = rng.binomial(steps, sending / (silent + sending), episodes)
    g = eta + rng.standard_exponential(4 * senders.sum())
    g = g[rng.random(len(g)) < eta / g][: senders.sum()]
    np.add.at(sent, np.arange(episodes).repeat(senders), np.log(g / eta))
    scale = math.exp(problem.nats + steps * math.log(silent + sending) + FLOOR)
    last = scale * special.exp1(FLOOR) * -np.expm1(np.minimum(sent - problem.nats, 0))
    return (early + last).mean(), (early + last).std() / math.sqrt(episodes)


@pytest.mark.parametrize("delta", [0.17, 0.205, 0.25])
def test_a_long_deadline_agrees_with_importance_sampling(delta):
    problem = Problem(500, 1000)
    eta = threshold(problem, delta)
    energy, error = simulated(problem, eta, 2000)
    found = Walk(problem, math.log(eta)).refined(2e-4)
    assert error < 0.001 * energy
    assert abs(math.exp(found.log_energy) - energy) <= 4 * error + 1e-6 * energy


@pytest.mark.slow
def test_the_tuned_scheduler_agrees_with_importance_sampling_closely():
    problem = Problem(250, 500)
    scheduler = Ergodic(problem)
    energy, error = simulated(problem, threshold(problem, scheduler.delta), 40_000)
    assert error < 1e-4 * energy
    assert abs(score(scheduler, problem).energy - energy) <= 4 * error


def summed_over_two_gains(problem, eta):
    """Exactly: the backlog depends only on how many of the gains so far were the greater."""
    gains, chances = np.array([0.2, 2.0]), np.array([0.4, 0.6])
    offers, total = np.log(gains / eta).clip(0), 0.0
    for n in range(problem.slots):
        k = np.arange(n + 1)
        beta = (problem.nats - k * offers[1] - (n - k) * offers[0]).clip(0)[:, None]
        b = np.minimum(beta, offers) if n < problem.slots - 1 else beta
        total += stats.binom.pmf(k, n, chances[1]) @ (np.expm1(b) / gains) @ chances
    return total


@pytest.mark.slow
@pytest.mark.parametrize("delta", [pytest.param(0, marks=pytest.mark.slow), 0.1, 0.3, 2.0])
def test_two_gains_agree_with_a_direct_sum_within_the_estimate(delta):
    problem = Problem(450, 300, TWO_GAINS)
    scored = score(Ergodic(problem, delta), problem)
    exact = summed_over_two_gains(problem, threshold(problem, delta))
    assert decibels(scored.energy / exact) <= scored.error_db <= 2e-4


def test_a_cost_that_ripples_with_the_packet_is_not_blurred():
    # Nearly every slot sends the same nats, so what the last of them finds left matters.
    problem = Problem(100, 200, Discrete([1e-6, 1], [0.001, 0.999]))
    offer, n = -math.log(threshold(problem, 0.03)), np.arange(200)
    left = (100 - offer * n).clip(0)
    early = stats.binom.pmf(n, n[:-1, None], 0.999) @ np.expm1(np.minimum(left, offer)) * 0.999
    last = stats.binom.pmf(n, 199, 0.999) @ np.expm1(left) * 1000.999
    found = Walk(problem, -offer).refined(2e-4)
    assert decibels(math.exp(found.log_energy) / (early.sum() + last)) <= found.error_db <= 2e-4


class Unchanged(Ergodic):
    """Scored like any user's scheduler."""


@pytest.mark.parametrize(
    ("problem", "delta"),
    [
        (Problem(3, 4, "nakagami:m=2"), 0),
        (Problem(1e-9, 4), 0.3),
        (Problem(4, 3, stats.uniform(0.5, 1)), 0.2),
        (Problem(2, 3), 30),
        (Problem(6, 12, "correlated:rho=0.8,states=8"), 1.5),
        (Problem(3, 4, "rayleigh", peak_power=5, miss_price=1e3), 1.0),
        (Problem(1, 4, "rayleigh", peak_power=1, miss_price=10), 0.1),
    ],
    ids=str,
)
def test_the_convolution_agrees_with_the_general_scorer(problem, delta):
    ours, general = (score(kind(problem, delta), problem) for kind in (Ergodic, Unchanged))
    assert abs(ours.gap_db - general.gap_db) <= ours.error_db + general.error_db
    assert ours.miss_probability == pytest.approx(general.miss_probability, rel=0.003)


@pytest.mark.parametrize("channel", ["nakagami:m=2", TWO_GAINS, "correlated:rho=0.8,states=4"])
@pytest.mark.parametrize("kind", [EqualBit, OneShot])
def test_the_closed_forms_agree_with_the_general_scorer(kind, channel):
    problem = Problem(2, 4, channel)
    ours, general = score(kind(problem), problem), score(kind(problem).__call__, problem)
    assert abs(ours.gap_db - general.gap_db) <= ours.error_db + general.error_db


@pytest.mark.parametrize("kind", [EqualBit, OneShot, Ergodic])
def test_a_subclass_is_scored_by_what_it_sends(kind):
    class Waiting(kind):
        def wanted_nats(self, beta, g, t):
            return 0 * beta

    problem = Problem(2, 3)
    last_slot = math.exp(FLOOR) * special.exp1(FLOOR) * math.expm1(2)
    assert score(Waiting(problem), problem).energy == pytest.approx(last_slot, rel=1e-5)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(5, 5),
        Problem(50, 100),
        pytest.param(Problem(500, 1000), marks=pytest.mark.slow),
        pytest.param(Problem(0.001, 300, "nakagami:m=50"), marks=pytest.mark.slow),
        Problem(5, 5, "nakagami:m=0.5,g_min=1e-30"),
        Problem(5, 8, TWO_GAINS),
    ],
    ids=str,
)
def test_no_other_margin_beats_the_tuned_one(problem):
    tuned = Ergodic(problem)
    best = score(tuned, problem)
    for factor in (0.1, 0.5, 0.9, 0.99, 1.01, 1.1, 2, 10):
        other = score(Ergodic(problem, factor * tuned.delta), problem)
        assert other.gap_db >= best.gap_db - best.error_db - other.error_db


def test_an_energy_past_a_float_keeps_its_gap():
    problem = Problem(2000, 50)
    scored, optimum = score(OneShot(problem), problem), Optimal(problem).energy
    log_energy = 2000 + math.log(theory.omega(problem.channel, 51))
    assert scored.energy == math.inf
    assert scored.gap_db == pytest.approx(10 * (log_energy - math.log(optimum)) / math.log(10))


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["rayleigh:g_min=0.001", "nakagami:m=3"])
def test_the_relaxed_scheduler_is_within_its_estimate_at_a_long_deadline(channel):
    problem = Problem(500, 1000, channel)
    scored = score(BoundaryRelaxed(problem), problem)
    finer = Evaluation(BoundaryRelaxed(problem), problem).at(193, 1e-10)
    assert decibels(scored.energy / math.exp(finer.log_energy)) <= scored.error_db <= 2e-4
