"""What a budget of steps buys, and the settings that are refused before they train."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from agents import score_suite
from agents.cli import main
from agents.learners import ALGORITHMS, network
from agents.runs import limits
from agents.runs.overrides import settings_for
from agents.tasks import task_of
from baselines.reports.formats import MAX_FILE_BYTES
from deadline_env import Problem


def settings_of(algo, problem, overrides):
    return settings_for(task_of(problem), [algo], overrides.split())[algo]


def train(algo, overrides):
    settings = settings_of(algo, Problem(), overrides)
    trained = ALGORITHMS[algo].load()(Problem(), settings, 0, lambda *_: None)
    assert trained.steps == ALGORITHMS[algo].batches(Problem(), settings).steps
    return trained


@pytest.mark.parametrize(
    ("algo", "overrides"),
    [
        ("ppo", "steps=20000 n_epochs=1"),
        ("ppo", "steps=120 n_envs=8 warm_up=1"),
        ("sac", "steps=5 train_freq=4"),
        ("sac", "steps=1500 warm_up=1"),
        ("pathwise", "steps=5"),
    ],
)
def test_every_update_has_a_learning_rate(algo, overrides, monkeypatch):
    rates, step = [], torch.optim.Adam.step

    def recorded_step(optimizer):
        rates.append(optimizer.param_groups[0]["lr"])
        return step(optimizer)

    monkeypatch.setattr(torch.optim.Adam, "step", recorded_step)
    train(algo, overrides)
    assert min(rates) > 1e-4


@pytest.mark.parametrize(
    ("algo", "overrides", "steps"),
    [
        pytest.param("stock-ppo", "steps=2100", 2048, marks=pytest.mark.slow),
        ("stock-ppo", "steps=200", 192),
        ("stock-ppo", "steps=7", 7),
        ("stock-ppo", "steps=1", 1),
        ("sac", "steps=3000 train_freq=101", 2898),
    ],
)
def test_a_budget_is_rounded_down(algo, overrides, steps):
    assert train(algo, overrides).steps == steps


def test_stock_ppo_takes_whole_rollouts():
    assert ALGORITHMS["stock-ppo"].batches(Problem(), {"steps": 2100}).steps == 2048


@pytest.mark.parametrize("algo", ALGORITHMS)
@given(steps=st.integers(1, 10**5), slots=st.integers(1, 300), train_freq=st.integers(1, 500))
def test_only_a_smallest_batch_passes_the_budget(algo, steps, slots, train_freq):
    problem = Problem(1, slots)
    settings = settings_of(algo, problem, f"steps={steps}") | {"train_freq": train_freq}
    smallest = ALGORITHMS[algo].batches(problem, settings | {"steps": 1}).steps
    assert ALGORITHMS[algo].batches(problem, settings).steps <= max(steps, smallest)


@pytest.mark.parametrize(
    ("algo", "overrides", "remark"),
    [
        ("ppo", "steps=10", "40 steps, not 10"),
        ("sac", "steps=1000 learning_starts=1000", "learn nothing"),
        ("stock-sac", "steps=100", "learn nothing"),
    ],
)
def test_too_small_a_budget_is_remarked_on(algo, overrides, remark):
    with pytest.warns(UserWarning, match=remark):
        limits.warn_of_small_budget(
            algo, task_of(Problem()), settings_of(algo, Problem(), overrides)
        )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-T 1 --algo pathwise --steps 1 --set width=2048 --set depth=7", "read back"),
        ("--algo sac --set width=2048 --set depth=8", "read back"),
        ("--algo sac --set batch_size=1e6 --set critic_width=2048 --set n_critics=16", "memory"),
        ("-T 10000 --algo ppo --steps 1e10 --set n_envs=65536", "memory"),
        ("-T 10000 --algo pathwise --steps 1e10 --set episodes=1e6", "memory"),
        ("--algo ppo --set group=999983", "environments"),
        ("--algo sac --set auto_ent_coef=true --set ent_coef=0", "above 0"),
    ],
)
def test_what_could_not_finish_is_refused(flags, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 16 * 2**30)
    monkeypatch.chdir(tmp_path)
    assert main(flags.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not list(tmp_path.iterdir())


def test_the_largest_policy_fits_the_largest_file():
    longest = np.full((100, 100), -1.2345678e15, np.float32)
    layers = [network.Layer(longest, longest[0], "relu")]
    stored = network.NetworkPolicy(Problem(), layers, None).to_json()
    assert len(stored) / longest.size * network.MAX_WEIGHTS < MAX_FILE_BYTES


@pytest.mark.parametrize(
    "arguments",
    [
        *({"steps": steps} for steps in ("1M", -1, 2.5, np.nan, np.inf, True, [1])),
        *({"name": name} for name in (None, 3, " ", "a\nb", "optimal")),
        *({"seeds": seeds} for seeds in (0, "5", [0, 1])),
        *({"suite": suite} for suite in (None, ["core"])),
        {"out": 3},
        {"train": None},
        {"train": lambda problem: None},
    ],
    ids=lambda arguments: next(iter(arguments)),
)
def test_score_suite_checks_its_arguments_before_it_trains(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=next(iter(arguments))):
        score_suite(**{"train": lambda *_: pytest.fail("it trained")} | arguments)
    assert not list(tmp_path.iterdir())
