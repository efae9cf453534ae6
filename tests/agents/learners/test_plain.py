import io
import json

import gymnasium
import numpy as np
import pytest
import stable_baselines3
from gymnasium.wrappers import DiscretizeAction

from agents import SUITES, load_policy
from agents.cli import main
from agents.counting.budget import opened
from agents.counting.envs import CountedEnv
from agents.learners import ALGORITHMS, RECIPES, batches
from agents.learners.plain import models
from agents.runs.jobs import run_job
from agents.runs.overrides import settings_for
from agents.runs.plan import Plan, all_settings
from agents.tasks import task_of
from deadline_env import Problem

PLAIN_ALGOS = [name for name in ALGORITHMS if name.startswith("plain-")]
PEAKED = Problem(2, 3, peak_power=10, miss_price=100)


def library_class(algo):
    return getattr(stable_baselines3, algo.removeprefix("plain-").upper())


@pytest.mark.parametrize("algo", PLAIN_ALGOS)
def test_it_is_the_librarys_class_with_one_set_of_settings(algo):
    settings = RECIPES[algo](PEAKED)
    assert all(RECIPES[algo](s.problem) == settings for s in SUITES["core"].scenarios)
    assert batches.plain(PEAKED, settings).steps == 100_000
    with opened(1) as budget:
        build = getattr(models, algo.removeprefix("plain-"))
        model = build(CountedEnv(PEAKED, budget), settings | {"seed": 0})
    assert type(model) is library_class(algo)
    assert type(model.policy) is model.policy_aliases["MlpPolicy"]
    assert not any(part._forward_hooks for part in model.policy.modules())


@pytest.mark.parametrize("algo", PLAIN_ALGOS)
def test_the_json_acts_as_the_zip_which_a_user_can_continue(algo, tmp_path):
    sooner = "n_steps=3" if algo == "plain-ppo" else "learning_starts=40"
    settings = settings_for(task_of(PEAKED), [algo], ["steps=420", "n_envs=20", sooner])[algo]
    trained = ALGORITHMS[algo].load()(PEAKED, settings, 0, lambda *_: None)
    (tmp_path / "policy.json").write_text(trained.policy.to_json())
    policy = load_policy(tmp_path)
    assert trained.steps == 420 and policy.is_continuous == (algo != "plain-dqn")

    env = gymnasium.make("deadline_env:DeadlineSchedulingNormalized-v0", **vars(PEAKED))
    env = DiscretizeAction(env, settings["bins"]) if "bins" in settings else env
    model = library_class(algo).load(io.BytesIO(dict(trained.files)["model.zip"]), env=env)
    for seed in range(20):
        observation = env.reset(seed=seed)[0]
        for _ in range(2):
            expected = policy(*env.unwrapped.state)
            observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
            assert info["nats"] == pytest.approx(expected, abs=1e-5)
    before = model.policy.parameters_to_vector()
    model.learn(6, reset_num_timesteps=False)
    assert not np.array_equal(before, model.policy.parameters_to_vector())


def test_our_own_agents_are_stopped_at_the_budget_too(monkeypatch):
    monkeypatch.setattr(batches, "plain", lambda *_: batches.Batches(3, 10, 2, 60))
    tasks = {"only": task_of(Problem(1, 2))}
    (job,) = Plan(tasks, all_settings(tasks, ["plain-sac"], ["steps=50"]), [0]).jobs
    assert run_job(job).result.status == "over-budget"


@pytest.mark.slow
def test_the_zip_is_kept_and_checksummed(tmp_path, capsys):
    flags = ["-T", "2", "--algo", "plain-dqn", "pathwise", "--steps", "3000", "--jobs", "1"]
    assert main([*flags, "--out", str(tmp_path)]) == 0
    assert "plain-dqn (general, off protocol: 3,000 steps)" in capsys.readouterr().out
    job = tmp_path / "plain-dqn/seed-0"
    assert "model.zip" in json.loads((job / "result.json").read_text())["sha256"]
    (job / "model.zip").write_bytes(b"PK\xff")
    assert main(["--resume", str(tmp_path)]) == 0
    assert "model.zip beside it is missing or has changed" in capsys.readouterr().err


def test_under_a_peak_plain_ppo_is_paid_the_environments_own_rewards():
    problem = Problem(2, 3, peak_power=1, miss_price=1e4)
    settings = settings_for(task_of(problem), ["plain-ppo"])["plain-ppo"]
    own = gymnasium.make_vec("deadline_env:DeadlineSchedulingNormalized-v0", 50, **vars(problem))
    own.reset(seed=0)
    with opened(150) as budget:
        envs = models.ppo(CountedEnv(problem, budget), settings | {"seed": 0}).get_env()
        envs.reset()
        for _ in range(2):  # the second step is charged for the miss
            envs.step(silence := np.full((50, 1), -1.0))
            rewards = own.step(silence)[1]
            assert envs.get_original_reward() == pytest.approx(rewards)
    assert rewards.max() < -100
