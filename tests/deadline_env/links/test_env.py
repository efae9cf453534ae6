import copy
import math
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from deadline_env.channels import Discrete
from deadline_env.links import Joint

RAW = "deadline_env:DeadlineLinks-v0"
NORMALIZED = "deadline_env:DeadlineLinksNormalized-v0"
TABLE = np.random.default_rng(0).exponential(size=(7, 3)) + 0.01
TDL = "tdl-c300:spacing=360kHz"

both_ids = pytest.mark.parametrize("env_id", [RAW, NORMALIZED])


def test_an_episode_by_hand():
    gains = [1, math.e, 0.01]
    env = gymnasium.make(RAW, nats=4, slots=3, channel=Joint([gains]))
    observation, info = env.reset(seed=0)
    assert observation == pytest.approx([4, *gains, 3]) and not info["nats"].any()
    for request, sent, left, t in [
        ([0.5, -1, 0.25], [0.5, 0, 0.25], 3.25, 2),
        ([0, 0.25, 0], [0, 0.25, 0], 3, 1),
        ([9, 9, 9], [1, 2, 0], 0, 0),
    ]:
        observation, reward, terminated, truncated, info = env.step(request)
        paid = sum((math.exp(b) - 1) / g for b, g in zip(sent, gains, strict=True))
        assert info["nats"] == pytest.approx(sent) and not info["saturated"]
        assert info["energy"] == -reward == pytest.approx(paid)
        assert observation == pytest.approx([left, *gains, t])
        assert (terminated, truncated) == (t == 0, False)


def test_a_surplus_is_paid_for_and_wasted():
    env = gymnasium.make(RAW, nats=1, channel=Joint([[1, 1]]))
    env.reset(seed=0)
    observation, reward, *_ = env.step([5, 0.5])
    assert observation[0] == 0 and -reward == pytest.approx(math.expm1(1) + math.expm1(0.5))


@pytest.mark.parametrize("channel", ["rayleigh:g_min=0.001", "nakagami:m=2"])
def test_one_link_gives_the_episodes_of_the_papers_problem(channel):
    posed = {"nats": 3, "slots": 4, "channel": channel}
    links = gymnasium.make(RAW, links=1, **posed)
    paper = gymnasium.make("deadline_env:DeadlineScheduling-v0", **posed)
    for episode, actions in enumerate(np.random.default_rng(0).uniform(-1, 2, (260, 4, 1))):
        seed = None if episode else 5
        assert np.array_equal(links.reset(seed=seed)[0], paper.reset(seed=seed)[0])
        for action in actions:
            ours, theirs = links.step(action), paper.step(action)
            assert np.array_equal(ours[0], theirs[0]) and ours[2:4] == theirs[2:4]
            assert ours[4]["nats"].item() == theirs[4]["nats"]
            # NumPy's expm1 may round the last bit unlike Python's.
            assert math.isclose(ours[1], theirs[1], rel_tol=1e-15)


@both_ids
@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")
@pytest.mark.parametrize("arguments", [{"links": 1, "slots": 1}, {"links": 5, "channel": TDL}])
def test_gymnasium_checker(env_id, arguments):
    check_env(gymnasium.make(env_id, **arguments).unwrapped, skip_render_check=True)


@both_ids
@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")
def test_stable_baselines_checker(env_id):
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(
        gymnasium.make(env_id, links=16)
    )


@given(
    st.sampled_from([RAW, NORMALIZED]),
    st.sampled_from([1e-9, 0.2, 5.0, 50.0]),
    st.sampled_from(["rayleigh:g_min=0.001", "lognormal:sigma_db=20", Joint(TABLE)]),
    st.lists(st.tuples(*[st.floats(allow_nan=False)] * 3), min_size=1, max_size=12),
)
def test_invariants_under_any_actions(env_id, rate, channel, actions):
    nats, slots = 3 * rate * len(actions), len(actions)
    env = gymnasium.make(env_id, nats=nats, slots=slots, links=3, channel=channel).unwrapped
    assert env.reset(seed=0)[0] in env.observation_space
    sent = 0.0
    for action in actions:
        beta, _, t = env.state
        observation, reward, terminated, truncated, info = env.step(action)
        assert observation in env.observation_space
        assert type(reward) is float and -1e30 <= reward <= 0
        assert terminated is (t == 1) and truncated is False
        assert 0 <= info["nats"].min() <= info["nats"].max() <= beta * (1 + 1e-12)
        sent += info["nats"].sum()
    assert sent >= nats * (1 - 1e-12)


def test_gains_depend_on_the_seed_alone():
    raw, normalized = (gymnasium.make(env_id, slots=2).unwrapped for env_id in (RAW, NORMALIZED))
    raw.reset(seed=1)
    normalized.reset(seed=1)
    normalized.step(np.ones(4))
    raw.reset()
    normalized.reset()
    assert np.array_equal(raw.state[1], normalized.state[1]) and len(set(raw.state[1])) == 4


@both_ids
def test_a_huge_cost_saturates_and_is_flagged(env_id):
    env = gymnasium.make(env_id, nats=8, slots=1, links=2).unwrapped
    env.reset(seed=0, options={"backlog": 400})
    _, reward, _, _, info = env.step([0, 0])
    assert (reward, info["energy"], info["saturated"]) == (-1e30, 1e30, True)


