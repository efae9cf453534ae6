import copy

import gymnasium
import numpy as np
import pytest

from deadline_env.links.vector import DeadlineLinksVectorEnv

pytestmark = pytest.mark.parametrize(
    "env_id", ["deadline_env:DeadlineLinks-v0", "deadline_env:DeadlineLinksNormalized-v0"]
)


@pytest.mark.parametrize(
    "arguments",
    [
        {"slots": 1, "links": 1},
        {"nats": 3, "slots": 4, "links": 3, "channel": "nakagami:m=2"},  # as many links as copies
        {"nats": 2, "slots": 3, "links": 5, "channel": "tdl-a30:spacing=360kHz"},
        {"nats": 5000, "slots": 3, "links": 150},  # saturates, and draws a new block often
    ],
)
def test_agrees_with_single_environments(env_id, autoreset_mode, arguments, assert_like_sync):
    assert_like_sync(env_id, autoreset_mode, arguments, DeadlineLinksVectorEnv)


@pytest.mark.parametrize("bad", [[[0, 0, 0], [np.nan, 0, 0]], np.zeros((3, 2)), np.zeros(6), 0.1])
def test_a_bad_action_changes_nothing(env_id, bad):
    envs = gymnasium.make_vec(env_id, 2, links=3)
    envs.reset(seed=0)
    untouched, good = copy.copy(envs), np.full((2, 3), 0.1)
    with pytest.raises(ValueError, match=r"environment 1 is NaN|shape \(2, 3\)"):
        envs.step(bad)
    for _ in range(7):
        np.testing.assert_equal(envs.step(good), untouched.step(good))


def test_what_is_returned_is_the_callers_own(env_id):
    envs, careless = (gymnasium.make_vec(env_id, 2, slots=2) for _ in range(2))
    envs.reset(seed=0)
    careless.reset(seed=0)
    returned, copies, actions = [], [], np.full((2, 4), 0.1)
    for _ in range(7):
        returned.append(envs.step(actions))
        copies.append(copy.deepcopy(returned[-1]))
        *arrays, info = result = careless.step(actions)
        np.testing.assert_equal(result, returned[-1])
        for array in (*arrays, *info.values(), *careless.state):
            array[:] = 1
    np.testing.assert_equal(returned, copies)


def test_renders_each_copy_from_its_own_backlog(env_id):
    native = gymnasium.make_vec(env_id, 2, slots=3, render_mode="ansi")
    single = gymnasium.make(env_id, slots=3, render_mode="ansi").unwrapped
    native.reset(seed=0, options={"backlog": [0.5, 0.75]})
    single.reset(seed=1, options={"backlog": 0.75})
    actions = np.arange(8).reshape(2, 4) / 100
    for _ in range(3):
        native.step(actions)
        single.step(actions[1])
        assert native.render()[1] == single.render()


def test_the_size_limit_counts_the_links(env_id):
    with pytest.raises(ValueError, match="limit"):
        gymnasium.make_vec(env_id, 50_000, links=256)
