import json
import subprocess
import sys

import numpy as np
import pytest

from agents import load_policy
from agents.cli import main
from baselines import score
from deadline_env import Problem


@pytest.fixture(scope="module")
def run(tmp_path_factory, in_process):
    folder = tmp_path_factory.mktemp("train") / "run"
    flags = "--algo ppo sac pathwise --steps 110000 --set sac.steps=100000 --tensorboard --seed 3"
    assert main([*flags.split(), "--out", str(folder)]) == 0
    return folder


def test_every_agent_learns_and_is_ranked(run, read_results):
    rows = {row["policy"]: row for row in read_results(run)}
    assert len(rows) == 8 and float(rows["one-shot"]["gap_db"]) == pytest.approx(0.6096, abs=1e-4)
    for algo, budget in [("ppo", 110_000), ("sac", 100_000), ("pathwise", 110_000)]:
        assert 0 < float(rows[algo]["gap_db"]) < 0.6096
        assert 0.9 * budget < int(rows[algo]["steps"]) <= budget
        assert rows[algo]["seed"] == "3"


def test_the_run_folder_is_complete(run):
    config = json.loads((run / "config.json").read_text())
    assert config["seeds"] == [3] and {"torch", "gymnasium", "python"} <= config["versions"].keys()
    assert config["scenarios"][0]["agents"]["sac"]["steps"] == 100_000
    for picture in ("learning-curves", "policy", "regret", "leaderboard"):
        assert (run / f"{picture}.png").read_bytes().startswith(b"\x89PNG")
        assert (run / f"{picture}.pdf").read_bytes().startswith(b"%PDF")
    assert "pathwise (uses the model)" in (run / "leaderboard.md").read_text()


def test_tensorboard_has_the_gap_and_the_losses(run, read_results):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
    from tensorboard.util.tensor_util import make_ndarray

    events = EventAccumulator(str(run / "tensorboard/ppo/seed-3"), {"tensors": 0}).Reload()
    gap = next(float(row["gap_db"]) for row in read_results(run) if row["policy"] == "ppo")
    assert make_ndarray(events.Tensors("exact/gap_db")[-1].tensor_proto) == pytest.approx(gap)
    assert events.Tensors("train/value_loss")


def test_a_loaded_policy_is_the_scored_one_in_any_process(run, read_results):
    policy = load_policy(run / "sac/seed-3")
    energy = next(float(row["energy"]) for row in read_results(run) if row["policy"] == "sac")
    assert score(policy, Problem()).energy == pytest.approx(energy, rel=1e-7)
    program = (
        "import sys, agents; print(agents.load_policy(sys.argv[1])(0.7, [0.5, 0.6], 3).tolist());"
        "assert 'torch' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, run / "sac/seed-3"])
    assert json.loads(printed) == policy(0.7, [0.5, 0.6], 3).tolist()


def test_a_run_is_never_overwritten(run, capsys):
    before = (run / "results.csv").read_bytes()
    assert main(["--out", str(run)]) == 2
    assert "--resume" in capsys.readouterr().err
    assert (run / "results.csv").read_bytes() == before


@pytest.mark.slow
def test_a_trace_run_resumes_without_its_file(tmp_path, chain, read_results):
    np.save(tmp_path / "log.npy", chain.sample(np.random.default_rng(0), 1, 600)[0])
    flags = f"--trace {tmp_path}/log.npy --unit linear --algo pathwise --steps 20000"
    assert main([*flags.split(), "--out", str(tmp_path / "run")]) == 0
    replayed = read_results(tmp_path / "run", "replay.csv")
    assert {"hindsight-bound", "optimal", "pathwise"} <= {row["policy"] for row in replayed}
    (tmp_path / "log.npy").unlink()
    (tmp_path / "run/replay.csv").unlink()
    assert main(["--resume", str(tmp_path / "run")]) == 0
    assert read_results(tmp_path / "run", "replay.csv") == replayed
    assert load_policy(tmp_path / "run/pathwise/seed-0").problem.channel.states == 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-B 0", "nats"),
        ("-T 0", "slots"),
        ("--channel nakagami:m=1", "infinite"),
        ("--algo dqn", "unknown agent"),
        ("--steps 0", "steps"),
        ("--seeds 0", "seeds"),
        ("--seed -1", "seed"),
        ("--jobs 0", "--jobs"),
        ("--suite big", "unknown suite"),
        ("--suite core -B 2", "cannot go with --suite"),
        ("--scenarios medium", "needs --suite"),
        ("--suite team --scenarios medium", "choose from pair"),
        ("--report nowhere", "no run folder"),
        ("--report nowhere --seeds 2", "cannot go with --report"),
        ("--set learning_rate", "NAME=VALUE"),
        ("--set ppo.lr=1", "unknown hyperparameter"),
        ("--set gamma=2", "gamma must be"),
        ("--set pathwise.width=8", "not in --algo"),
        ("--resume nowhere", "no run folder"),
        ("--resume nowhere --seed 2", "cannot go with --resume"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(flags, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(flags.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not list(tmp_path.iterdir())
