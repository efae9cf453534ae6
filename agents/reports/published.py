"""The published rows, which stand beside a run's without being run again.

benchmarks/publish_rows.py writes them into published_rows/. A suite has `SUITE.csv` with its
results, and may have `SUITE-learning-curves.csv` and, for users' agents, `SUITE-priors.csv`.
"""

import csv
from collections import defaultdict
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from agents.reports.standings import Curves
from agents.runs.jobs import Progress
from baselines.reports.results import Result
from baselines.reports.storage import FORMULA_STARTS

FOLDER = Path(__file__).with_name("published_rows")
RESULTS_FILE, CURVES_FILE, PRIORS_FILE = "results.csv", "learning-curves.csv", "priors.csv"
_TYPES: dict[str, Callable[[str], Any]] = {  # every other column holds floats
    **dict.fromkeys(("scenario", "policy", "status", "note"), str),
    **dict.fromkeys(("seed", "steps"), int),
    "sampled": lambda cell: cell == "True",
}


def packaged(suite: str, name: str) -> Path:
    """Where the package keeps one of a suite's three files."""
    return FOLDER / (f"{suite}.csv" if name == RESULTS_FILE else f"{suite}-{name}")


def published_results(suite: str) -> list[Result]:
    """The baselines' and the agents' rows; none for a suite whose general track we have not run."""
    return read_results(packaged(suite, RESULTS_FILE))


def read_results(file: Path) -> list[Result]:
    names = [field.name for field in fields(Result)]
    return [
        Result(**{name: _TYPES.get(name, float)(row[name]) for name in names if row.get(name)})
        for row in _rows(file)
    ]


def read_curves(file: Path) -> Curves:
    curves: Curves = defaultdict(list)
    for row in _rows(file):
        point = Progress(int(row["steps"]), float(row["seconds"]), float(row["gap_db"]))
        curves[row["scenario"], row["policy"], int(row["seed"])].append(point)
    return dict(curves)


def read_priors(file: Path) -> dict[str, str]:
    return {row["policy"]: row["prior"] for row in _rows(file)}


def _rows(file: Path) -> list[dict[str, str]]:
    """A file that is not there has none."""
    if not file.is_file():
        return []
    with file.open(encoding="utf-8", newline="") as lines:
        return [{key: _unquoted(cell) for key, cell in r.items()} for r in csv.DictReader(lines)]


def _unquoted(cell: str) -> str:
    """Without the mark that keeps a spreadsheet from running the cell as a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell
