import csv
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.env_checker import check_env

from agents import SUITES, enter, load_policy
from agents.cli import main
from agents.counting.budget import opened
from agents.learners.centred.learner import CentredBuffer, GroupedEpisodes
from agents.runs.overrides import settings_for
from agents.tasks.arrivals import ArrivalsTask
from baselines.arrivals import ArrivalsOptimal
from deadline_env.arrivals import ArrivalsProblem

TASK = ArrivalsTask(ArrivalsProblem(2, 0.5, 1, 20))


def test_the_counted_environment_passes_the_checker_and_truncates():
    with opened(5000) as budget:
        check_env(env := TASK.environment(budget), skip_render_check=True)
        env.reset(seed=0), (envs := env.vector(2)).reset(seed=0)
        assert [env.step([0])[3] for _ in range(1000)] == [False] * 999 + [True]
        assert [envs.step([[0], [0]])[3].all() for _ in range(1000)] == [False] * 999 + [True]


def test_a_group_shares_its_draws_and_groups_end_at_different_steps():
    problem, settings = SimpleNamespace(buffer=9, episode_steps=6), {"group": 2, "heavy_starts": 1}
    envs = GroupedEpisodes(
        gymnasium.make_vec("DeadlineArrivals-v0", 4), problem, settings | {"seed": 0}
    )
    backlogs = envs.reset(seed=7)[0][:, 0]
    assert backlogs[0] == backlogs[1] != backlogs[2] == backlogs[3] and backlogs.max() > 1
    steps = [envs.step(np.arange(4.0)[:, None]) for _ in range(6)]
    gains, truncated = np.array([(seen[:, 1], cut) for seen, _, _, cut, _ in steps]).swapaxes(0, 1)
    assert (gains[:, ::2] == gains[:, 1::2]).all() and (gains[:, 0] != gains[:, 2]).all()
    assert truncated.argmax(axis=0).tolist() == [5, 5, 2, 2]


def test_centring_takes_any_constant_out_of_the_rewards():
    def advantages(constant):
        rng, space = np.random.default_rng(0), Box(-1, 1)
        buffer = CentredBuffer(8, space, space, gamma=1, n_envs=2, group=1)
        for _ in range(3):
            buffer.reset()
            buffer.rewards[:], buffer.values[:] = rng.normal(size=(2, 8, 2))
            buffer.rewards += constant
            buffer.compute_returns_and_advantage(torch.zeros(2, 1), np.zeros(2))
        return buffer.advantages

    np.testing.assert_allclose(advantages(-50), advantages(0), atol=1e-3)


@pytest.mark.parametrize(
    "algo",
    [
        "centred-ppo",
        "linear",
        *(pytest.param(f"plain-{x}", marks=pytest.mark.slow) for x in ("ppo", "sac")),
    ],
)
def test_each_learner_improves_on_ignoring_the_gain(algo):
    settings = settings_for(
        TASK, [algo], ["steps=40000" if algo == "centred-ppo" else "steps=15000"]
    )[algo]
    policy = TASK.algorithms[algo].load()(TASK.problem, settings, 0, lambda *_: None).policy
    blind = TASK.quick_gap_db(lambda beta, g: np.minimum(beta, 1.5))
    assert TASK.quick_gap_db(policy) < blind - 2


@pytest.mark.slow
def test_a_run_splits_each_gap_by_its_discount(tmp_path, capsys):
    flags = "--arrivals 0.5 -B 2 --delay-price 1 --buffer 20 --algo plain-ppo --steps 4000 --jobs 1"
    assert main([*flags.split(), "--set", "gamma=0.9", "--out", str(tmp_path)]) == 0
    assert "the rest dB" in capsys.readouterr().out and (tmp_path / "policy.png").is_file()
    with (tmp_path / "results.csv").open() as lines:
        *_, row = csv.DictReader(lines)
    assert float(row["discount_gap_db"]) == pytest.approx(0.255, abs=0.01)  # a separate solver's
    policy = load_policy(tmp_path / "plain-ppo/seed-0")
    assert TASK.quick_gap_db(policy) == pytest.approx(float(row["gap_db"]), rel=0.04)
    assert main(["--resume", str(tmp_path)]) == 0


@pytest.mark.slow
def test_an_entry_with_a_gamma_gets_the_split(tmp_path):
    def train(env, seed):
        from stable_baselines3 import PPO

        return PPO("MlpPolicy", env, gamma=0.9, n_steps=1100, batch_size=550, seed=seed).learn(2200)

    given = {"suite": "arrivals", "scenarios": ["impatient"], "seeds": 1, "steps": 2200}
    (row,) = enter(train, name="mine", out=tmp_path, **given)
    assert (row.status, row.note, row.discount) == ("ok", "", 0.9) and row.delay > 0


@pytest.mark.slow
def test_the_normalized_actions_express_the_optimum_on_every_scenario():
    for task in SUITES["arrivals"].tasks.values():
        best, view = ArrivalsOptimal(task.problem), task.view_type(task.problem)

        def through_float32(*state, best=best, view=view):
            return view.decisions(state, best.predict(view.observations(state))[0][:, 0])

        assert task.quick_gap_db(through_float32) < 0.001


@pytest.mark.slow
def test_the_suites_delays_are_those_that_it_describes():
    delays = [ArrivalsOptimal(scenario.problem).delay for scenario in SUITES["arrivals"].scenarios]
    assert [*map(round, delays)] == [1, 5, 10, 17, 31]
