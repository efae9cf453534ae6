from functools import partial

import numpy as np
import pytest

jax = pytest.importorskip("jax")
pytest.importorskip("gymnax")

from baselines import EqualBit, score, score_agent  # noqa: E402
from deadline_env.channels import Discrete, Markov  # noqa: E402
from deadline_env.jax import (  # noqa: E402
    DeadlineScheduling,
    DeadlineSchedulingNormalized,
    as_agent,
)

jnp = jax.numpy
CHAIN = Markov([4, 0.1, 1], [[0.7, 0, 0.3], [0, 0.8, 0.2], [0.2, 0.1, 0.7]])
PEAK = {"peak_power": 3, "miss_price": 100}
PROBLEMS = {
    "default": {},
    "long": {"nats": 25, "slots": 50, "channel": "nakagami:m=2"},
    "one slot": {"slots": 1, "channel": Discrete([0.5, 2], [0.3, 0.7])},
    "chain": {"nats": 3, "channel": CHAIN},
    "peak": {"nats": 4, "channel": "rayleigh", **PEAK},
    "peak, chain": {"nats": 4, "channel": CHAIN, **PEAK},
    "peak, one slot": {"slots": 1, "channel": "rayleigh", **PEAK},
}
EXTREMES = {
    "overflowing": {"nats": 400, "slots": 20},
    "overflowing peak": {"nats": 400, "slots": 20, "channel": "nakagami:m=0.6", **PEAK},
    "tiny": {"nats": 1e-5},
}
forms = pytest.mark.parametrize("form", [DeadlineScheduling, DeadlineSchedulingNormalized])


def episode(env, key, actions):
    """The first state, then (state, reward, terminated, truncated, info) stacked by slot."""
    keys = jax.random.split(key, len(actions) + 1)

    def step(state, inputs):
        outcome = env.step(inputs[0], state, inputs[1])[1:]
        return outcome[0], outcome

    start = env.reset(keys[0])[1]
    return start, jax.lax.scan(step, start, (keys[1:], actions))[1]


def episodes(env, actions):
    keys = jax.random.split(jax.random.key(0), len(actions))
    return jax.vmap(lambda key, row: episode(env, key, row))(keys, actions)


def random_actions(env, count):
    top = 1 if isinstance(env, DeadlineSchedulingNormalized) else 2 * env.problem.nats
    shape, low = (count, env.problem.slots, 1), -1.1 if top == 1 else -0.1
    scale = top if top == 1 else top / env.problem.slots
    return (scale * np.random.default_rng(0).uniform(low, 1.1, shape)).astype(np.float32)


@forms
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_agrees_with_numpy_on_the_same_gains_and_actions(form, name):
    env = form(**PROBLEMS[name])
    twin, actions = env.to_gymnasium(), random_actions(env, 30)
    start, (states, rewards, terminated, truncated, info) = jax.tree.map(
        np.asarray, jax.jit(partial(episodes, env))(actions)
    )
    # The backlog rounds by up to 6e-8·B a slot, and an energy is as wrong as its nats.
    close = {"rel": 2e-5, "abs": 2e-6 * env.problem.nats}
    for row, chosen in enumerate(actions):
        twin.reset()
        for index, action in enumerate(chosen):
            g = float(states.g[row, index - 1] if index else start.g[row])
            twin.state = (twin.state[0], g, twin.state[2])
            _, reward, ended, _, expected = twin.step(action)
            beta, g, t = twin.state
            twin.state = (beta, g if ended else float(states.g[row, index]), t)
            seen = twin.view.observe(np.array([beta]), np.array([twin.state[1]]), t)[0]
            assert info["final_observation"][row, index] == pytest.approx(seen, **close)
            assert rewards[row, index] == pytest.approx(reward, **close)
            assert terminated[row, index] == ended
            found = {key: info[key][row, index].item() for key in expected}
            assert found == pytest.approx(expected, **close)
    assert not truncated.any()
    assert (states.beta[:, -1] == env.problem.nats).all() and not states.time[:, -1].any()


