"""Entering the general track with one function, which is run and reported as our agents are."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]

from agents.counting.budget import GENERAL_STEPS
from agents.runs import checks, run_folder
from agents.runs.entry_job import IN_WORKER, run_entry
from agents.runs.fingerprint import fingerprint
from agents.runs.local_pool import available_cores, run_locally
from agents.runs.plan import Plan, seed_range
from agents.suites import find_suite
from agents.sweep import complete
from agents.tasks import Task, task_of
from baselines import progress
from baselines.commands.console import forgiving_output
from baselines.reports.results import Result


def enter(
    train: Callable[[Any, int], Any],
    *,
    name: str = "my-agent",
    suite: Any = "core",
    seeds: int = 5,
    seed: int = 0,
    steps: int = GENERAL_STEPS,
    jobs: int | None = None,
    out: str | Path | None = None,
) -> list[Result]:
    """Train an agent of your own on a suite, with its steps counted, and rank it.

    Args:
        train: `train(env, seed) -> agent`. `env` is the normalized environment, whose copies and
            vectors share one budget. It returns what `score_agent` takes: the agent, or the agent
            and its wrapped environment.
        name: The agent's name in the reports, as one line of text.
        suite: A suite's name, or one problem.
        seeds: How many seeds to train on each scenario.
        seed: The first seed.
        steps: The environment steps that one training may take.
        jobs: How many processes run at once; by default, one for each core.
        out: The run folder; by default, a new one under runs/. The same call resumes it.

    Returns:
        The agent's rows of results.csv. A job that raised has the status "failed".

    Raises:
        ValueError: An argument is bad, or `out` holds another run.
    """
    if IN_WORKER in os.environ:
        raise ValueError('a job called enter: put that call under `if __name__ == "__main__":`')
    checks.require_trainer(train, "(env, seed) -> agent")
    checks.require_name(name)
    processes = available_cores() if jobs is None else checks.checked_count("jobs", jobs, 1)
    tasks, stored_suite = _scenarios(suite)
    if any(name in task.algorithms for task in tasks.values()):
        raise ValueError(f"{name!r} is one of our agents: choose another name")
    settings = {name: {"steps": checks.checked_count("steps", steps, 1)}}
    plan = Plan(
        tasks,
        dict.fromkeys(tasks, settings),
        seed_range(seed, seeds),
        stored_suite,
        entry=fingerprint(train),
    )
    execute = partial(run_locally, processes=processes, entry=partial(run_entry, _pickled(train)))
    with _opened(out, plan) as run, progress.shown() as display, forgiving_output(display.erase):
        _require_same(run, plan)
        print(f"Run folder: {run.path}", flush=True)
        try:
            return complete(run, execute)
        except (OSError, MemoryError, KeyboardInterrupt) as stop:
            stop.add_note(f"Finished jobs are kept: call again with out={str(run.path)!r}")
            raise


def _scenarios(suite: Any) -> tuple[dict[str, Task], dict[str, Any] | None]:
    if task := task_of(suite):
        task.stored()  # refuses one that could not be read back
        return {str(task): task}, None
    chosen = find_suite(suite)
    return chosen.tasks, chosen.stored()


def _pickled(train: object) -> bytes:
    try:
        return cloudpickle.dumps(train)
    except Exception as error:  # whatever the objects that it names choose to raise
        raise ValueError(
            f"train cannot be sent to a worker ({error}): make such objects inside it"
        ) from None


def _opened(out: object, plan: Plan) -> AbstractContextManager[run_folder.RunFolder]:
    folder = run_folder.new_default_folder() if out is None else checks.checked_folder(out)
    if (folder / run_folder.CONFIG_FILE).exists():
        return run_folder.reopen(folder)
    return run_folder.create(folder, plan)


def _require_same(run: run_folder.RunFolder, plan: Plan) -> None:
    def described(plan: Plan) -> dict[str, Any]:
        agents = next(iter(plan.settings.values()))
        return {
            "another name": list(agents),
            "another suite": plan.tasks,
            "other seeds": plan.seeds,
            "other steps": list(agents.values()),
            "another function, or one that has since changed": plan.entry,
        }

    stored = described(run.plan)
    for difference, wanted in described(plan).items():
        if stored[difference] != wanted:
            raise ValueError(
                f"{run.path} holds a run with {difference}, and is never overwritten: "
                "choose another out"
            )
