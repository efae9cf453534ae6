"""The exact scores that come before a replay, which are all of `compare` without a trace."""

import json
from pathlib import Path

from baselines import theory
from baselines.policy import Scheduler
from baselines.reports import storage
from baselines.reports.provenance import stored_problem, versions
from baselines.reports.results import Result, baseline_results, decibels, save_results
from baselines.reports.tables import as_text
from deadline_env import Problem


def rank(name: str, policies: dict[str, Scheduler]) -> list[Result]:
    return sorted(baseline_results(name, policies), key=lambda row: max(row.gap_db or 0, 0))


def ranking_text(problem: Problem, results: list[Result]) -> str:
    rows = [
        [row.policy, f"{row.energy:.6g}", decibels(row.gap_db), decibels(row.gain_db, 3)]
        for row in results
    ]
    return (
        f"{results[0].scenario}\n"
        f"{as_text(['policy', 'energy', 'gap dB', 'gain over equal-bit dB'], rows)}\n"
        f"With no deadline, the ergodic lower bound is {theory.ergodic_bound(problem):.6g}."
    )


def save_ranking(
    folder: Path, problem: Problem, results: list[Result], trace_summary: str | None
) -> None:
    """Make the folder, with config.json and results.csv."""
    storage.make_unused(folder)
    config = {
        "format_version": storage.FORMAT_VERSION,
        "versions": versions(),
        "scenarios": [{"name": results[0].scenario, "problem": stored_problem(problem)}],
        "trace": trace_summary,
    }
    storage.write_atomically(folder / "config.json", json.dumps(config, indent=1))
    save_results(folder, results)