@forms
@pytest.mark.parametrize("name", ["default", "peak", "peak, chain", "peak, one slot", *EXTREMES])
def test_values_and_gradients_are_finite_at_the_corners(form, name):
    env = form(**(PROBLEMS | EXTREMES)[name]).with_transition_gradients()
    corners = np.array([-np.inf, -1, 0, 1, env.problem.nats, np.inf], np.float32)
    actions = np.random.default_rng(0).choice(corners, (300, env.problem.slots, 1))
    actions[: len(corners)] = corners[:, None, None]

    def total(actions):
        _, (_, rewards, _, _, info) = episodes(env, actions)
        return rewards.sum() + info["final_observation"].sum(), info

    for values in jax.tree.leaves(jax.jit(jax.value_and_grad(total, has_aux=True))(actions)):
        assert np.isfinite(values).all()


def test_the_gradient_is_the_difference_of_two_slots_prices():
    env, actions = DeadlineScheduling(2, 2), jnp.array([[0.5], [0.0]])
    start, (states, *_) = episode(env, jax.random.key(3), actions)
    now, later = np.exp(0.5) / float(start.g), np.exp(1.5) / float(states.g[0])

    def slope(env):
        slopes = jax.grad(lambda a: episode(env, jax.random.key(3), a)[1][1].sum())(actions)
        return float(slopes[0, 0])

    assert slope(env.with_transition_gradients()) == pytest.approx(later - now, rel=1e-5)
    assert slope(env) == pytest.approx(-now, rel=1e-5)


def test_a_packet_that_just_fits_is_neither_missed_nor_charged():
    env = DeadlineSchedulingNormalized(2 * np.log(3.1), 2, Discrete([0.7], [1]), **PEAK)
    info = episode(env, jax.random.key(0), jnp.ones((2, 1)))[1][-1]
    assert not info["missed"].any() and not info["cost"].any()


def test_only_a_shorter_limit_truncates():
    env, key = DeadlineScheduling(), jax.random.key(0)
    params = env.default_params.replace(max_steps_in_episode=1)
    observation, state, _, terminated, truncated, _ = env.step(key, env.reset(key)[1], 0.5, params)
    assert truncated and not terminated and state.beta == 1
    assert env.observation_space(params).contains(observation)


def test_a_policy_is_scored_exactly_and_compiled_once():
    env, traces = DeadlineSchedulingNormalized(), []
    agent = as_agent(lambda observation: traces.append(1) or 0 * observation[:1])
    expected = score(EqualBit(env.problem), env.problem).gap_db
    assert score_agent(agent, env.to_gymnasium()).gap_db == pytest.approx(expected, abs=1e-4)
    assert len(traces) == 1
    batch = np.arange(5000.0).reshape(-1, 2)
    assert (as_agent(lambda observation: observation[1])(batch) == batch[:, 1]).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"slots": 1001}, "slots"),
        ({"nats": 101}, "rate"),
        ({"nats": 1e-9}, "rate"),
        ({"channel": Discrete([1e-30, 1], [0.5, 0.5])}, "gain"),
        ({"channel": Markov([1, 1 + 1e-9], [[0.5, 0.5]] * 2)}, "step between"),
        ({"peak_power": 1e20, "miss_price": 1}, "peak_power"),
        ({"peak_power": 1, "miss_price": 1e25}, "miss_price"),
    ],
)
def test_a_problem_past_float32_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=f"{cause}.*float32"):
        DeadlineSchedulingNormalized(**arguments)


def test_several_links_are_refused():
    with pytest.raises(ValueError, match="one link"):
        DeadlineSchedulingNormalized(links=4)


def test_a_bad_action_is_not_hidden():
    env, key = DeadlineSchedulingNormalized(), jax.random.key(0)
    assert np.isnan(env.step(key, env.reset(key)[1], np.nan)[2])
    with pytest.raises(ValueError, match="shape"):
        env.step(key, env.reset(key)[1], jnp.zeros(2))
