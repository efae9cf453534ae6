"""Entering the general track with one function, which is run and reported as our agents are."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]

from agents.counting.budget import GENERAL_STEPS
from agents.counting.envs import CountedEnv
from agents.learners import RECIPES
from agents.runs import checks, run_folder
from agents.runs.entry_job import IN_WORKER, run_entry
from agents.runs.fingerprint import fingerprint
from agents.runs.local_pool import available_cores, run_locally
from agents.runs.plan import Plan, seed_range
from agents.suites import find_suite
from agents.sweep import complete
from baselines import progress
from baselines.commands.console import forgiving_output
from baselines.reports.provenance import stored_problem
from baselines.reports.results import Result
from deadline_env import Problem


def enter(
    train: Callable[[CountedEnv, int], Any],
    *,
    name: str = "my-agent",
    suite: str | Problem = "core",
    seeds: int = 5,
    seed: int = 0,
    steps: int = GENERAL_STEPS,
    jobs: int | None = None,
    out: str | Path | None = None,
) -> list[Result]:
    """Run `train(env, seed) -> agent` on every scenario, for `seeds` seeds from `seed` up.

    `env` is the normalized environment, and its copies and vectors share a budget of `steps`.
    `train` returns what `score_agent` takes: the agent, or the agent and its wrapped environment.
    `jobs` processes run at once, by default one for each core. `out` (by default a new folder
    under runs/) gets the reports, and the same call resumes it. The agent's rows are returned.
    """
    if IN_WORKER in os.environ:
        raise ValueError('a job called enter: put that call under `if __name__ == "__main__":`')
    checks.require_trainer(train, "(env, seed) -> agent")
    checks.require_name(name)
    if name in RECIPES:
        raise ValueError(f"{name!r} is one of our agents: choose another name")
    processes = available_cores() if jobs is None else checks.checked_count("jobs", jobs, 1)
    problems, stored_suite = _scenarios(suite)
    settings = {name: {"steps": checks.checked_count("steps", steps, 1)}}
    plan = Plan(
        problems,
        dict.fromkeys(problems, settings),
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


def _scenarios(suite: str | Problem) -> tuple[dict[str, Problem], dict[str, Any] | None]:
    if isinstance(suite, Problem):
        stored_problem(suite)  # refuses one that could not be read back
        return {str(suite): suite}, None
    chosen = find_suite(suite)
    return {scenario.name: scenario.problem for scenario in chosen.scenarios}, chosen.stored()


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
            "another suite": plan.problems,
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