@both_ids
@pytest.mark.parametrize("slots", [1, 3])
@pytest.mark.parametrize("bad", [[np.inf, np.nan], 0.1, [0.1], [[0.1, 0.2]], ["1", "2"], None])
def test_a_bad_action_changes_nothing(env_id, slots, bad):
    env = gymnasium.make(env_id, links=2, slots=slots, render_mode="ansi").unwrapped
    env.reset(seed=0)
    untouched = copy.copy(env)
    with pytest.raises(ValueError, match="action"):
        env.step(bad)
    np.testing.assert_equal(env.step([0.2, 0]), untouched.step([0.2, 0]))
    assert env.render() == untouched.render()


@both_ids
def test_no_step_outside_an_episode(env_id):
    env = gymnasium.make(env_id, slots=1, links=1).unwrapped
    with pytest.raises(ResetNeeded):
        env.step([0.0])
    env.reset(seed=0)
    env.step([0.0])
    with pytest.raises(ResetNeeded):
        env.step([0.0])


@both_ids
def test_what_is_returned_is_the_callers_own(env_id):
    env, careless = (gymnasium.make(env_id, slots=2, render_mode="ansi") for _ in range(2))
    env.reset(seed=0)
    careless.reset(seed=0)[1]["nats"][:] = 1
    returned, copies = [], []
    for _ in range(2):
        returned.append(env.step(np.full(4, 0.1)))
        copies.append(copy.deepcopy(returned[-1]))
        observation, *_, info = careless.step(np.full(4, 0.1))
        observation[:] = info["nats"][:] = 1
    assert careless.render() == env.render()
    np.testing.assert_equal(careless.reset(), env.reset())
    np.testing.assert_equal(returned, copies)


@both_ids
@pytest.mark.parametrize("channel", ["nakagami:m=2", TDL, Joint(TABLE)], ids=str)
def test_a_pickle_continues_identically(env_id, channel):
    env = gymnasium.make(env_id, slots=200, links=3, channel=channel)
    env.reset(seed=0)
    env.step([0.1, 0, 0])
    twin = pickle.loads(pickle.dumps(env))
    np.testing.assert_equal(twin.step([0, 0.2, 0]), env.step([0, 0.2, 0]))
    np.testing.assert_equal(twin.reset(), env.reset())


@both_ids
def test_an_episode_may_start_from_another_backlog(env_id):
    env = gymnasium.make(env_id, slots=1).unwrapped
    env.reset(seed=0, options={"backlog": 3})
    with pytest.raises(ValueError, match="from 0 to 800"):
        env.reset(options={"backlog": 801})
    assert env.step(np.zeros(4))[4]["nats"].sum() == pytest.approx(3)
    env.reset()
    assert env.state[0] == 1


@pytest.mark.parametrize(
    "channel",
    [TDL, Joint(TABLE), TABLE + 1j, stats.gamma(2), Discrete([2, 1], [0.25, 0.75])],
    ids=lambda channel: type(channel).__name__,
)
def test_a_spec_from_json_makes_the_same_problem(channel):
    posed = {"links": np.int64(3), "channel": channel}
    env = gymnasium.make(RAW, **posed)
    for spec in (env.spec, env.unwrapped.spec):
        again = gymnasium.make(EnvSpec.from_json(spec.to_json()))
        assert again.unwrapped.problem == env.unwrapped.problem
    for mode in ("vector_entry_point", "sync"):
        envs = gymnasium.make_vec(NORMALIZED, 2, mode, **posed)
        again = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
        assert np.array_equal(again.reset(seed=0)[0], envs.reset(seed=0)[0])


def test_a_spec_that_holds_an_array_equals_its_copies():
    spec = gymnasium.make(RAW, channel=TABLE).spec
    assert spec == copy.deepcopy(spec) != gymnasium.make(RAW, channel=2 * TABLE).spec


def test_a_users_own_distribution_is_not_stored():
    env = gymnasium.make(RAW, channel=stats.rv_histogram(([1, 2], [1, 2, 3]), density=False))
    with pytest.raises(ValueError, match="could not be read back"):
        env.spec.to_json()


@both_ids
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_a_peak_power_is_refused(env_id, make):
    with pytest.raises(ValueError, match="do not support a peak power"):
        make(env_id, peak_power=10, miss_price=100)


@pytest.mark.parametrize("channel", [TDL, Joint(TABLE), TABLE, "gains.npy"])
def test_one_link_refuses_a_channel_of_several(channel):
    with pytest.raises(ValueError, match="LinksProblem"):
        gymnasium.make("deadline_env:DeadlineScheduling-v0", channel=channel)


def test_rendering_shows_each_links_gain_and_nats():
    posed = {"nats": 2, "slots": 3, "channel": Joint([[0.5, 4]])}
    text, picture = (gymnasium.make(RAW, render_mode=x, **posed) for x in ("ansi", "rgb_array"))
    text.reset(seed=0)
    picture.reset(seed=0)
    before = picture.render()
    text.step([0.25, 0.5])
    picture.step([0.25, 0.5])
    assert [" ".join(line.split()) for line in text.render().splitlines()[1:]] == [
        "t = 3: backlog 2, nats sent 0.75",
        "link 0 1",
        "gain 0.5 4",
        "nats 0.25 0.5",
        "t = 2: backlog 1.25",
        "link 0 1",
        "gain 0.5 4",
    ]
    after = picture.render()
    assert after.shape == (480, 640, 3) and after.dtype == np.uint8 and (after != before).any()
