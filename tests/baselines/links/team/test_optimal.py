import math
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.special import exp1, expit

from baselines import Optimal, progress
from baselines.links import LinksOptimal
from baselines.links.team import TeamOptimal
from deadline_env import Problem
from deadline_env.channels import Discrete
from deadline_env.links import Joint, LinksProblem

RAYLEIGH, G_MIN = "rayleigh:g_min=0.001", 0.001
SMALL = LinksProblem(4, 5, 4)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


# From a separate solver, and good to 1e-4.
@pytest.mark.parametrize(
    ("nats", "slots", "links", "channel", "energy"),
    [
        slow(1, 5, 1, RAYLEIGH, 1.375704),
        slow(1, 2, 2, RAYLEIGH, 1.42387),
        slow(4, 2, 2, RAYLEIGH, 12.2810),
        slow(6, 4, 3, "nakagami:m=2", 7.76581),
        (4, 5, 4, RAYLEIGH, 3.18930),
        slow(20, 5, 4, RAYLEIGH, 43.5122),
        slow(1, 10, 4, RAYLEIGH, 0.419758),
        slow(2, 20, 4, RAYLEIGH, 0.750958),
        slow(80, 5, 8, RAYLEIGH, 390.685),
        slow(16, 5, 16, RAYLEIGH, 10.9319),
        slow(2, 10, 16, RAYLEIGH, 0.604035),
        slow(16, 5, 64, RAYLEIGH, 6.33338),
    ],
)
def test_the_energy_matches_the_reference(nats, slots, links, channel, energy):
    optimal = TeamOptimal(LinksProblem(nats, slots, links, channel))
    assert optimal.energy == pytest.approx(energy, rel=3e-4)
    assert optimal.error_db < 0.001


@pytest.mark.slow
def test_one_link_is_the_papers_problem():
    team, single = TeamOptimal(LinksProblem(2, 3, 1)), Optimal(Problem(2, 3))
    assert 10 * abs(math.log10(team.energy / single.energy)) < team.error_db < 1e-3
    beta, g = np.linspace(0.1, 2, 50), np.geomspace(4, 0.05, 50)
    regrets = single.regret(beta, g, 3, team(beta, g[:, None], 3)[:, 0])
    assert (regrets / single.value(beta, g, 3)).mean() < 1e-5


@pytest.mark.slow
def test_one_slot_is_waterfilled():
    problem = LinksProblem(2, 1, 3)
    assert TeamOptimal(problem).energy == pytest.approx(LinksOptimal(problem).energy)


def rayleigh_cells(edges):
    """Each cell's probability, and E[1/g] over it, in closed form."""
    return -np.diff(np.exp(G_MIN - edges)), -np.diff(exp1(edges)) * math.exp(G_MIN)


