"""One report of several finished runs. It trains nothing, and only reads their folders."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from agents.learners.algorithm import GENERAL
from agents.learners.sizing import Settings
from agents.reports import leaderboard, profile
from agents.reports.board import board_of, is_of_todays_suite
from agents.reports.publishing import Entry, curves_of, with_baselines, write_board
from agents.reports.tracks import track_info
from agents.runs import run_folder
from agents.runs.plan import Plan
from agents.suites import SUITES
from baselines.progress import stage, tracked
from baselines.reports import storage
from baselines.reports.results import save_results
from baselines.reports.tables import as_text

NO_SUITE = ""


@dataclass(frozen=True)
class FinishedRun:
    path: Path
    plan: Plan
    entries: list[Entry]  # without their policies

    @property
    def suite(self) -> str:
        return self.plan.suite["name"] if self.plan.suite else NO_SUITE


@stage("reports")
def report(paths: Sequence[Path], out: Path | None) -> str:
    """Write a leaderboard for each suite, and the profile if there are several."""
    from agents.reports import pictures  # loads matplotlib
    from baselines.reports.plotting import also_as_pdf

    if out is not None:
        if inside := [path for path in paths if out.resolve().is_relative_to(path.resolve())]:
            raise ValueError(f"--out lies in the run {inside[0]}, which must stay as it is")
        storage.require_unused(out)
    by_suite = comparable_runs(paths)
    out = out or run_folder.new_default_folder()

    boards, texts = {}, []
    with also_as_pdf():
        for suite, runs in by_suite.items():
            plans = [run.plan for run in runs]
            tasks = {name: task for plan in plans for name, task in plan.tasks.items()}
            order = SUITES[suite].tasks if suite else tasks
            entries = entries_of(runs)
            results = with_baselines(
                {name: tasks[name] for name in order if name in tasks}, [e.result for e in entries]
            )
            boards[suite] = board = board_of(plans, results, curves_of(entries))
            folder = out / suite if len(by_suite) > 1 else out
            storage.make_unused(folder)
            save_results(folder, results, board.radio)
            write_board(folder, board)
            texts.append(leaderboard.as_tables(board))
        if len(boards) > 1:
            joined = profile.profile_of(boards)
            pictures.draw_profile(joined, out / "profile.png")
            texts.append(f"{profile.HEADING}\n{as_text(*profile.profile_table(joined))}")
    return "\n\n".join([*texts, f"Saved in {out}"])


def entries_of(runs: Sequence[FinishedRun]) -> list[Entry]:
    entries = [entry for run in runs for entry in run.entries]
    return sorted(entries, key=lambda entry: entry.result.seed or 0)


def comparable_runs(paths: Sequence[Path]) -> dict[str, list[FinishedRun]]:
    """The runs by suite, or ValueError with the reason why they cannot be ranked together."""
    runs = [_finished(path) for path in paths]
    for first, second in combinations(runs, 2):
        if cause := _conflict(first, second):
            raise ValueError(f"{first.path} and {second.path} cannot be joined: {cause}")
    if len({run.plan.versions.get("deadline-env") for run in runs}) > 1:
        warnings.warn("the runs are of different releases, whose scores may differ", stacklevel=1)
    by_suite = defaultdict(list)
    for run in runs:
        by_suite[run.suite].append(run)
    for own in by_suite.values():
        _require_shared_ground(own)
    return dict(by_suite)


def _finished(path: Path) -> FinishedRun:
    run = run_folder.read(path)
    if run.plan.suite and not is_of_todays_suite(run.plan):
        name, version = run.plan.suite["name"], run.plan.suite["version"]
        raise ValueError(
            f"{path} is of {name}, version {version}, which this release does not have"
        )
    entries = []
    for job in tracked(run.plan.jobs, "checking"):
        if (outcome := run.load(job)) is None:
            raise ValueError(f"{path} is unfinished, since {job} failed or has not run: resume it")
        entries.append(Entry(outcome.result, outcome.curve, None))
    return FinishedRun(path, run.plan, entries)


def _conflict(first: FinishedRun, second: FinishedRun) -> str | None:
    ours, theirs = first.plan, second.plan
    is_same_problem = (ours.tasks, ours.radio) == (theirs.tasks, theirs.radio)
    if NO_SUITE in (first.suite, second.suite) and not is_same_problem:
        return "they are of different problems"
    budgets = [_general_budgets(plan) for plan in (ours, theirs)]
    if all(budgets) and budgets[0] != budgets[1]:
        listed = " and ".join(f"{steps:,}" for steps in sorted(budgets[0] | budgets[1]))
        return f"their general agents have different budgets, of {listed} steps"
    for name in sorted(ours.agents.keys() & theirs.agents.keys()):
        shared = [scenario for scenario in ours.tasks if scenario in theirs.tasks]
        if not _is_one_agent(name, first, second):
            return f"each has an agent named {name}, but with other code, settings or prior"
        if shared and (twice := sorted(set(ours.seeds) & set(theirs.seeds))):
            return f"both have seed {twice[0]} of {name} on {shared[0]}"
    return None


def _general_budgets(plan: Plan) -> set[int]:
    return {
        settings["steps"]
        for name, settings in plan.agents.items()
        if track_info(plan, name).track == GENERAL and not settings.get("trained")
    }


def _is_one_agent(name: str, first: FinishedRun, second: FinishedRun) -> bool:
    ours, theirs = first.plan, second.plan
    if first.suite != second.suite:  # another kind of action may need other code
        return bool(ours.entry) == bool(theirs.entry)
    return (ours.entry, _chosen_settings(ours, name)) == (
        theirs.entry,
        _chosen_settings(theirs, name),
    )


def _chosen_settings(plan: Plan, name: str) -> Settings:
    """Those that the user gave, which unlike a recipe's are the same on every scenario."""
    chosen: Settings = {}
    for scenario, task in plan.tasks.items():
        recipe = {} if plan.entry else task.algorithms[name].recipe(task.problem)
        chosen |= {k: v for k, v in plan.settings[scenario][name].items() if v != recipe.get(k)}
    return chosen


def _require_shared_ground(runs: list[FinishedRun]) -> None:
    """Each agent needs the same seeds on all of its scenarios, and all agents one scenario."""
    seeds: dict[str, dict[str, set[int | None]]] = defaultdict(lambda: defaultdict(set))
    for entry in entries_of(runs):
        seeds[entry.result.policy][entry.result.scenario].add(entry.result.seed)
    for name, own in seeds.items():
        for first, second in combinations(own, 2):
            if own[first] != own[second]:
                raise ValueError(f"{name} has other seeds on {first} than on {second}")
    if not set.intersection(*(set(own) for own in seeds.values())):
        raise ValueError(f"there is no scenario that all of {', '.join(seeds)} have run")
