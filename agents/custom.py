"""A user's own agent on a suite, reported like ours."""

import inspect
import math
import os
import time
import warnings
from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import Any

from agents.reports.publishing import Entry, publish
from agents.runs import run_folder
from agents.runs.jobs import flag_divergence
from agents.runs.plan import Plan, seed_range
from agents.suites import find_suite
from baselines.commands.console import forgiving_output
from baselines.policy import Policy
from baselines.reports import storage
from baselines.reports.results import Result, save_results
from baselines.schedulers import FULL_POWER, SCHEDULERS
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
    _require_trainer(train)
    _require_name(name)
    steps = _checked_steps(steps)
    problems = {scenario.name: scenario.problem for scenario in chosen.scenarios}
    plan = Plan(problems, {key: {} for key in problems}, seed_range(0, seeds), chosen.stored())
    if out is not None:
        if not isinstance(out, str | os.PathLike):
            raise ValueError(f"out must be the path of a folder, not {out!r}")
        storage.require_unused(Path(out))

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


def _require_trainer(train: Callable[[Problem, int], Policy]) -> None:
    try:
        inspect.signature(train).bind("problem", "seed")
    except TypeError as error:
        raise ValueError(f"train must be a function (problem, seed) -> policy: {error}") from None
    except ValueError:
        return  # a compiled function may not tell its signature


def _require_name(name: object) -> None:
    is_line = isinstance(name, str) and name.strip() and name.isprintable()
    if not is_line or name in ("optimal", FULL_POWER, *SCHEDULERS):
        raise ValueError(f"name must be one line of text, and no baseline's name, not {name!r}")


def _checked_steps(steps: Any) -> int | None:
    if steps is None:
        return None
    is_number = isinstance(steps, Real) and not isinstance(steps, bool)
    if not (is_number and 0 <= steps < math.inf and steps == int(steps)):
        raise ValueError(f"steps must be a whole number, at least 0, such as 1e6, not {steps!r}")
    return int(steps)
