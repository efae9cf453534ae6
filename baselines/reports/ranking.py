"""The baselines' scores, as `compare` prints and saves them."""

import json
from dataclasses import asdict
from pathlib import Path

from baselines import theory
from baselines.policy import Scheduler
from baselines.reports import storage
from baselines.reports.formats import with_checksum
from baselines.reports.provenance import ARRIVALS, LINKS, ONE_LINK, stored_problem, versions
from baselines.reports.results import (
    Result,
    as_trusted,
    baseline_results,
    decibels,
    energy_cells,
    energy_text,
    save_results,
)
from baselines.reports.tables import as_text, filled_columns
from deadline_env import Problem, Radio
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.links import LinksProblem


def rank(name: str, policies: dict[str, Scheduler]) -> list[Result]:
    return sorted(baseline_results(name, policies), key=lambda row: max(row.gap_db or 0, 0))


def ranking_table(results: list[Result], radio: Radio | None) -> str:
    rows = [
        as_trusted(
            {
                "policy": row.policy,
                **energy_cells(row.energy, row.miss_probability, radio),
                "gap dB": decibels(row.gap_db),
                "gain over equal-bit dB": decibels(row.gain_db, 3),
            },
            row.error_db,
        )
        for row in results
    ]
    return f"{results[0].scenario}\n{as_text(*filled_columns(rows))}"


def ranking_text(problem: Problem, results: list[Result], radio: Radio | None = None) -> str:
    if problem.peak_power is None:
        bound = energy_text(theory.ergodic_bound(problem), radio)
        remark = f"With no deadline, the ergodic lower bound is {bound}."
    else:
        price = energy_text(problem.miss_price or 0.0, radio)
        remark = f"Gaps and gains compare the energy plus {price} for each miss."
    return f"{ranking_table(results, radio)}\n{remark}"


def save_ranking(
    folder: Path,
    problem: Problem | LinksProblem | ArrivalsProblem,
    results: list[Result],
    trace_summary: str | None,
    radio: Radio | None = None,
) -> None:
    """Make the folder, with config.json and results.csv."""
    storage.make_unused(folder)
    kind = {Problem: ONE_LINK, LinksProblem: LINKS, ArrivalsProblem: ARRIVALS}[type(problem)]
    config = {
        "format_version": storage.FORMAT_VERSION,
        "versions": versions(),
        "scenarios": [
            {"name": results[0].scenario, "kind": kind, "problem": stored_problem(problem)}
        ],
        "trace": trace_summary,
        "radio": radio and asdict(radio),
    }
    storage.write_atomically(folder / "config.json", json.dumps(with_checksum(config), indent=1))
    save_results(folder, results, radio)
