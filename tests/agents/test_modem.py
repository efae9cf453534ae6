"""The modem's suite, its general agents and its entries."""

import hashlib
import json
import subprocess
import sys
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env

from agents import SUITES, cli, enter, load_policy
from agents.counting.budget import opened
from agents.reports import published
from agents.tasks import task_from_stored, task_of
from baselines import sampled_score

ID = "deadline_env:DeadlineModem-v0"
TASKS = SUITES["modem"].tasks
LATE = TASKS["late-reports"]
BRIEF = {
    "plain-ppo": {"steps": 10_000, "n_steps": 20},
    "plain-dqn": {"steps": 12_000, "n_envs": 20, "batch_size": 128},
}


@pytest.mark.filterwarnings("error")
def test_stable_baselines_checker_passes():
    check_env(gymnasium.make(ID, **LATE.problem.arguments).unwrapped)


def test_the_suite_is_frozen_and_is_read_back():
    stored = json.dumps({name: task.stored() for name, task in TASKS.items()}, sort_keys=True)
    assert hashlib.sha256(stored.encode()).hexdigest()[:16] == "79bdfe6ab921d3bb"
    assert {name: task_from_stored(x) for name, x in json.loads(stored).items()} == TASKS


def test_the_published_baselines_are_todays():
    ours = {row.policy: row.cost for row in LATE.baselines("late-reports")}
    rows = [row for row in published.published_results("modem") if row.scenario == "late-reports"]
    assert {row.policy: row.cost for row in rows if row.seed is None} == pytest.approx(ours)


@pytest.mark.filterwarnings("ignore::baselines.AccuracyWarning")
@pytest.mark.parametrize(("algo", "library_class"), [("plain-ppo", PPO), ("plain-dqn", DQN)])
def test_a_plain_agent_learns_and_its_json_acts_as_its_zip(algo, library_class, tmp_path):
    algorithm, problem = LATE.algorithms[algo], LATE.problem
    settings = algorithm.recipe(problem)
    assert all(algorithm.recipe(task.problem) == settings for task in TASKS.values())
    trained = algorithm.load()(problem, settings | BRIEF[algo], 0, lambda *_: None)
    (tmp_path / "policy.json").write_text(trained.policy.to_json())
    (tmp_path / "model.zip").write_bytes(dict(trained.files)["model.zip"])
    policy, model = load_policy(tmp_path), library_class.load(tmp_path / "model.zip")
    assert policy.problem == problem and trained.steps == BRIEF[algo]["steps"]

    envs = gymnasium.make_vec(ID, 50, autoreset_mode="SameStep", **problem.arguments)
    seen, _ = envs.reset(seed=0)
    for _ in range(6):
        actions = model.predict(seen, deterministic=True)[0]
        np.testing.assert_equal(policy(*envs.state), actions)
        assert policy(*(part[0] for part in envs.state)) == policy.predict(seen[0])[0] == actions[0]
        seen, *_ = envs.step(actions)

    rng = np.random.default_rng(0)
    ours, at_random = (
        sampled_score(each, problem, episodes=2000).gap_db
        for each in (policy, lambda bits_left, *_: rng.integers(31, size=len(bits_left)))
    )
    assert ours < at_random - 2


def test_a_stored_policy_needs_no_torch_and_is_checked(tmp_path):
    layer = {"activation": "identity", "weight": np.zeros((5, 31)).tolist(), "bias": [*range(31)]}
    stored = {"format_version": 4, **LATE.stored(), "layers": [layer]}
    (tmp_path / "policy.json").write_text(json.dumps(stored))
    program = (
        "import sys, agents; "
        "assert agents.load_policy('.')(256, 1.0, 12) == 30 and 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    with pytest.raises(ValueError, match="NaN"), np.errstate(invalid="ignore"):
        load_policy(tmp_path)(256, -3.0, 12)
    stored["problem"]["blocks"].pop()
    (tmp_path / "policy.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="an output for each action"):
        load_policy(tmp_path)


def largest_block(env, seed):
    env.reset(seed=seed), env.step(0)
    action = env.action_space.n - 2  # at a low power
    return (lambda seen: np.full(len(seen), action)), env.vector(100)


@pytest.mark.usefixtures("undrawn")
def test_a_problem_is_entered_and_ranked_beside_the_rules(tmp_path, read_results):
    hurried = replace(LATE.problem, radio=replace(LATE.problem.radio, slots=2))
    (row,) = enter(largest_block, suite=hurried, seeds=1, jobs=1, out=tmp_path)
    assert (row.status, row.steps) == ("ok", 1)
    assert row.energy_low < row.energy < row.energy_high
    assert row.miss_low < row.miss_probability < row.miss_high
    names = [each["policy"] for each in read_results(tmp_path)]
    assert names == ["optimal", "threshold", "link-adaptation", "blind-repeats", "my-agent"]


def test_a_problem_too_large_to_score_is_refused_before_training():
    radio = replace(LATE.problem.radio, bits=50_000, slots=600)
    task = task_of(replace(LATE.problem, radio=radio))
    with opened(10) as budget, pytest.raises(ValueError, match="limit"):
        task.environment(budget)


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_an_entry_on_the_suite_stands_beside_the_published_agents(tmp_path):
    rows = enter(largest_block, suite="modem", seeds=1, jobs=1, out=tmp_path)
    assert [row.status for row in rows] == ["ok"] * 4
    assert "plain-dqn (general, published)" in (tmp_path / "leaderboard.md").read_text()


@pytest.mark.slow
@pytest.mark.usefixtures("in_process")
def test_train_runs_the_suite_and_resumes_it(tmp_path, scores):
    flags = ["--suite", "modem", "--steps", "2500", "--out"]
    assert cli.main([*flags, str(tmp_path)]) == 0
    first = scores(tmp_path)
    assert len(first) == 4 * 6 and (tmp_path / "cell-edge/learning-curves.png").exists()
    assert cli.main(["--resume", str(tmp_path)]) == 0 and scores(tmp_path) == first
