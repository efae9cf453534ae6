import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from agents import SUITES, load_policy
from agents.learners import ALGORITHMS
from agents.learners.linear.learner import train
from baselines import score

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


@pytest.mark.parametrize(("steps", "taken"), [(9, 0), (25, 20), (777, 750)])
def test_a_small_budget_is_rounded_down(steps, taken):
    trained = train(MEDIUM, RECIPE(MEDIUM) | {"steps": steps}, 0, lambda *_: None)
    assert trained.steps == taken and np.isfinite(trained.policy(1.0, 1.0, 2))


@pytest.mark.slow
def test_it_needs_no_torch():
    program = "import sys, agents.learners.linear.learner; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
