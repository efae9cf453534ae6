import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import StickyAction
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import configure
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from agents.callback import ExactGapCallback
from baselines import EqualBit, Optimal, from_agent, score, score_agent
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
    trained(callback)
    unwatched = trained(None)
    assert [steps for steps, _ in callback.history] == [100, 200, 256]
    normalize = getattr(unwatched.env, "normalize_obs", np.asarray)
    policy = from_agent(
        lambda batch: unwatched.predict(normalize(batch), deterministic=True),
        gymnasium.make(NORMALIZED),
    )
    assert callback.history[-1][1] == score(policy, Problem(), tolerance_db=0.002)


def test_the_callback_follows_normalize_observation():
    env = gymnasium.wrappers.NormalizeObservation(gymnasium.make(NORMALIZED))
    callback = ExactGapCallback()
    model = PPO("MlpPolicy", env, n_steps=64, learning_rate=0.01, seed=0).learn(128, callback)
    env.update_running_mean = False
    policy = from_agent(
        lambda batch: model.predict(env.observation(batch), deterministic=True), env.unwrapped
    )
    assert callback.history == [(128, score(policy, Problem(), tolerance_db=0.002))]


def test_a_sampling_callback_says_so_and_does_not_disturb(tmp_path):
    def trained(callback):
        sticky = {
            "wrapper_class": StickyAction,
            "wrapper_kwargs": {"repeat_action_probability": 0.2},
        }
        envs = VecFrameStack(make_vec_env(NORMALIZED, 2, seed=0, **sticky), 2)
        model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0)
        model.set_logger(configure(str(tmp_path), ["csv"]))
        return model.learn(128, callback).policy.parameters_to_vector()

    unwatched = trained(None)
    np.testing.assert_array_equal(trained(ExactGapCallback(every=100, episodes=100)), unwatched)
    header = (tmp_path / "progress.csv").read_text().splitlines()[0]
    assert "sampled/gap_db_high" in header and "exact/" not in header


def test_the_callback_scores_the_whole_packet_under_a_curriculum():
    class HalfPackets(gymnasium.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed, options={"backlog": 0.5})

    callback, env = ExactGapCallback(), gymnasium.make(NORMALIZED)
    with pytest.warns(UserWarning, match="whole packet"):
        model = PPO("MlpPolicy", HalfPackets(env), n_steps=64, seed=0).learn(64, callback)
    assert callback.history[-1][1] == score_agent(model, env, tolerance_db=0.002)
