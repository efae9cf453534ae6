import pytest

from agents import SUITES
from agents.reports import published
from agents.runs import run_folder
from agents.runs.jobs import Outcome, Progress
from agents.runs.plan import Plan, all_settings
from agents.tasks.links import LinksTask
from agents.tasks.one_link import OneLinkTask
from baselines.reports.results import Result


@pytest.fixture
def made_up(tmp_path, monkeypatch):
    """A maker of finished runs with given gaps. The one rule is 3 dB off, and none is published."""

    def baselines(_task, scenario):
        return [Result(scenario, "optimal", gap_db=0.0), Result(scenario, "equal-bit", gap_db=3.0)]

    for kind in (OneLinkTask, LinksTask):
        monkeypatch.setattr(kind, "baselines", baselines)
    monkeypatch.setattr(published, "FOLDER", tmp_path / "package")
    published.FOLDER.mkdir()

    def make(name, gap=1.0, suite="core", scenarios=None, seeds=(0, 1), note="", **given):
        """`gap` may be by scenario, and each seed adds 0.01. `ours` lists overrides of an agent."""
        tasks = given.pop("tasks", None) or SUITES[suite].tasks
        tasks = {key: tasks[key] for key in scenarios or tasks}
        stored = suite and SUITES[suite].stored() | {"version": given.pop("version", 1)}
        if "ours" in given:
            entry, settings = None, all_settings(tasks, [name], given["ours"])
        else:
            entry = given.pop("code", "a digest")
            settings = {key: {name: {"steps": 100_000} | given} for key in tasks}
        path = tmp_path / f"run-{len(list(tmp_path.glob('run-*')))}"
        with run_folder.create(
            path, Plan(tasks, settings, list(seeds), stored, entry=entry)
        ) as run:
            for job in run.plan.jobs:
                own = (gap[job.scenario] if isinstance(gap, dict) else gap) + 0.01 * job.seed
                row = Result(job.scenario, name, job.seed, gap_db=own, note=note)
                run.save(job, Outcome(row, [Progress(10, 1.0, own + 5), Progress(1000, 2.0, own)]))
        return path

    return make
