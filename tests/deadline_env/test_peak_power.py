import math

import gymnasium
import numpy as np
import pytest

from deadline_env import Problem, Radio
from deadline_env.channels import Discrete

RAW = "deadline_env:DeadlineScheduling-v0"
STEADY = {"slots": 2, "channel": Discrete([2.0], [1]), "peak_power": (math.e - 1) / 2}
RADIO = {"bits": 256, "bandwidth_hz": 180e3, "slot_seconds": 1e-3, "slots": 10, "path_loss_db": 130}


@pytest.mark.parametrize(("nats", "price", "last"), [(2, 7, 1), (2.5, 7, 0), (2.5, 0, 0)])
def test_a_slot_is_held_to_the_peak_and_the_last_sends_all_or_nothing(nats, price, last):
    env = gymnasium.make(RAW, nats=nats, miss_price=price, **STEADY)
    env.reset(seed=0)
    _, reward, _, _, info = env.step([nats])
    assert (info["nats"], -reward, info["cost"]) == pytest.approx((1, STEADY["peak_power"], 0))
    observation, reward, terminated, _, info = env.step([0.5])
    assert terminated and observation[0] == 0
    assert (info["nats"], info["cost"], info["missed"]) == (pytest.approx(last), 1 - last, not last)
    assert -reward == pytest.approx(STEADY["peak_power"] if last else price)


@pytest.mark.parametrize("slots", [1, 3])
@pytest.mark.parametrize(
    "channel", ["rayleigh", "nakagami:m=0.5", "autoregressive:rho=0.9,states=9"]
)
def test_the_vector_is_its_singles(env_id, autoreset_mode, channel, slots):
    posed = {"nats": 2, "slots": slots, "channel": channel, "peak_power": 3, "miss_price": 50}
    mode = {"autoreset_mode": autoreset_mode}
    pair = (
        gymnasium.make_vec(env_id, 4, **mode, **posed),
        gymnasium.make_vec(env_id, 4, "sync", mode, **posed),
    )
    results = [envs.reset(seed=0) for envs in pair]
    for actions in np.random.default_rng(0).uniform(-1, 1, (12, 4, 1)):
        ours, theirs = results
        assert ours[0] in pair[0].observation_space
        for one, other in zip(ours[:-1], theirs[:-1], strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-6)
        for key in ("nats", "cost", "charged_energy", "missed"):
            np.testing.assert_allclose(ours[-1][key], theirs[-1][key], rtol=1e-9)
        ended = autoreset_mode.value == "Disabled" and len(ours) == 5 and ours[2].all()
        results = [envs.reset() if ended else envs.step(actions) for envs in pair]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"peak_power": 1}, "needs miss_price"),
        ({"miss_price": 1}, "needs peak_power"),
        ({"peak_power": 0, "miss_price": 1}, "peak_power must"),
        ({"peak_power": math.inf, "miss_price": 1}, "peak_power must"),
        ({"peak_power": "1", "miss_price": 1}, "peak_power must"),
        ({"peak_power": 1, "miss_price": -1}, "miss_price must"),
        ({"peak_power": 1, "miss_price": math.nan}, "miss_price must"),
        ({"channel": "autoregressive:rho=0.9"}, "infinite"),
        ({"slots": 1000, "channel": "correlated:rho=0", "peak_power": 1, "miss_price": 1}, "limit"),
    ],
)
def test_bad_problems(given, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(**given)


def test_an_engineers_units():
    radio = Radio(**RADIO, noise_figure_db=5, peak_dbm=23, doppler_hz=50)
    found = radio.nats, 1e6 * radio.joules(1), radio.peak_power, radio.rho
    assert found == pytest.approx((0.98581, 22.661, 8.8050, 0.97548), rel=2e-5)
    assert radio.mean_dbm(10 * radio.peak_power) == pytest.approx(23)
    assert radio.problem(miss_joules=22.661e-3).miss_price == pytest.approx(1000, rel=2e-5)


@pytest.mark.parametrize(
    ("given", "posed", "cause"),
    [
        ({"bits": 0}, {}, "bits"),
        ({"path_loss_db": -130}, {}, "path_loss_db"),
        ({"peak_dbm": 23}, {}, "miss_joules"),
        ({}, {"miss_joules": 1}, "peak_dbm"),
        ({"doppler_hz": 0}, {}, "over 3.18 Hz"),
        ({"doppler_hz": 50}, {"channel": "nakagami:m=2"}, "sets the channel"),
    ],
)
def test_bad_radios(given, posed, cause):
    with pytest.raises(ValueError, match=cause):
        Radio(**RADIO | given).problem(**posed)
