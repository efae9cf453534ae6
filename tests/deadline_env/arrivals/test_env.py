import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from deadline_env.arrivals import ArrivalsProblem
from deadline_env.arrivals.env import DeadlineArrivalsVectorEnv

RAW, NORMALIZED = IDS = [f"deadline_env:DeadlineArrivals{x}-v0" for x in ("", "Normalized")]
BURSTY = {"nats": 1.5, "arrivals": [0.6, 0.1, 0, 0.3], "delay_price": 0.2, "buffer": 7}


@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")
@pytest.mark.parametrize("name", IDS)
def test_gymnasiums_checker_passes(name, chain):
    check_env(gymnasium.make(name).unwrapped)
    check_env(gymnasium.make(name, **BURSTY, channel=chain).unwrapped, skip_render_check=True)


@pytest.mark.parametrize(("name", "limit", "resets"), [(RAW, 7, 0.1), (NORMALIZED, 260, 0.002)])
def test_the_vector_equals_single_environments(
    name, limit, resets, chain, autoreset_mode, assert_like_sync
):
    arguments = BURSTY | {"channel": chain, "max_episode_steps": limit}
    assert_like_sync(name, autoreset_mode, arguments, DeadlineArrivalsVectorEnv, 3 * limit, resets)


@pytest.mark.parametrize("limit", [{}, {"max_episode_steps": -1}])
def test_episodes_are_truncated_after_a_thousand_steps_and_never_terminate(limit):
    env, envs = gymnasium.make(RAW, **limit), gymnasium.make_vec(RAW, 1, **limit)
    env.reset(seed=3), envs.reset(seed=3)
    for step in range(1, 1001):
        seen, _, terminated, truncated, _ = env.step([0.4])
        in_vector, _, *ends, _ = envs.step([[0.4]])
        assert (terminated, truncated) == (False, step == 1000 and not limit)
        np.testing.assert_equal((in_vector, ends), ([seen], [[terminated], [truncated]]))


@given(seed=st.integers(0, 99), eagerness=st.floats(-1, 3))
def test_no_nat_is_lost_and_each_slot_pays_its_energy_and_its_delay(seed, eagerness):
    env = gymnasium.make(RAW, **BURSTY).unwrapped
    env.reset(seed=seed)
    for request in eagerness * np.random.default_rng(seed).random(30):
        beta, g = env.state
        _, reward, _, _, info = env.step([request])
        b = min(max(request, beta - 7, 0), beta)
        assert reward == pytest.approx(-(np.exp(b) - 1) / g - 0.2 * (beta - b))
        assert (info["nats"], info["backlog"]) == pytest.approx((b, beta - b))
        assert round(env.state[0] - (beta - b), 9) in (0, 1.5, 4.5)


def test_an_episode_may_start_with_nats_waiting():
    env = gymnasium.make(RAW, **BURSTY)
    assert env.reset(seed=1, options={"backlog": 5})[0][0] == env.reset(seed=1)[0][0] + 5
    with pytest.raises(ValueError, match="from 0 to 7"):
        env.reset(options={"backlog": 8})


def test_the_chain_and_the_arrivals_run_on_with_their_own_chances(chain):
    envs = gymnasium.make_vec(RAW, 200, **BURSTY, channel=chain)
    seen = [envs.reset(seed=0)[0]] + [envs.step(np.full((200, 1), 99))[0] for _ in range(600)]
    beta, g = np.array(seen).transpose(2, 0, 1)
    shares = np.bincount(np.rint(beta.ravel() / 1.5).astype(int)) / beta.size
    np.testing.assert_allclose(shares, BURSTY["arrivals"], atol=0.005)
    states, counts = np.searchsorted([0.5, 2], g), np.zeros((3, 3))
    np.add.at(counts, (states[:-1], states[1:]), 1)
    np.testing.assert_allclose(counts / counts.sum(1, keepdims=True), chain.transition, atol=0.01)
    assert counts[0, 2] == counts[2, 0] == 0  # as a fresh start of the chain would give


def test_the_normalized_form_is_that_of_the_manual():
    env = gymnasium.make(NORMALIZED, nats=2, arrivals=[0, 0.5, 0.5], buffer=8, delay_price=0.1)
    seen, _ = env.reset(seed=0)
    beta, g = env.unwrapped.state
    features = beta / 12, 2 * np.log1p(beta / 2) / np.log(7) - 1, (beta - 1) / (beta + 1)
    np.testing.assert_allclose(seen[1:], features, rtol=1e-6)
    sent = [copy.deepcopy(env).step([action])[4]["nats"] for action in (-1, 0, 1)]
    assert sent == [0, min(beta, 3), beta]
    unit = np.expm1(3) * 6.33787 + 0.1 * 3
    assert env.step([1])[1] == pytest.approx(-np.expm1(beta) / g / unit, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"arrivals": 1.5}, "from 0 to 1"),
        ({"arrivals": 0}, "under the limit"),
        ({"arrivals": float("nan")}, "from 0 to 1"),
        ({"arrivals": True}, "arrivals must be"),
        ({"arrivals": "0.5"}, "arrivals must be"),
        ({"arrivals": [0.5]}, "arrivals must be"),
        ({"arrivals": [0.5, 0.4]}, "sum to 1"),
        ({"arrivals": [1.2, -0.2]}, "a chance in arrivals"),
        ({"arrivals": [1 / 34] * 34}, "limit of 32"),
        ({"arrivals": [0.5, 0, 0.5], "nats": 30}, "limit of 50 nats"),
        ({"nats": 0}, "nats"),
        ({"delay_price": -1}, "delay_price"),
        ({"buffer": 0}, "buffer"),
        ({"buffer": np.inf}, "buffer"),
        ({"channel": "rayleigh"}, "infinite E"),
        ({"peak_power": 10}, "no peak power"),
        ({"links": 4}, "several links"),
        ({"slots": 5}, "no deadline"),
    ],
)
def test_a_bad_problem_is_refused_in_one_line(arguments, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        gymnasium.make(RAW, **arguments)
    assert "\n" not in str(refusal.value)


def test_equal_problems_are_equal_however_they_are_given(chain):
    assert ArrivalsProblem(arrivals=0.25) == ArrivalsProblem(arrivals=np.array([0.75, 0.25, 0]))
    env = gymnasium.make(NORMALIZED, **ArrivalsProblem(**BURSTY, channel=chain).arguments)
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.problem == env.unwrapped.problem


def test_an_endless_episode_keeps_and_shows_only_its_latest_slots(monkeypatch):
    monkeypatch.setattr("deadline_env.base.log.MAX_STEPS_KEPT", 200)
    env = gymnasium.make(RAW, arrivals=1, render_mode="ansi").unwrapped
    env.reset(seed=0)
    assert len(env.render().splitlines()) == 3
    for _ in range(450):
        env.step([1])
    *_, played, waiting = (line.split() for line in env.render().splitlines())
    assert (played[0], played[2:], waiting[0], waiting[2:]) == ("449", ["1", "1"], "450", ["1"])
    assert len(env.log.states) <= 201