def waterfilled_slot(nats, links, nodes):
    """V_1 as a spline, by a product rule over log g."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    log_g = np.interp(x, [-1, 1], np.log([G_MIN, 25]))
    weights = weights * np.exp(log_g - np.exp(log_g))
    weights = reduce(np.multiply.outer, [weights / weights.sum()] * links).ravel()
    best_first = -np.sort(-np.reshape(np.meshgrid(*[log_g] * links), (links, -1)), axis=0)
    sums, used = best_first.cumsum(axis=0), np.arange(1, links + 1)[:, None]
    backlogs, inverses = nats * np.linspace(0, 1, 25) ** 2, np.exp(-best_first)
    levels = (np.exp(((beta - sums) / used).min(axis=0)) for beta in backlogs)
    costs = [np.maximum(level - inverses, 0).sum(axis=0) @ weights for level in levels]
    return CubicSpline(backlogs, costs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("nats", "links", "cells", "nodes"), [(1, 2, 120, 200), (4, 2, 160, 300), (3, 3, 64, 90)]
)
def test_a_general_optimizer_started_from_unequal_rules_agrees(nats, links, cells, nodes):
    """Each link has a free number of nats for each cell of gains."""
    edges = np.concatenate([[G_MIN], np.linspace(0.02**0.25, 7**0.25, cells - 1) ** 4, [60]])
    probabilities, inverse_gains = rayleigh_cells(edges)
    joint = reduce(np.multiply.outer, [probabilities] * links)
    last_slot, scale = waterfilled_slot(nats, links, nodes), np.sqrt(probabilities)

    def cost(scaled, rounding):  # the corner at an empty backlog is rounded off, less and less
        rules = scaled.reshape(links, cells) / scale
        left = nats - reduce(np.add.outer, rules)
        kept = rounding * np.logaddexp(0, left / rounding)
        slope = joint * last_slot(kept, 1) * expit(left / rounding)
        saved = [np.moveaxis(slope, n, 0).reshape(cells, -1).sum(axis=1) for n in range(links)]
        total = (np.expm1(rules) @ inverse_gains).sum() + (joint * last_slot(kept)).sum()
        return total, ((np.exp(rules) * inverse_gains - saved) / scale).ravel()

    shares = np.geomspace(1, 0.05, links)[:, None]
    rules = nats * shares * np.random.default_rng(0).random((links, cells))
    scaled, bounds = (rules * scale).ravel(), [(0, nats * s) for s in np.tile(scale, links)]
    for rounding in (0.03, 0.002):
        options = {"maxiter": 150, "ftol": 1e-10}
        scaled = minimize(cost, scaled, (rounding,), jac=True, bounds=bounds, options=options).x

    optimal, found = TeamOptimal(LinksProblem(nats, 2, links)), cost(scaled, 1e-9)[0]
    assert found == pytest.approx(optimal.energy, rel=3e-4)
    assert found > optimal.energy
    ours = optimal(nats, (probabilities / inverse_gains)[:, None].repeat(links, 1), 2).T
    assert cost(ours * scale, 1e-9)[0] == pytest.approx(optimal.energy, rel=3e-4)
    distances = np.abs(scaled.reshape(links, cells) / scale - ours) @ probabilities
    assert distances.max() < 0.005 * nats


def play(policy, problem, episodes):
    """Each episode's energy, and its summed regrets against the central optimum."""
    central = LinksOptimal(problem)
    gains = problem.channel.sample(np.random.default_rng(0), episodes, problem.slots)
    beta, energies, regrets = np.full(episodes, problem.nats), 0, 0
    for t in range(problem.slots, 1, -1):
        g = gains[:, -t]
        b = np.clip(policy(beta, g, t), 0, beta[:, None])
        energies += (np.expm1(b) / g).sum(axis=1)
        regrets += central.regret(beta, g, t, b)
        beta = np.maximum(beta - b.sum(axis=1), 0)
    return energies + central.cost_to_go(beta, 1), regrets


def assert_mean(samples, expected, slack=0.0):
    assert abs(samples.mean() - expected) < 3.5 * stats.sem(samples) + slack


