"""What a finished run publishes: results.csv, the leaderboard, the replay and the pictures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.reports import leaderboard, standings, tracks
from agents.reports.board import Board, board_of
from agents.reports.published import CURVES_FILE
from agents.runs.jobs import Progress
from agents.runs.plan import Plan
from agents.tasks import Task
from agents.tasks.base import Report
from baselines.progress import stage, tracked
from baselines.replay import Split, report_replay
from baselines.reports.results import Result, save_results
from baselines.reports.storage import write_atomically, write_results
from deadline_env import Problem

CURVES_PICTURE = "learning-curves.png"


@dataclass(frozen=True)
class Entry:
    """One agent on one scenario with one seed."""

    result: Result
    curve: list[Progress]
    policy: Any  # None unless it was scored


@stage("reports")
def publish(folder: Path, plan: Plan, entries: Sequence[Entry], split: Split | None = None) -> str:
    """Write the reports, and return the text for the terminal."""
    from agents.reports import pictures  # loads matplotlib
    from baselines.reports.plotting import also_as_pdf

    results = with_baselines(plan.tasks, [entry.result for entry in entries])
    save_results(folder, results, plan.radio)
    board = board_of([plan], results, curves_of(entries))
    with also_as_pdf():
        write_board(folder, board)
    text = leaderboard.as_tables(board)

    if split is not None and isinstance(problem := plan.task.problem, Problem):
        agents = [(e.result.policy, e.result.seed, e.policy) for e in entries if e.policy]
        tags = {name: tracks.track_info(plan, name).tag for name, _, _ in agents}
        with stage("replaying"):
            replayed = report_replay(split, problem, agents, folder, plan.radio, tags)
        text += f"\n\n{replayed}"

    key = standings.key(standing for standing in board.standings if standing.is_new)
    for name, task in tracked(plan.tasks.items(), "drawing"):
        place = folder / plan.scenario_folder(name)
        place.mkdir(exist_ok=True)
        first_seeds: dict[str, Any] = {}
        for entry in entries:
            if entry.result.scenario == name and entry.policy is not None:
                first_seeds.setdefault(entry.result.policy, entry.policy)
        rows = [result for result in results if result.scenario == name]
        with also_as_pdf():
            if place != folder:
                pictures.draw_curves(board, [name], place / CURVES_PICTURE)
            task.draw(Report(place, board.title(name), rows, first_seeds, key, plan.radio))
    return text


def with_baselines(tasks: dict[str, Task], agents: Sequence[Result]) -> list[Result]:
    """The rows of a results.csv: on each scenario, the baselines' and then the agents'."""
    return [
        result
        for name, task in tasks.items()
        for result in (*task.baselines(name), *(row for row in agents if row.scenario == name))
    ]


def curves_of(entries: Sequence[Entry]) -> standings.Curves:
    return {(e.result.scenario, e.result.policy, e.result.seed or 0): e.curve for e in entries}


def write_board(folder: Path, board: Board) -> None:
    """The leaderboard and the learning curves, as a page, as data and as pictures."""
    from agents.reports import pictures  # loads matplotlib

    write_atomically(folder / "leaderboard.md", leaderboard.as_page(board))
    points = [
        {"scenario": scenario, "policy": agent.policy, "published": agent.is_published}
        | {"seed": seed, "steps": point.steps, "seconds": round(point.seconds, 2)}
        | {"gap_db": point.gap_db}
        for scenario, ranking in board.ranked.items()
        for agent in sorted(ranking, key=lambda standing: standing.label)
        for seed, curve in agent.curves.items()
        for point in curve
    ]
    if points:
        write_results(folder / CURVES_FILE, points)
    pictures.draw_leaderboard(board, folder / "leaderboard.png")
    pictures.draw_curves(board, list(board.ranked), folder / CURVES_PICTURE)
