"""Values are in the rewards that the agent receives, and what cannot be followed is refused."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

from baselines import true_values
from deadline_env.wrappers import SoftCeiling, VectorSoftCeiling

pytestmark = pytest.mark.usefixtures("brief_trials")

RAW, PROBLEM = "deadline_env:DeadlineScheduling-v0", {"nats": 3, "slots": 2}
QUICK = {"steps": 20, "discount": 0.9, "calls": 200_000}


def single():
    return gymnasium.make(RAW, **PROBLEM)


def vector():
    return gymnasium.make_vec(RAW, 3, **PROBLEM)


def half(observations):
    return observations[:, :1] / 2


def normalized(env):
    env.return_rms.var = np.array(25.0)
    return env


def ceiling(rewards):
    return np.where(rewards < -10, -10 * (1 + np.log(-rewards / 10)), rewards)


class Bonus(gymnasium.RewardWrapper):
    def reward(self, reward):
        return 20 + float(reward)


@pytest.mark.parametrize(
    ("make", "received"),
    [
        pytest.param(lambda: Bonus(single()), lambda r: r + 20, marks=pytest.mark.slow),
        (lambda: wrappers.TransformReward(SoftCeiling(single()), abs), lambda r: -ceiling(r)),
        (lambda: VectorSoftCeiling(vector()), ceiling),
        (lambda: normalized(wrappers.NormalizeReward(single())), lambda r: r / 5),
        (lambda: normalized(wrappers.vector.NormalizeReward(vector())), lambda r: r / 5),
        pytest.param(
            lambda: wrappers.vector.ClipReward(vector(), -9, 0),
            lambda r: r.clip(-9),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_values_follow_reward_wrappers(make, received):
    truth = true_values(half, make(), **QUICK)
    # Past the floor of 0.001, a Rayleigh gain is exponential. This grid averages over it.
    gains = 0.001 + np.geomspace(1e-9, 40, 100_000)
    last = np.trapezoid(received(-np.expm1(1.5) / gains) * np.exp(0.001 - gains), gains)
    now = received(-np.expm1(1.5) / truth.state[1])
    assert truth.rewards == pytest.approx(now, rel=1e-4, abs=1e-4)
    assert truth.value == pytest.approx(now + 0.9 * last * truth.starts, abs=3e-3 * abs(last))


class Doubled(gymnasium.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, 2 * reward, *rest


class EndsOnceSent(gymnasium.Wrapper):
    def step(self, action):
        observation, reward, terminated, *rest = self.env.step(action)
        return observation, reward, terminated or observation[0] == 0, *rest


@pytest.mark.parametrize(
    ("wrap", "reason"),
    [
        (lambda env: Bonus(EndsOnceSent(env)), "ends episodes early"),
        (Doubled, "no fixed function of the bare reward"),
        (lambda env: wrappers.StickyAction(env, 0.2), "memory or noise"),
        (lambda env: wrappers.DelayObservation(env, 1), "memory or noise"),
    ],
)
def test_a_wrapper_that_cannot_be_followed_is_refused(wrap, reason):
    with pytest.raises(ValueError, match=reason):
        true_values(half, wrap(gymnasium.make(RAW)), **QUICK)
