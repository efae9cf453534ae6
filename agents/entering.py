"""Entering the general track with one function, which is run and reported as our agents are."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]

from agents.counting.budget import GENERAL_STEPS
from agents.runs import checks, run_folder
from agents.runs.entry_job import BAD_RETURN, IN_WORKER, run_entry
from agents.runs.fingerprint import fingerprint
from agents.runs.jobs import Outcome, failure
from agents.runs.local_pool import Events, available_cores, run_locally
from agents.runs.plan import Job, Plan, seed_range
from agents.suites import find_suite
from agents.sweep import complete
from agents.tasks import Task, task_of
from baselines import progress
from baselines.commands.console import forgiving_output
from baselines.reports.results import Result
from deadline_env.checks import checked_count

SAME_FAILURES = 3  # after so many alike, with no success, the other jobs are not run
# Our agents took these names later, so older entries may have them.
SHARED_NAMES = ("linear", "linear-urgency", "shared-ppo", "centred-ppo")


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
    trained: bool = False,
    prior: str | None = None,
    scenarios: Sequence[str] | None = None,
) -> list[Result]:
    """Train an agent of your own on a suite, with its steps counted, and rank it.

    A warning says if the agent that `train` returns does not act as it did in its last steps of
    training, as when a wrapper or some scaling was left out. Those are the last 4,000 steps or so,
    or the last quarter of a shorter training. It can miss:

    - a change that is smaller than about half the noise with which the agent explored;
    - a change that a long evaluation at the end of `train` already had;
    - any change, if a returned wrapper has memory or noise, or does its work inside `step`.

    Resuming is refused if any argument but `jobs` differs, or if the function has changed: its
    code, or what it names in its own module. Changes elsewhere go unnoticed, and another version of
    Python may count as one.

    Args:
        train: `train(env, seed) -> agent`. `env` is the normalized environment, whose copies and
            vectors share one budget. It returns what `score_agent` takes: the agent, or the agent
            and its wrapped environment.
        name: The agent's name in the reports, as one line of text.
        suite: A suite's name, or one problem. A suite's published agents are ranked beside yours.
        seeds: How many seeds to train on each scenario.
        seed: The first seed. Tune on seeds from 100 up.
        steps: The environment steps that one training may take. Any other number than the
            default is marked off protocol, and is shown beside the agent's name.
        jobs: How many processes run at once; by default, one for each core.
        out: The run folder; by default, a new one under runs/. The same call resumes it.
        trained: The agents are trained already, and `train` only loads the one for `env.problem`
            and the seed. Their rows have no steps or seconds, and are marked as uncounted.
        prior: What the agent knows beyond the environment, such as "one network for all links" or
            "nothing", in one line of up to 300 letters. It is shown wherever the agent is ranked.
            Without it, the reports say "not stated".
        scenarios: The names of some of the suite's scenarios; by default, all of them.

    Returns:
        The agent's rows of results.csv. A job that raised has the status "failed". A row's `note`
        holds the warnings about its score, such as of a wrapper that `train` left out of what it
        returned. If a new run's first job returns no agent, or its first three end unscored for
        one cause, the others are "failed" without being run, until the run is resumed.

    Raises:
        ValueError: An argument is bad, or `out` holds another run.
    """
    if IN_WORKER in os.environ:
        raise ValueError('a job called enter: put that call under `if __name__ == "__main__":`')
    checks.require_trainer(train, "(env, seed) -> agent")
    processes = available_cores() if jobs is None else checked_count("jobs", jobs, 1)
    tasks, stored_suite = _scenarios(suite, scenarios)
    checks.require_name(name, task := next(iter(tasks.values())))
    if name in task.algorithms and name not in SHARED_NAMES:
        raise ValueError(f"{name!r} is one of our agents: choose another name")
    if not isinstance(trained, bool):
        raise ValueError(f"trained must be True or False, not {trained!r}")
    settings: dict[str, dict[str, Any]] = {name: {"steps": checked_count("steps", steps, 1)}}
    if trained:
        settings[name]["trained"] = True
    if prior is not None:
        checks.require_prior(prior)
        settings[name]["prior"] = prior.strip()
    plan = Plan(
        tasks,
        dict.fromkeys(tasks, settings),
        seed_range(seed, seeds),
        stored_suite,
        entry=fingerprint(train),
    )
    execute: Callable[[Sequence[Job]], Events]
    execute = partial(run_locally, processes=processes, entry=partial(run_entry, _pickled(train)))
    with _opened(out, plan) as run, progress.shown() as display, forgiving_output(display.erase):
        _require_same(run, plan)
        if run.plan is plan:  # the run is new, since a resumed one has the plan that was stored
            execute = partial(_stop_after_repeated_failures, execute)
        print(f"Run folder: {run.path}", flush=True)
        try:
            return complete(run, execute)
        except (OSError, MemoryError, KeyboardInterrupt) as stop:
            stop.add_note(f"Finished jobs are kept: call again with out={str(run.path)!r}")
            raise


def _stop_after_repeated_failures(
    execute: Callable[[Sequence[Job]], Events], jobs: Sequence[Job]
) -> Events:
    """The jobs' events, unless the first to end show a mistake that the others would repeat."""
    ended: dict[str, Result] = {}
    with closing(execute(jobs)) as events:
        for job, event in events:
            yield job, event
            if isinstance(event, Outcome):
                ended[str(job)] = event.result
                if _would_fail_again(list(ended.values())):
                    break
    for job in jobs:
        if str(job) not in ended:
            yield job, failure(job, f"not run, as {next(iter(ended))} shows a mistake")


def _would_fail_again(results: list[Result]) -> bool:
    """Whether no job has a score, and several failed alike or the last returned no agent."""
    if any(result.gap_db is not None for result in results):
        return False
    alike = len(results) >= SAME_FAILURES and len({result.note for result in results}) == 1
    return alike or results[-1].note.startswith(BAD_RETURN)


def _scenarios(suite: Any, names: object) -> tuple[dict[str, Task], dict[str, Any] | None]:
    if task := task_of(suite):
        if names is not None:
            raise ValueError("scenarios needs the name of a suite, and cannot go with one problem")
        task.stored()  # refuses one that could not be read back
        return {str(task): task}, None
    chosen = find_suite(suite)
    return checks.chosen_tasks(chosen, names), chosen.stored()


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
        agents = plan.agents
        return {
            "another name": list(agents),
            "another suite or other scenarios": plan.tasks,
            "other seeds": plan.seeds,
            "other steps": [own["steps"] for own in agents.values()],
            "another value of trained": [own.get("trained") for own in agents.values()],
            "another prior": [own.get("prior") for own in agents.values()],
            "another function, or one that has since changed": plan.entry,
        }

    stored = described(run.plan)
    for difference, wanted in described(plan).items():
        if stored[difference] != wanted:
            raise ValueError(
                f"{run.path} holds a run with {difference}, and is never overwritten: "
                "choose another out"
            )
