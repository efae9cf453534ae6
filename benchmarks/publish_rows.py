"""Add finished runs' agents to their suites' published leaderboards, and train nothing.

    python benchmarks/publish_rows.py runs/linear runs/my-ppo

An agent's rows and curves replace those of the same name, on either track. A run of only some seeds
or scenarios adds only its curves, and must give the published gaps again. The baselines' rows of
each suite that is touched are computed afresh, and the profile is drawn. With no run, that is done
for every published suite.
"""

import argparse
import shutil
from collections import defaultdict
from pathlib import Path

from agents.learners.algorithm import CONTROL, GENERAL, TAILORED
from agents.reports import pictures, published, tracks
from agents.reports.board import board_of_published
from agents.reports.joining import FinishedRun, comparable_runs, entries_of
from agents.reports.profile import profile_of
from agents.reports.published import CURVES_FILE, PRIORS_FILE, RESULTS_FILE
from agents.reports.publishing import Entry, curves_of, with_baselines, write_board
from agents.reports.standings import PUBLISHED_SEEDS, TIE_DB
from agents.runs.checks import require_prior
from agents.runs.left_out import LEFT_OUT
from agents.suites import SUITES, Suite
from baselines.reports.results import Result, save_results
from baselines.reports.storage import write_results

DOCS = Path(__file__).parents[1] / "docs"


def folder_of(suite: str, track: str) -> Path:
    """A suite's tracks share a folder, but for those of core."""
    return DOCS / "results" / ("general" if (suite, track) == ("core", GENERAL) else suite)


def require_protocol(suite: str, runs: list[FinishedRun]) -> None:
    if suite not in SUITES:
        raise ValueError(f"{runs[0].path} is not of a suite")
    for plan, name in [(run.plan, name) for run in runs for name in run.plan.agents]:
        ours, info = plan.task.algorithms.get(name), tracks.track_info(plan, name)
        if ours and plan.entry:
            raise ValueError(f"{name} is the name of one of our agents")
        wanted = ours.info if ours else tracks.entry_info(plan.agents[name].get("prior"))
        if info != wanted or info.track == CONTROL:
            raise ValueError(f"{name} ({info.tag}) did not keep to a protocol: {info.knowledge}")
    for row in (entry.result for entry in entries_of(runs)):
        if row.gap_db is None or LEFT_OUT in row.note:
            raise ValueError(f"{job_of(row)} has no sound score: {row.note}")


def job_of(row: Result) -> str:
    return f"{row.policy}, seed {row.seed} on {row.scenario}"


def whole_agents(suite: Suite, entries: list[Entry]) -> set[str]:
    """Those that have the published seeds, and no others, on every scenario."""
    jobs = defaultdict(set)
    for row in (entry.result for entry in entries):
        jobs[row.policy].add((row.scenario, row.seed))
    whole = {(each.name, seed) for each in suite.scenarios for seed in PUBLISHED_SEEDS}
    return {name for name, own in jobs.items() if own == whole}


def require_whole_or_repeated(suite: Suite, entries: list[Entry]) -> None:
    files = [folder_of(suite.name, track) / RESULTS_FILE for track in (GENERAL, TAILORED)]
    old = {job_of(row): row for file in files for row in published.read_results(file)}
    whole = whole_agents(suite, entries)
    for row in (entry.result for entry in entries if entry.result.policy not in whole):
        needed = f"{row.policy} needs the seeds {PUBLISHED_SEEDS} on every scenario of {suite.name}"
        if (before := old.get(job_of(row))) is None:
            raise ValueError(needed)
        if abs(row.gap_db - before.gap_db) > TIE_DB + (row.error_db or 0) + (before.error_db or 0):
            raise ValueError(
                f"{job_of(row)} is {row.gap_db:.4f} dB off, and was published at "
                f"{before.gap_db:.4f}: to replace its rows, {needed}"
            )


def priors_of(runs: list[FinishedRun], given: str | None) -> dict[str, str]:
    """What each user's agent declared. `given` is for one that declared nothing."""
    priors = {}
    for name, settings in [each for r in runs if r.plan.entry for each in r.plan.agents.items()]:
        if (prior := settings.get("prior", given)) is None:
            raise ValueError(f"{name} states no prior knowledge: give it with --prior")
        require_prior(prior)
        priors[name] = prior
    return priors


def publish(suite: Suite, runs: list[FinishedRun], priors: dict[str, str]) -> None:
    track_of = {n: tracks.track_info(r.plan, n).track for r in runs for n in r.plan.agents}
    baselines = with_baselines(suite.tasks, [])
    for folder in {folder_of(suite.name, track) for track in (GENERAL, TAILORED)}:
        new = [
            e
            for e in entries_of(runs)
            if folder_of(suite.name, track_of[e.result.policy]) == folder
        ]
        if new or folder.exists():
            update_folder(folder, suite, baselines, new, priors)
    whole = whole_agents(suite, entries_of(runs))
    for run in runs:
        if all(track_of[name] == TAILORED and name in whole for name in run.plan.agents):
            copy_scenario_pictures(run.path, folder_of(suite.name, TAILORED))


def update_folder(
    folder: Path, suite: Suite, baselines: list[Result], new: list[Entry], priors: dict[str, str]
) -> None:
    names, order = whole_agents(suite, new), list(suite.tasks)
    old = published.read_results(folder / RESULTS_FILE)
    kept = [row for row in old if row.seed is not None and row.policy not in names]
    rows = baselines + kept + [entry.result for entry in new if entry.result.policy in names]
    rows.sort(key=lambda row: order.index(row.scenario))
    curves = published.read_curves(folder / CURVES_FILE) | curves_of(new)
    priors = published.read_priors(folder / PRIORS_FILE) | {n: priors[n] for n in names & {*priors}}
    board = board_of_published(suite, rows, curves, priors)

    folder.mkdir(exist_ok=True)
    save_results(folder, rows)
    if priors:
        write_results(
            folder / PRIORS_FILE, [{"policy": n, "prior": priors[n]} for n in sorted(priors)]
        )
    write_board(folder, board)
    if any(standing.info and standing.info.track == GENERAL for standing in board.standings):
        for name in (RESULTS_FILE, CURVES_FILE, PRIORS_FILE):
            if (folder / name).exists():
                shutil.copyfile(folder / name, published.packaged(suite.name, name))
    print(f"Wrote {folder}")


def copy_scenario_pictures(run: Path, folder: Path) -> None:
    """Renew the few pictures of tailored agents that the manual has, such as regret-long-dense."""
    for picture in run.glob("*/*.png"):
        if (shown := folder / f"{picture.stem}-{picture.parent.name}.png").exists():
            shutil.copyfile(picture, shown)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", type=Path, help="run folders of train.py or enter")
    parser.add_argument("--prior", help="the prior knowledge of an entry that stated none")
    parser.add_argument("--profile", action="store_true", help="only draw docs/images/profile.png")
    args = parser.parse_args()
    try:
        if args.profile and args.runs:
            raise ValueError("--profile draws the published agents, and takes no run")
        by_suite = comparable_runs(args.runs)
        for suite, runs in by_suite.items():
            require_protocol(suite, runs)
            require_whole_or_repeated(SUITES[suite], entries_of(runs))
        priors = {suite: priors_of(runs, args.prior) for suite, runs in by_suite.items()}
    except ValueError as error:
        parser.error(str(error))
    if not args.profile:
        for suite in by_suite or [name for name in SUITES if folder_of(name, TAILORED).exists()]:
            publish(SUITES[suite], by_suite.get(suite, []), priors.get(suite, {}))
    pictures.draw_profile(profile_of({}), DOCS / "images/profile.png")


if __name__ == "__main__":
    main()
