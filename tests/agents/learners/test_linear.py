import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from agents import SUITES, cli, load_policy
from agents.learners import ALGORITHMS
from agents.learners.linear.learner import train
from agents.learners.trained import spread_seed
from agents.tasks import task_of
from baselines import score
from deadline_env import Problem
from deadline_env.links import LinksProblem

RECIPE = ALGORITHMS["linear"].recipe
MEDIUM = SUITES["core"].tasks["medium"].problem


def test_it_finds_the_best_line_within_the_budget_and_stores_it(tmp_path):
    assert all(RECIPE(s.problem) == RECIPE(MEDIUM) for s in SUITES["core"].scenarios)
    trained = train(MEDIUM, RECIPE(MEDIUM), 100, lambda *_: None)
    (tmp_path / "policy.json").write_text(trained.policy.to_json())
    policy = load_policy(tmp_path)
    assert trained.steps == 100_000
    assert score(policy, MEDIUM, tolerance_db=2e-3).gap_db == pytest.approx(0.3, abs=0.03)

    (layer,) = policy.layers
    env = gymnasium.make("deadline_env:DeadlineSchedulingNormalized-v0", **vars(MEDIUM))
    observation = env.reset(seed=0)[0]
    for _ in range(MEDIUM.slots - 1):
        expected = policy(*env.unwrapped.state)
        observation, *_, info = env.step(layer.weight[0] * observation[0] + layer.bias)
        assert info["nats"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("algo", "problem", "name", "features"),
    [
        ("linear", Problem(3, 4, "rayleigh", 5, 30), "Scheduling", [0]),
        ("linear-urgency", Problem(3, 4), "Scheduling", [0, 4]),
        ("linear", LinksProblem(3, 4, 3), "Links", [0]),
    ],
)
def test_the_stored_policy_pays_what_the_search_saw(algo, problem, name, features, tmp_path):
    algorithm, costs = task_of(problem).algorithms[algo], []
    settings = algorithm.recipe(problem) | {"steps": 8000, "evaluations": 20}
    trained = algorithm.load()(problem, settings, 0, lambda *x: costs.append(x[2]["train/cost"]))
    (tmp_path / "policy.json").write_text(trained.policy.to_json())
    policy = load_policy(tmp_path)
    (layer,) = policy.networks["layers"]
    assert np.flatnonzero(layer.weight).tolist() == features

    envs = gymnasium.make_vec(f"deadline_env:Deadline{name}Normalized-v0", 100, **vars(problem))
    seen, paid = envs.reset(seed=spread_seed(0))[0], 0
    for t in (4, 3, 2, 1):
        expected = problem.feasible(envs.state, policy(*envs.state[:2], t))
        actions = layer.weight[0] * seen[:, :-5] + layer.weight[4] / t + layer.bias
        seen, rewards, *_, info = envs.step(actions.clip(-1, 1))
        assert info["nats"] == pytest.approx(expected, abs=1e-4)
        paid -= rewards.mean()
    assert paid == pytest.approx(costs[-1], rel=1e-4)
    assert costs[-1] < costs[0]


@pytest.mark.slow
@pytest.mark.usefixtures("in_process", "undrawn")
@pytest.mark.parametrize(("beside", "is_team"), [("plain-ppo", False), ("ippo", True)])
def test_it_runs_beside_one_agent_or_a_team(beside, is_team, tmp_path, read_results):
    flags = f"--links 2 -B 1 -T 3 --steps 3000 --algo linear {beside} --out"
    assert cli.main([*flags.split(), str(tmp_path)]) == 0
    (row,) = (row for row in read_results(tmp_path) if row["policy"] == "linear")
    assert bool(row.get("central_gap_db")) == is_team


@pytest.mark.parametrize(("steps", "taken"), [(9, 0), (25, 20), (777, 750)])
def test_a_small_budget_is_rounded_down(steps, taken):
    trained = train(MEDIUM, RECIPE(MEDIUM) | {"steps": steps}, 0, lambda *_: None)
    assert trained.steps == taken and np.isfinite(trained.policy(1.0, 1.0, 2))


@pytest.mark.slow
def test_it_needs_no_torch():
    program = "import sys, agents.learners.linear.learner; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
