"""V and Q against plain simulation, exact values, and a dynamic program written here."""

import gymnasium
import numpy as np
import pytest

from baselines import Optimal, PolicyValues, from_agent, true_values
from baselines.arrivals import ArrivalsOptimal
from baselines.links import LinksOptimal
from baselines.modem import ModemOptimal
from deadline_env.channels import Markov

pytestmark = pytest.mark.usefixtures("brief_trials")
slow = pytest.mark.slow

CHAIN = Markov([0.3, 1, 4], [[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]])
MILD = "rayleigh:g_min=0.05"  # with the paper's floor, plain simulation would need far longer
MODEM = {"blocks": [84, 176, 369], "powers_dbm": [23, 17, 11], "snr_error_db": 2}
PEAK = {"peak_power": 5, "miss_price": 30}


def make(name, **problem):
    return gymnasium.make(f"deadline_env:Deadline{name}-v0", **problem)


def noisy(env, rng):
    """Follows the gains of a normalized environment, or on a modem acts at random half the time."""
    if not env.action_space.shape:
        return lambda x: np.where(
            rng.random(len(x)) < 0.5, rng.integers(10, size=len(x)), 4 * (x[:, 0] > -0.5)
        )
    (links,) = env.action_space.shape
    return lambda x: 0.4 * x[:, :links] + 0.2 * rng.standard_normal((len(x), links))


def simulated(env, agent, truth, step, discount, episodes, is_q):
    """The returns of episodes that go on from one of the steps. They use only the dynamics."""
    view, rng = env.unwrapped.view, np.random.default_rng(1)
    problem, (backlog, gain, t) = view.problem, (part[step] for part in truth.state)
    draws = problem.draw(rng, episodes)
    is_modem, slot = draws.ndim == 4, problem.slots - t
    seen = draws[:, 0, 0, slot] if is_modem else draws[:, slot]
    if problem.channel == CHAIN:
        draws = draws[seen == gain]
    else:
        seen[:] = gain
    returns, rows = np.zeros(len(draws)), np.arange(len(draws))
    state = tuple(np.repeat([part], len(rows), axis=0) for part in (backlog, gain, t))
    for later in range(t):
        actions = agent(view.observations(state)).reshape(len(rows), *problem.decision_shape)
        if is_q and not later:
            actions[:] = truth.actions[step]
        row = min(slot + later + 1, draws.shape[1] - 1)
        state, rewards, _ = view.step(state, actions, draws[rows, row])
        returns[rows] += discount**later * rewards
        if not (running := problem.is_running(state)).any():
            return returns
        state, rows = tuple(part[running] for part in state), rows[running]


@pytest.mark.parametrize("discount", [0.8, pytest.param(1, marks=slow)])
@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("SchedulingNormalized", {"nats": 4, "slots": 4, "channel": MILD}),
        pytest.param("SchedulingNormalized", {"nats": 4, "channel": CHAIN}, marks=slow),
        pytest.param("SchedulingNormalized", {"nats": 3, "channel": CHAIN, **PEAK}, marks=slow),
        pytest.param("SchedulingNormalized", {"nats": 3, **PEAK}, marks=slow),
        pytest.param("LinksNormalized", {"nats": 8, "links": 3, "channel": MILD}, marks=slow),
        pytest.param("Modem", {"channel": CHAIN, "feedback_slots": 3, **MODEM}, marks=slow),
        pytest.param("Modem", {"feedback_slots": 1, **MODEM}, marks=slow),
    ],
)
def test_a_noisy_agents_values_agree_with_simulation(name, problem, discount):
    env = make(name, **problem)
    agent = noisy(env, np.random.default_rng(0))
    truth = true_values(agent, env, 8, discount, calls=3_000_000)
    for step, is_q in [(0, False), (1, True)]:
        returns = simulated(env, agent, truth, step, discount, 250_000, is_q)
        found = (truth.q_value if is_q else truth.value)[step]
        noise = returns.std() / len(returns) ** 0.5 / abs(returns.mean())
        print(f"{found / returns.mean() - 1:+.2%}, where the simulation's error is {noise:.2%}")
        assert found == pytest.approx(returns.mean(), rel=0.01 + 2 * noise)
        assert noise < 0.01


