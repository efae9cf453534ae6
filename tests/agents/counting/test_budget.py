import copy
import pickle
import tempfile
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AsyncVectorEnv

from agents.counting.budget import OverBudget, opened, uncounted
from agents.counting.envs import CountedEnv
from baselines import score_agent
from deadline_env import Problem

ACTION = np.zeros(1, dtype=np.float32)


def test_it_is_the_normalized_environment():
    problem = Problem(2, 4, peak_power=5, miss_price=100)
    public = gymnasium.make("deadline_env:DeadlineSchedulingNormalized-v0", **vars(problem))
    with opened(4) as budget:
        plays = [
            [env.reset(seed=3), *(env.step(ACTION + 0.2) for _ in range(4))]
            for env in (CountedEnv(problem, budget), public)
        ]
    np.testing.assert_equal(*plays)


def test_every_kind_of_copy_draws_on_the_one_budget():
    with opened(100) as budget:
        env = CountedEnv(Problem(), budget)
        wrapped = gymnasium.Wrapper(env)
        copies = [env.copy(), copy.copy(env), copy.deepcopy(wrapped), wrapped.unwrapped]
        for each in [*copies, pickle.loads(pickle.dumps(env))]:
            each.reset()
            each.step(ACTION)
        assert env.steps_left == 95
        vector = copy.deepcopy(env.vector(3))
        vector.reset()
        for _ in range(7):  # the sixth only resets
            vector.step(np.zeros((3, 1)))
        assert (env.budget, env.steps_left, env.steps_for(10)) == (100, 77, 70)
        with pytest.raises(ValueError, match="77 steps left"):
            env.steps_for(78)


@pytest.mark.parametrize("context", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_subprocesses_draw_on_it_too(context):
    with opened(100) as budget:
        env = CountedEnv(Problem(), budget)
        vector = AsyncVectorEnv([env.copy] * 2, context=context)
        vector.reset()
        for _ in range(3):
            vector.step(np.zeros((2, 1), dtype=np.float32))
        vector.close()
        assert env.steps_left == 94


def test_the_step_past_the_budget_is_refused_and_not_forgotten(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(OverBudget, match="budget of 2 steps"), opened(2) as budget:
        env = CountedEnv(Problem(), budget)
        env.reset()
        env.step(ACTION), env.step(ACTION)
        with pytest.raises(OverBudget):
            env.step(ACTION)
    assert env.state[2] == 3 and not issubclass(OverBudget, Exception)
    assert not list(tmp_path.iterdir())
    with pytest.raises(RuntimeError, match="job is over"):
        env.step(ACTION)


def test_scoring_is_free_only_for_the_harness():
    with opened(10**6) as budget:
        env = CountedEnv(Problem(1, 2), budget)
        scoring = partial(score_agent, lambda batch: 0 * batch[:, 0], env, tolerance_db=0.1)
        with uncounted():
            scoring()
        assert budget.asked == 0
        scoring()
        assert budget.asked > 0
