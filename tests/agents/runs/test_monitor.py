import io
import sys
import threading
from contextlib import closing
from multiprocessing import Pipe

import pytest

from agents.learners.algorithm import Algorithm
from agents.runs import local_pool
from agents.runs.jobs import Activity, Outcome, Progress
from agents.runs.monitor import Monitor
from agents.runs.plan import Plan, all_settings
from agents.tasks import task_of
from baselines import progress
from deadline_env import Problem


@pytest.fixture
def job():
    tasks = {"only": task_of(Problem())}
    return Plan(tasks, all_settings(tasks, ["pathwise"], ["steps=1000"]), [0]).jobs[0]


def test_a_job_is_announced_before_its_worker_has_loaded(job):
    with closing(local_pool.run_locally([job], 1)) as events:
        assert next(events) == (job, Activity("starting"))


def test_a_worker_shows_life_during_one_long_update(job, monkeypatch):
    heard = threading.Event()
    monkeypatch.setattr(Algorithm, "load", lambda _: lambda *_: heard.wait())
    ours, theirs = Pipe()
    worker = threading.Thread(target=local_pool._serve, args=(theirs,), daemon=True)
    worker.start()
    ours.send(job)
    while (event := ours.recv()) == Activity("starting"):
        pass
    heard.set()
    while not isinstance(ours.recv(), Outcome):
        pass
    ours.close()
    worker.join()
    assert event == Activity("training")


def report(job):
    monitor = Monitor(1, 3, None)
    monitor.progress(job, Progress(500, 1.0, 0.25))
    monitor.progress(job, Activity("scoring"))
    return closing(monitor)


def test_a_log_gets_the_jobs_in_a_plain_line(job, capsys):
    labels, looked = [], threading.Event()

    def watch(stages):
        if stages and "scoring" in stages[0].label:
            labels.append(stages[0].label)
            looked.set()

    with progress.watching(watch), report(job):
        looked.wait(60)
    assert labels[0] == "1/3 jobs done; pathwise/seed-0 at 50%, gap 0.2500 dB, scoring"
    assert capsys.readouterr().err == ""


def test_a_terminal_gets_a_bar_for_the_job(job, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    with report(job):
        assert "\rpathwise/seed-0" in terminal.getvalue() and "scoring" in terminal.getvalue()