QUEUE = {"nats": 1, "arrivals": 0.4, "delay_price": 0.3, "buffer": 4, "channel": CHAIN}


def queue_returns(beta, g, first_request, discount, slots, rng):
    """`noisy_queue` on QUEUE, written out: the discounted sums of rewards, and the last rewards."""
    state, returns = np.full(40_000, list(CHAIN.gains).index(g)), 0
    beta, thresholds = np.full(len(state), beta), CHAIN.transition.cumsum(axis=1)
    for slot in range(slots):
        request = noisy_queue(np.stack([beta, CHAIN.gains[state]], axis=1), rng)
        if not slot and first_request is not None:
            request = first_request
        b = np.clip(request, np.maximum(beta - 4, 0), beta)
        rewards = -np.expm1(b) / CHAIN.gains[state] - 0.3 * (beta - b)
        returns += discount**slot * rewards
        beta = beta - b + (rng.random(len(state)) < 0.4)
        state = (rng.random((len(state), 1)) > thresholds[state]).sum(axis=1)
    return returns, rewards


def noisy_queue(observations, rng):
    beta, g = observations.T
    return 0.3 * beta + 0.3 * np.log(g) + 0.3 * rng.standard_normal(len(g))


@slow
@pytest.mark.parametrize("discount", [0.9, 1])
def test_a_noisy_agents_values_agree_with_simulation_of_a_queue(discount):
    rng = np.random.default_rng(0)
    env = make("Arrivals", **QUEUE)
    truth = true_values(lambda x: noisy_queue(x, rng), env, 50, discount, calls=2_000_000)
    (beta, g), step = truth.state, truth.state[0].argmax()
    for found, request in (truth.value, None), (truth.q_value, truth.actions[step]):
        returns, last = queue_returns(beta[step], g[step], request, discount, 60, rng)
        if discount == 1:
            assert truth.average_reward == pytest.approx(last.mean(), rel=0.02)
            # A differential value is a small difference of large sums, whose 1% this allows.
            found = found + 60 * truth.average_reward
        else:
            assert truth.average_reward is None
        print(f"{found[step] / returns.mean() - 1:+.2%}")
        assert found[step] == pytest.approx(returns.mean(), rel=0.01)


@pytest.mark.parametrize("discount", [pytest.param(0.99, marks=slow), 1])
def test_a_queue_that_is_always_emptied_has_values_in_closed_form(discount):
    env = make("Arrivals", nats=2, arrivals=0.5, buffer=80, channel="nakagami:m=2")
    truth = true_values(lambda x: x[:, 0] + 1, env, 100, discount, calls=300_000)
    mean = -0.5 * np.expm1(2) * 2  # E[1/g] is m/(m − 1)
    later = -mean if discount == 1 else mean * discount / (1 - discount)
    assert truth.value == pytest.approx(truth.rewards + later, rel=2e-3, abs=0.02)
    assert truth.starts.sum() == truth.ends.sum() == 1


@slow
@pytest.mark.parametrize("problem", [{}, {"channel": CHAIN}, {"channel": CHAIN, **PEAK}])
def test_a_deterministic_agent_has_the_values_that_integration_gives(problem):
    def agent(x):
        return x[:, 0] / x[:, 2] + 0.5 * np.log(x[:, 1])

    env = make("Scheduling", nats=4, **problem)
    exact = PolicyValues(from_agent(agent, env), env.unwrapped.problem)
    truth = true_values(agent, env, 200, 1, calls=2_000_000)
    assert truth.value == pytest.approx(-exact.value(*truth.state), rel=3e-3, abs=1e-5)
    assert truth.q_value == pytest.approx(truth.value)


@pytest.mark.parametrize(
    ("name", "problem", "solver"),
    [
        ("Scheduling", {"nats": 30}, Optimal),
        pytest.param("Links", {"nats": 10, "slots": 3}, LinksOptimal, marks=slow),
    ],
)
def test_the_optimum_has_its_own_values_and_no_regret(name, problem, solver):
    env = make(name, **problem)
    best = solver(env.unwrapped.problem)
    truth = true_values(best, env, 200, 1, calls=2_000_000)
    assert truth.value == pytest.approx(-best.value(*truth.state), rel=5e-3, abs=1e-6)
    assert truth.regret.max() < 1e-5 * best.cost