@pytest.mark.parametrize(
    "problem",
    [
        SMALL,
        slow(LinksProblem(2, 10, 16)),
        slow(LinksProblem(256, 3, 256)),
        slow(LinksProblem(400, 4, 2, "nakagami:m=2")),
        slow(LinksProblem(1e-9, 3, 3, "lognormal:sigma_db=12")),
        slow(LinksProblem(0.05, 3, 32, "nakagami:m=1000")),
        slow(LinksProblem(3, 3, 8, "rayleigh:g_min=0.3,g_max=2")),
        slow(LinksProblem(1, 3, 3, stats.uniform(1, 1))),
    ],
    ids=str,
)
def test_the_policy_spends_its_energy(problem):
    optimal, central = TeamOptimal(problem), LinksOptimal(problem)
    energies, regrets = play(optimal, problem, min(40_000, 1_000_000 // problem.links))
    assert_mean(energies, optimal.energy)
    assert_mean(regrets, optimal.energy - central.energy, slack=1e-4 * optimal.energy)
    assert optimal.energy > central.energy


@pytest.mark.slow
def test_the_policy_scores_zero_to_five_thousandths_of_a_decibel():
    """By the central optimum's regrets, since its own are zero by construction."""
    optimal = TeamOptimal(SMALL)
    energies = LinksOptimal(SMALL).energy + play(optimal, SMALL, 200_000)[1]
    ends = energies.mean() + np.array([-1.96, 1.96]) * stats.sem(energies)
    assert np.abs(10 * np.log10(ends / optimal.energy)).max() < 0.005


def with_memory(optimal):
    last = {}

    def policy(beta, g, t):
        before, last["g"] = g if t == SMALL.slots else last["g"], g
        return optimal(beta, g, t) * (g / before) ** 0.1

    return policy


DECENTRALIZED = {
    "equal-bit": lambda _: lambda beta, g, t: beta[:, None] / (4 * t) + 0 * g,
    "fixed water level": lambda _: lambda beta, g, t: np.log(1.2 * g),
    "bolder": lambda optimal: lambda *state: 1.15 * optimal(*state),
    "shyer": lambda optimal: lambda *state: 0.85 * optimal(*state),
    "unequal": lambda optimal: lambda *state: [1.2, 1.2, 0.8, 0.8] * optimal(*state),
    "with memory": with_memory,
}


@pytest.mark.parametrize("name", DECENTRALIZED)
def test_other_decentralized_policies_cost_more(name):
    optimal = TeamOptimal(SMALL)
    excess = play(DECENTRALIZED[name](optimal), SMALL, 5000)[1] - play(optimal, SMALL, 5000)[1]
    assert excess.mean() > 3 * stats.sem(excess)


@settings(max_examples=15)
@given(st.floats(0, 4), st.lists(st.floats(-12, 6), min_size=7, max_size=7), st.integers(2, 5))
def test_a_link_follows_one_rising_rule_of_its_own_gain(beta, log_gains, t):
    optimal, g = TeamOptimal(SMALL), np.exp(log_gains)
    nats = optimal(beta, g[:4], t)
    assert optimal(beta, g[3:], t)[0] == nats[3]
    assert np.diff(nats[g[:4].argsort()]).min() > -1e-12
    assert 0 <= nats.min() <= nats.max() <= beta


def test_values_satisfy_bellmans_equation():
    optimal, g = TeamOptimal(SMALL), SMALL.channel.sample(np.random.default_rng(0), 50_000, 1)[:, 0]
    assert optimal.cost_to_go(4, 5) == optimal.energy
    assert optimal.cost_to_go(0, 3) == 0
    for beta, t in [(0.003, 2), (1.234, 3), (3.9, 5)]:
        assert_mean(optimal.value(beta, g, t), optimal.cost_to_go(beta, t))


def test_regrets_are_signed_and_vanish_at_the_rule():
    optimal, g = TeamOptimal(SMALL), np.array([3.0, 3.0, 3.0, 3.0])
    assert optimal.regret(1, g, 3, optimal(1, g, 3)) == 0
    assert optimal.regret(1, g, 3, LinksOptimal(SMALL)(1, g, 3)) < 0
    assert optimal.regret(1, g, 3, np.ones(4)) > 0


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (LinksProblem(1, 2, 2, Joint([[1, 2], [2, 1]])), "independent links"),
        (LinksProblem(1, 2, 2, Discrete([1, 2], [0.5, 0.5])), "discrete"),
        (LinksProblem(1, 201, 2), "at most 200 slots"),
        (LinksProblem(402, 5, 2), "at most 200 nats per link"),
        (Problem(), "takes a LinksProblem"),
    ],
)
def test_what_it_cannot_solve_is_refused_in_one_line(problem, cause):
    with pytest.raises(ValueError, match=cause) as error:
        TeamOptimal(problem)
    assert "\n" not in str(error.value)


def test_a_backlog_past_the_packet_is_refused():
    optimal = TeamOptimal(SMALL)
    for call in (lambda: optimal(5, np.ones(4), 3), lambda: optimal.cost_to_go(5, 3)):
        with pytest.raises(ValueError, match="past the 4"):
            call()


def test_a_problem_is_solved_once_and_with_progress(monkeypatch):
    labels, stage = [], progress.stage
    monkeypatch.setattr(progress, "stage", lambda *args: labels.append(args[0]) or stage(*args))
    with progress.watching(lambda stages: None):
        TeamOptimal(LinksProblem(0.7, 2, 1))
        assert any("the team's" in label for label in labels)
        labels.clear()
        TeamOptimal(LinksProblem(0.7, 2, 1))
    assert labels == []
