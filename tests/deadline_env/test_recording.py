import pickle

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deadline_env.recording import recorded
from deadline_env.vector import DeadlineSchedulingNormalizedVectorEnv, DeadlineSchedulingVectorEnv
from deadline_env.views import NormalizedView

ANY = (np.inf, np.inf)
FORMS = [DeadlineSchedulingVectorEnv, DeadlineSchedulingNormalizedVectorEnv]


def unrecorded(form):
    """The same environment: a view's subclass is played by the formulas themselves."""
    return type("Plain", (form,), {"view_type": type("View", (form.view_type,), {})})


def assert_same(ours, theirs):
    np.testing.assert_equal(ours, theirs)
    assert [np.asarray(x).dtype for x in ours] == [np.asarray(x).dtype for x in theirs]


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    slots=st.integers(1, 8),
    rate=st.sampled_from([1e-9, 0.2, 1, 5, 50]),
    channel=st.sampled_from(["rayleigh:g_min=0.001", "correlated:rho=0.9,states=4"]),
    limits=st.sampled_from([{}, *({"peak_power": 10, "miss_price": x} for x in (0, 1e3))]),
    start=st.sampled_from([0, 0.3, 200]),
    seed=st.integers(0, 1000),
)
def test_a_recorded_slot_gives_the_formulas_own_numbers(
    form, slots, rate, channel, limits, start, seed
):
    pair = [kind(5, rate * slots, slots, channel, **limits) for kind in (form, unrecorded(form))]
    rng = np.random.default_rng(seed)
    assert_same(*(env.reset(seed=seed, options={"backlog": start * slots}) for env in pair))
    for _ in range(2 * slots + 2):
        actions = np.append(rng.normal(size=3), [np.inf, -np.inf]) * rng.choice([1, 1000])
        given_actions = actions.copy()
        assert_same(*(env.step(actions) for env in pair))
        assert np.array_equal(actions, given_actions)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("limits", [{}, {"peak_power": 10, "miss_price": 0}])
def test_later_steps_leave_what_a_step_returned_alone(form, limits):
    envs = form(3, 5, 9, **limits)
    envs.reset(seed=0)
    first = envs.step(np.full(3, 0.25))
    kept = pickle.loads(pickle.dumps(first))
    envs.step(np.full(3, 0.5))
    assert_same(first, kept)


def test_a_start_past_the_exponents_cap_saturates_in_a_pickled_copy_too():
    envs = gymnasium.make_vec("deadline_env:DeadlineScheduling-v0", 2, slots=10)
    envs.reset(seed=0)
    envs.step(np.zeros(2))
    envs.reset(options={"backlog": [1, 2000]})
    for each in (pickle.loads(pickle.dumps(envs)), envs):
        with np.errstate(over="raise"):
            assert each.step(np.full(2, 2000.0))[4]["saturated"].tolist() == [False, True]


def test_a_users_view_may_do_what_cannot_be_recorded():
    class Coarse(NormalizedView):
        def request(self, action, beta, t, ops):
            return np.where(action > 0, beta, 0)

    envs = type("Env", (FORMS[1],), {"view_type": Coarse})(2)
    envs.reset(seed=0)
    assert envs.step(np.array([0.1, -0.1]))[4]["nats"].tolist() == [1, 0]


def test_an_array_is_reused_only_after_its_last_use():
    def formula(x, y, t):
        scaled = x * y / 3.0
        negated = -scaled
        square = scaled * scaled
        square += y
        return (square, y, t / 4, square / 0.25 - scaled), negated, np.minimum(scaled, 0.5)

    x, y = np.random.default_rng(0).normal(size=(2, 9))
    features, *expected = formula(x, y, 3)
    run = recorded(formula, ANY, 1, 9)
    rows, *results = run(x.copy(), given_y := y.copy(), 3)
    run(y, x, 2)  # must leave what the first call returned alone
    assert np.array_equal(rows.T, np.float32(np.broadcast_arrays(*features)))
    assert np.array_equal(results, expected) and np.array_equal(given_y, y)


def test_a_first_array_that_is_returned_is_converted_and_not_shared():
    run = recorded(lambda x, y, t: ((x + y,), x), ANY, 1, 3)
    _, first = run(np.arange(3), np.ones(3), 1)
    run(np.zeros(3), np.ones(3), 1)
    assert first.dtype == np.float64 and first.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "result",
    [
        lambda x, t: x if t == 3 else -x,
        lambda x, t: x if t - 1 > 2 else -x,
        lambda x, t: x if x > 0 else -x,
        lambda x, t: np.where(x > 0, x, 0),
        lambda x, t: np.add.reduce(x),
    ],
)
def test_what_cannot_be_followed_is_refused(result):
    with pytest.raises(TypeError):
        recorded(lambda x, y, t: ((y,), result(x, t)), ANY, 3, 9)