@slow
@pytest.mark.parametrize("delay", [0, 2])
def test_the_optimum_of_a_modem_has_its_own_values(delay):
    env = make("Modem", channel=CHAIN, feedback_slots=delay, **MODEM)
    view, problem = env.unwrapped.view, env.unwrapped.problem
    best, seen_gains = (
        ModemOptimal(problem),
        view.observations((np.ones(3), CHAIN.gains, np.ones(3)))[:, 0],
    )

    def agent(x):
        bits, t = np.rint([x[:, 1] * problem.bits, x[:, 3] * problem.slots]).astype(int)
        return best(bits, CHAIN.gains[seen_gains.searchsorted(x[:, 0])], t)

    truth = true_values(agent, env, 200, 1, calls=100_000)
    # The solver interpolates the chance of a failure, to a part in 10,000.
    assert truth.value * view.energy_unit == pytest.approx(-best.value(*truth.state), rel=1e-4)


@slow
@pytest.mark.parametrize("discount", [0.95, 1])
def test_the_optimum_of_a_queue_has_its_own_values(discount):
    env = make("Arrivals", nats=2, buffer=40)
    best = ArrivalsOptimal(env.unwrapped.problem, discount)
    truth = true_values(best, env, 1000, discount, calls=2_000_000)
    exact = -best.value(*truth.state)
    if discount == 1:  # the optimum's values are relative to an episode's start
        assert truth.average_reward == pytest.approx(-best.cost, rel=5e-3)
        exact += np.mean(truth.value - exact)
    assert truth.value == pytest.approx(exact, abs=5e-3 * np.abs(exact).mean())


def exact_random_walk(discount, slots=4, packet=6):
    """Q[t, beta, channel state, b] if 0 to 2 half nats are asked for at random, as plain sums."""
    q = np.zeros((slots + 1, packet + 1, 3, 3))
    for t, beta, state, asked in np.ndindex(q.shape):
        if t:
            b = beta if t == 1 else min(asked, beta)
            later = CHAIN.transition[state] @ q[t - 1, beta - b].mean(axis=1)
            q[t, beta, state, asked] = -np.expm1(b / 2) / CHAIN.gains[state] + discount * later
    return q


@slow
def test_the_stated_errors_cover_the_truth():
    env, exact = make("Scheduling", nats=3, slots=4, channel=CHAIN), exact_random_walk(0.9)
    covered, sizes = [], []
    for seed in range(20):
        truth = true_values(
            lambda x: np.random.randint(3, size=len(x)) / 2, env, 200, 0.9, seed=seed, calls=200_000
        )
        (beta, g, t), asked = truth.state, (2 * truth.actions[:, 0]).astype(int)
        q = exact[t, np.rint(2 * beta).astype(int), CHAIN.state_of(g)]
        errors = np.abs([truth.value - q.mean(axis=1), truth.q_value - q[range(len(q)), asked]])
        stated = np.array([truth.value_error, truth.q_error])[:, t > 2]
        covered.append((errors[:, t > 2] <= stated).mean(axis=1))
        sizes.append(stated.mean(axis=1) / errors[:, t > 2].mean(axis=1))
    print(f"V and Q are covered in {np.mean(covered, axis=0)} of the steps")
    assert np.mean(covered, axis=0).min() > 0.92
    assert np.mean(sizes, axis=0).max() < 4  # a normal error's 95% bound is 2.5 times its mean


def test_steps_are_whole_episodes_in_order_and_repeat_with_the_seed():
    env = make("Scheduling", nats=2, slots=3)
    truth, again = (
        true_values(lambda x: np.random.random(len(x)), env, 10, seed=3, calls=300_000)
        for _ in range(2)
    )
    beta, g, t = truth.state
    assert t.tolist() == [3, 2, 1] * 4
    assert np.array_equal(truth.starts, t == 3) and np.array_equal(truth.ends, t == 1)
    assert truth.observations == pytest.approx(np.transpose(truth.state))
    assert truth.rewards == pytest.approx(-np.expm1(truth.decisions) / g)
    assert truth.decisions.reshape(4, 3).sum(axis=1) == pytest.approx(2)
    best = Optimal(env.unwrapped.problem)
    assert truth.regret == pytest.approx(best.regret(beta, g, t, truth.decisions))
    assert np.array_equal(truth.value, again.value)
