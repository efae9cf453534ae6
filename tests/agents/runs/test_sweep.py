import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from agents.cli import main
from agents.learners.algorithm import Algorithm
from agents.runs import jobs, local_pool, run_folder
from agents.runs.plan import Plan, all_settings
from agents.tasks import task_of
from baselines.reports import storage
from deadline_env import Problem

TRAIN = Path(__file__).parents[3] / "train.py"
FLAGS = ["-T", "3", "--algo", "pathwise", "--steps", "20000", "--seeds", "4", "--jobs", "1"]
pytestmark = pytest.mark.usefixtures("undrawn", "in_process")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory, in_process):
    folder = tmp_path_factory.mktemp("sweep") / "run"
    assert main([*FLAGS, "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def copied(unbroken, tmp_path):
    return Path(shutil.copytree(unbroken, tmp_path / "run"))


def finished(folder):
    # A job's hidden staging folder may be renamed while it is searched, so it is passed over.
    return {path: path.stat().st_mtime_ns for path in folder.glob("[!.]*/seed-*/result.json")}


@pytest.mark.parametrize(
    "stop",
    [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.slow)],
    ids=lambda stop: stop.name,
)
def test_a_killed_sweep_resumes_to_the_same_scores(stop, unbroken, tmp_path, scores, capsys):
    """The killed sweep has a real worker, so this also holds its scores to those made here."""
    command = [sys.executable, TRAIN, *FLAGS, "--out", tmp_path]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as sweep:
        deadline = time.monotonic() + 120
        while not finished(tmp_path) and sweep.poll() is None and time.monotonic() < deadline:
            time.sleep(0.02)
        assert main(["--resume", str(tmp_path)]) == 2
        assert "in use by another run" in capsys.readouterr().err
        sweep.send_signal(stop)
        # The pipe closes only once the workers, which share it, have gone too.
        complaint = sweep.communicate(timeout=60)[1]
    assert sweep.returncode == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in complaint and ("--resume" in complaint) == (stop == signal.SIGINT)
    kept = finished(tmp_path)
    assert 0 < len(kept) < 4
    assert main(["--resume", str(tmp_path), "--jobs", "1"]) == 0
    assert kept.items() <= finished(tmp_path).items()
    assert scores(tmp_path) == scores(unbroken)


def test_seeds_differ(unbroken, read_results):
    assert len({row["energy"] for row in read_results(unbroken)}) == 9


def test_the_sweeps_agents_have_learned(unbroken, read_results):
    rows = [row for row in read_results(unbroken) if row["seed"]]
    # An untrained network sends equal shares, which gains nothing.
    assert len(rows) == 4 and all(float(row["gain_db"]) > 0.25 for row in rows)


@pytest.mark.slow
def test_a_lost_worker_fails_its_own_job_alone(monkeypatch):
    tasks = {"only": task_of(Problem())}
    plan = Plan(tasks, all_settings(tasks, ["pathwise"], ["steps=5000"]), [0, 1])
    give = local_pool._Worker.give

    def give_and_kill_the_first(worker, job):
        give(worker, job)
        if job.seed == 0:
            os.kill(worker.process.pid, signal.SIGKILL)

    monkeypatch.setattr(local_pool._Worker, "give", give_and_kill_the_first)
    events = local_pool.run_locally(plan.jobs, 1)
    lost, other = (event.result for _, event in events if isinstance(event, jobs.Outcome))
    assert (lost.status, other.status) == ("failed", "ok") and "died" in lost.note


def test_failures_are_shown_and_tried_again(copied, unbroken, scores, monkeypatch, capsys):
    def fails_on_seed_0(train):
        return lambda problem, settings, seed, *rest: (
            1 / seed and train(problem, settings, seed, *rest)
        )

    shutil.rmtree(copied / "pathwise/seed-0")
    shutil.rmtree(copied / "pathwise/seed-1")
    with monkeypatch.context() as patch:
        load = Algorithm.load
        patch.setattr(Algorithm, "load", lambda own: fails_on_seed_0(load(own)))
        assert main(["--resume", str(copied)]) == 1
    assert "seed 0 failed" in capsys.readouterr().out
    (failed,) = (row for row in scores(copied) if row["status"] != "ok")
    assert "ZeroDivisionError" in failed["note"] and len(finished(copied)) == 3
    assert main(["--resume", str(copied)]) == 0
    assert scores(copied) == scores(unbroken)


def test_divergence_is_shown_as_such(tmp_path, read_results):
    flags = "-B 100 -T 5 --algo ppo,pathwise --steps 40000 --set learning_rate=1e12"
    assert main([*flags.split(), "--out", str(tmp_path)]) == 1
    assert [row["status"] for row in read_results(tmp_path) if row["seed"]] == ["diverged"] * 2


def test_damaged_jobs_are_set_aside_and_run_again(copied, unbroken, scores, capsys):
    (copied / "pathwise/seed-0/policy.json").write_text("{")
    (copied / "pathwise/seed-1/result.json").write_text("")
    assert main(["--resume", str(copied)]) == 0
    assert capsys.readouterr().err.count("is damaged") == 2
    assert [path.read_text() for path in copied.glob("damaged/*-seed-0-*/policy.json")] == ["{"]
    assert scores(copied) == scores(unbroken)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("", "damaged"),
        ("[]", "damaged"),
        ('{"format_version": 1}', "damaged"),
        ('{"format_version": 99}', "upgrade"),
    ],
)
def test_a_bad_configuration_stops_and_loses_nothing(copied, config, cause, capsys):
    (copied / run_folder.CONFIG_FILE).write_text(config)
    assert main(["--resume", str(copied)]) == 2
    assert cause in capsys.readouterr().err and len(finished(copied)) == 4


def test_a_full_disk_loses_nothing(copied, unbroken, scores, monkeypatch, capsys):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    shutil.rmtree(copied / "pathwise/seed-1")
    with monkeypatch.context() as patch:
        patch.setattr(storage.os, "fsync", no_space)
        assert main(["--resume", str(copied)]) == 1
    complaint = capsys.readouterr().err
    assert "the disk is full" in complaint and "--resume" in complaint
    assert len(finished(copied)) == 3 and not list(copied.rglob("*.partial"))
    assert main(["--resume", str(copied)]) == 0
    assert scores(copied) == scores(unbroken)
