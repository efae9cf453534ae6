"""Stable-Baselines3's models: their exploration, their critics, and that they are left alone."""

import csv
import pickle

import gymnasium
import numpy as np
import pytest

from baselines import diagnose, true_values
from deadline_env.channels import Discrete

sb3 = pytest.importorskip("stable_baselines3")
torch = pytest.importorskip("torch")
noises = pytest.importorskip("stable_baselines3.common.noise")
vectors = pytest.importorskip("stable_baselines3.common.vec_env")

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("brief_trials")]


def small(name, env, **settings):
    algorithm = getattr(sb3, name)
    return algorithm(
        "MlpPolicy", env, gamma=0.7, policy_kwargs={"net_arch": [8]}, seed=0, **settings
    )


def raw():
    """With one gain, every episode starts in the same state."""
    channel = Discrete([1.0], [1.0])
    return gymnasium.make("deadline_env:DeadlineScheduling-v0", nats=3, slots=4, channel=channel)


def discrete():
    return gymnasium.wrappers.DiscretizeAction(raw(), 3)


def td3():
    noise = noises.NormalActionNoise(np.zeros(1), np.full(1, 0.1))
    return small("TD3", raw(), action_noise=noise)


@pytest.fixture(autouse=True)
def few_calls(monkeypatch):
    monkeypatch.setattr("baselines.diagnosis.critics.default_calls", lambda problem: 2_000_000)


def first_slots(folder):
    rows = csv.DictReader((folder / "critic.csv").read_text().splitlines())
    pairs = [(row["critic"], row["true"]) for row in rows if row["slots left"] == "4"]
    return np.array(pairs, float).T


def test_td3_and_dqn_are_played_with_their_exploration():
    model = td3()
    truth = true_values(model, raw(), 8000, calls=200_000)
    assert truth.actions[truth.starts].std() == pytest.approx(0.1 * 3 / 2, rel=0.05)

    model = small("DQN", discrete())
    model.exploration_rate = 0.3
    truth = true_values(model, discrete(), 4000, calls=200_000)
    greedy = model.predict(truth.observations, deterministic=True)[0]
    assert np.mean(truth.actions != greedy) == pytest.approx(0.3 * 2 / 3, abs=0.02)


def test_noise_with_memory_is_refused():
    model = td3()
    model.action_noise = noises.OrnsteinUhlenbeckActionNoise(np.zeros(1), np.ones(1))
    with pytest.raises(ValueError, match="OrnsteinUhlenbeckActionNoise may carry over"):
        true_values(model, raw())
    with pytest.raises(ValueError, match="gSDE"):
        true_values(small("PPO", raw(), use_sde=True), raw())


@pytest.mark.parametrize("name", ["PPO", "SAC", "TD3", "DQN"])
def test_a_critic_is_held_against_what_it_is_meant_to_learn(name, tmp_path):
    """The expected figures are the means of the targets that each algorithm would train on."""
    make = discrete if name == "DQN" else raw
    env = vectors.VecNormalize(vectors.DummyVecEnv([make]), norm_obs=False)
    env.ret_rms.var = np.array(16.0)
    model = small(name, env)
    if name == "DQN":
        model.exploration_rate = 1.0
    found = diagnose(model, env, tmp_path, episodes=200)

    beta, returns = np.full(100_000, 3.0), 0
    for t in (4, 3, 2, 1):
        seen = np.stack([beta, np.ones_like(beta), np.full_like(beta, t)], axis=1, dtype="f")
        explores = name in ("PPO", "SAC") or (name, t) == ("DQN", 4)
        if name == "DQN":
            chosen = (
                np.random.randint(3, size=len(beta))
                if explores
                else model.predict(seen, deterministic=True)[0]
            )
            b = chosen + 0.5
        else:
            b = model.predict(seen, deterministic=not explores)[0][:, 0]
        if name == "TD3" and t < 4:
            b = b + 1.5 * np.random.normal(0, 0.2, len(b)).clip(-0.5, 0.5)
        b = beta if t == 1 else b.clip(0, beta)
        rewards = -np.expm1(b) / 4
        if name == "SAC" and t < 4:  # its coefficient starts at 1
            rewards -= model.actor.action_log_prob(torch.tensor(seen))[1].detach().numpy()
        beta, returns = beta - b, returns + 0.7 ** (4 - t) * rewards
    believed, true = first_slots(tmp_path)
    noise = 3 * true.std() / len(true) ** 0.5
    assert true.mean() == pytest.approx(returns.mean(), abs=0.01 * abs(returns.mean()) + noise)
    page = found.page.read_text()
    assert "a discount of 0.7" in page and "-1 into -0.25" in page
    assert ("entropy" in page) == (name == "SAC")
    if name == "PPO":
        own = model.policy.predict_values(torch.tensor([[3.0, 1.0, 4.0]])).item()
        assert believed == pytest.approx(own, rel=1e-4)


def test_training_goes_on_as_if_there_had_been_no_diagnosis(tmp_path):
    def trained(between):
        env = vectors.VecNormalize(vectors.DummyVecEnv([raw]))
        model = small("SAC", env, learning_starts=5, batch_size=4).learn(15)
        model.policy.set_training_mode(True)
        between(model, env)
        modes = [module.training for module in model.policy.modules()]
        model.learn(10, reset_num_timesteps=False)
        weights = model.policy.parameters_to_vector()
        return pickle.dumps((modes, weights, env.obs_rms.mean, env.ret_rms.var))

    untouched = trained(lambda model, env: None)
    assert trained(lambda model, env: diagnose(model, env, tmp_path, episodes=200)) == untouched
