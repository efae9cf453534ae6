import numpy as np
import pytest
from scipy import special

from baselines import AccuracyWarning, Optimal, PolicyValues
from deadline_env import Problem

PROBLEMS = [
    Problem(3, 4, "nakagami:m=3"),
    Problem(3, 4, "correlated:rho=0.8,states=5,g_min=0.1"),
    Problem(3, 4, "rayleigh", peak_power=4, miss_price=30),
    Problem(3, 4, "correlated:rho=0.8,states=5", peak_power=4, miss_price=30),
]
POLICIES = [
    lambda beta, g, t: beta / t + 0.3 * np.log(g),
    lambda beta, g, t: np.where((g > 1) | (beta > t - 1), 1.0, 0),
]


def simulated(policy, problem, beta, g, t, first_nats, episodes=100_000):
    """The costs from one state on, played with none of our dynamics."""
    channel, rng = problem.channel, np.random.default_rng(0)
    beta, g, cost = np.full(episodes, beta), np.full(episodes, g), 0
    for clock in range(t, 0, -1):
        most = np.log1p((problem.peak_power or np.inf) * g)
        b = np.clip(first_nats if clock == t else policy(beta, g, clock), 0, np.minimum(beta, most))
        b = b if clock > 1 else beta * (beta <= most)
        cost, beta = cost + np.expm1(b) / g, beta - b
        if channel.states == 1:
            g = channel.sample(rng, episodes, 1)[:, 0]
        else:
            ladders = channel.transition.cumsum(axis=1)[channel.gains.searchsorted(g)]
            g = channel.gains[(ladders[:, :-1] < rng.random((episodes, 1))).sum(axis=1)]
    return cost + (problem.miss_price or 0) * (beta > 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
@pytest.mark.parametrize("policy", POLICIES, ids=["smooth", "whole nats"])
def test_values_agree_with_simulation(policy, problem):
    values = PolicyValues(policy, problem)
    g = 0.8 if problem.channel.states == 1 else problem.channel.gains[2]
    for beta, t, b in [(3.0, 4, None), (2.0, 3, 0.0), (1.7, 4, 0.9)]:
        exact = values.value(beta, g, t) if b is None else values.q_value(beta, g, t, b)
        costs = simulated(policy, problem, beta, g, t, policy(beta, g, t) if b is None else b)
        assert abs(costs.mean() - exact) < 4 * costs.std() / len(costs) ** 0.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "problem",
    [*PROBLEMS[:2], *[pytest.param(peak, marks=pytest.mark.slow) for peak in PROBLEMS[2:]]],
    ids=str,
)
def test_the_optimum_as_a_bare_function_has_the_optimums_values(problem):
    optimal, rng = Optimal(problem), np.random.default_rng(0)
    values = PolicyValues(lambda beta, g, t: optimal(beta, g, t), problem)
    beta, b, t = rng.uniform(0, 3, 20), rng.uniform(0, 1, 20), rng.integers(1, 5, 20)
    g = problem.channel.sample(rng, 20, 1)[:, 0]
    for name, state in [("value", (g, t)), ("q_value", (g, t, b)), ("cost_to_go", (t, g))]:
        ours, theirs = (getattr(each, name)(beta, *state) for each in (values, optimal))
        assert ours == pytest.approx(theirs, rel=1e-3)
    assert values.cost_to_go(3, 4) == pytest.approx(optimal.cost, rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("least", "backlog"), [(0.05, 0.005), pytest.param(1e-4, 2e-5, marks=pytest.mark.slow)]
)
def test_a_backlog_far_under_the_packet_has_its_own_value(least, backlog):
    values = PolicyValues(lambda beta, g, t: np.maximum(beta / t, least), Problem(25, 5))
    sent_at_once = np.expm1(backlog) * np.exp(0.001) * special.exp1(0.001)
    assert values.cost_to_go(backlog, 5) == pytest.approx(sent_at_once, rel=1e-3)


def test_interpolating_across_jumps_is_admitted():
    values = PolicyValues(POLICIES[1], PROBLEMS[1])
    with pytest.warns(AccuracyWarning, match="interpolated"):
        values.value(np.linspace(0, 3, 1000), 1.0, 3)
    with pytest.raises(ValueError, match="past"):
        values.cost_to_go(4, 2)
