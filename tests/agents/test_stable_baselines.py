import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecNormalize

from agents.callback import ExactGapCallback
from baselines import EqualBit, Optimal, from_agent, score
from deadline_env import Problem

NORMALIZED = "deadline_env:DeadlineSchedulingNormalized-v0"


@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")
def test_stable_baselines_checker(env_id):
    check_env(gymnasium.make(env_id).unwrapped)


def test_evaluate_policy_takes_a_baseline():
    problem = Problem(channel="nakagami:m=4")
    env = Monitor(gymnasium.make("deadline_env:DeadlineScheduling-v0", channel=problem.channel))
    env.reset(seed=0)
    mean, deviation = evaluate_policy(Optimal(problem), env, n_eval_episodes=300)
    assert abs(mean + Optimal(problem).energy) < 3 * deviation / 300**0.5
    env = Monitor(gymnasium.make(NORMALIZED, channel=problem.channel))
    env.reset(seed=0)
    assert evaluate_policy(EqualBit(problem), env, 100)[0] == pytest.approx(-5, abs=0.4)


@pytest.mark.parametrize("wrap", [lambda envs: envs, VecNormalize])
def test_the_callback_measures_and_does_not_disturb(wrap):
    def trained(callback):
        model = PPO("MlpPolicy", wrap(make_vec_env(NORMALIZED, 2, seed=0)), n_steps=64, seed=0)
        return model.learn(256, callback)

    callback = ExactGapCallback(every=100)
    watched, unwatched = trained(callback), trained(None)
    assert [steps for steps, _ in callback.history] == [100, 200, 256]
    normalize = getattr(unwatched.env, "normalize_obs", np.asarray)
    policy = from_agent(
        lambda batch: unwatched.predict(normalize(batch), deterministic=True), watched.env
    )
    assert callback.history[-1][1] == score(policy, Problem(), tolerance_db=0.002)
