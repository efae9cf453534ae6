"""A user's own agent on a suite, reported like ours."""

import time
import warnings
from collections.abc import Callable
from pathlib import Path

from agents.reports.publishing import Entry, publish
from agents.runs import checks, run_folder
from agents.runs.jobs import flag_divergence
from agents.runs.plan import Plan, seed_range
from agents.suites import find_suite
from baselines.commands.console import forgiving_output
from baselines.policy import Policy
from baselines.reports import storage
from baselines.reports.results import Result, save_results
from baselines.scoring.exact import score
from deadline_env import Problem


def score_suite(
    train: Callable[[Problem, int], Policy],
    *,
    name: str = "my-agent",
    suite: str = "core",
    seeds: int = 5,
    steps: int | None = None,
    out: str | Path | None = None,
) -> list[Result]:
    """Score `train(problem, seed) -> policy` on every scenario, for seeds 0 to seeds − 1.

    `steps` is how many environment steps you say one training uses; the protocol allows
    `SUITES[suite].steps`. The tables are printed, and `out` (by default a new folder under runs/)
    gets results.csv, the leaderboard and the pictures. The agent's rows are returned.
    """
    chosen = find_suite(suite)
    checks.require_trainer(train, "(problem, seed) -> policy")
    checks.require_name(name)
    steps = None if steps is None else checks.checked_count("steps", steps, 0)
    problems = {scenario.name: scenario.problem for scenario in chosen.scenarios}
    plan = Plan(problems, {key: {} for key in problems}, seed_range(0, seeds), chosen.stored())
    if out is not None:
        storage.require_unused(checks.checked_folder(out))

    entries: list[Entry] = []
    with run_folder.create(Path(out or run_folder.new_default_folder()), plan) as run:
        for scenario, problem in problems.items():
            for seed in plan.seeds:
                try:
                    started = time.process_time()
                    policy = train(problem, seed)
                    usage = {"steps": steps, "seconds": round(time.process_time() - started, 2)}
                    scored = score(policy, problem)
                    result = Result.scored(scenario, name, problem, scored, seed=seed, **usage)
                    entries.append(Entry(flag_divergence(result), [], policy))
                except Exception as error:
                    note = f"{type(error).__name__}: {error}"
                    warnings.warn(f"{scenario}, seed {seed} failed: {note}", stacklevel=2)
                    result = Result(scenario, name, seed, status="failed", note=note)
                    entries.append(Entry(result, [], None))
                # Hours of someone's training must survive an interruption.
                save_results(run.path, [entry.result for entry in entries])
        tables = publish(run.path, plan, entries)
        with forgiving_output():
            print(f"{tables}\n\nSaved in {run.path}")
    return [entry.result for entry in entries]
