"""What tracking and the chain's optimum gain on the held-out part of each log in a folder.

python benchmarks/drive_tests.py FOLDER --columns RSRP SNR -B 2 -T 10
"""

import sys
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from baselines.commands.arguments import Parser
from baselines.commands.console import run_command
from baselines.optimum.optimal import Optimal
from baselines.replay import DEFAULT_FIT_FRACTION, Split
from baselines.replay.findings import find
from baselines.reports.results import decibels
from baselines.reports.tables import as_markdown, plain
from baselines.schedulers import EqualBit
from deadline_env import Problem, Trace, read_trace

POLICIES = ("optimal", "tracking", "recommended")
HEADER = ["column", "policy", "logs", "median dB", "mean dB", "worst dB", "losses over 1 dB"]


def main() -> int:
    parser = Parser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folder", type=Path, help="searched with its subfolders")
    add("--columns", nargs="+", default=["RSRP", "SNR"], help="default: RSRP SNR")
    add("--unit", choices=["db", "linear"], default="db", help="default: db")
    add("-B", "--nats", type=float, default=2.0)
    add("-T", "--slots", type=int, default=10)
    add("--fit-fraction", type=float, default=DEFAULT_FIT_FRACTION)
    add("--time", help="the column of times, or none (default: found)")
    add("--reverse", action="store_true", help="play each log backwards, as a second sample")
    add("--each", action="store_true", help="print every log's gains too")
    args = parser.parse_args()
    problem = Problem(args.nats, args.slots)
    logs = sorted(p for p in args.folder.rglob("*") if p.is_file() and not p.name.startswith("."))
    if not logs:
        raise ValueError(f"{args.folder} is not a folder that holds logs")

    table, remarks = [], []
    for column in args.columns:
        gains, chosen = [], Counter[str]()
        for log in logs:
            name = f"{log.relative_to(args.folder)}, {column}"
            try:
                with warnings.catch_warnings(record=True) as doubts:
                    warnings.simplefilter("always")
                    trace = read_trace(log, column, args.unit, time=args.time)
                split = Split.of(backwards(trace) if args.reverse else trace, args.fit_fraction)
                recommended, gained = held_out_gains(split, problem)
            except ValueError as error:
                remarks.append(f"Not used: {name}: {error}")
                continue
            remarks += [f"Used with a warning: {name}: {doubt.message}" for doubt in doubts]
            gains.append(gained)
            chosen[recommended] += 1
            if args.each:
                print(name, *(f"{p} {g:+.2f}" for p, g in zip(POLICIES, gained, strict=True)))
        table += summary(column, gains)
        counts = ", ".join(f"{policy} on {count}" for policy, count in chosen.most_common())
        remarks.append(
            f"{column}: used {len(gains)} of {len(logs)} logs. Recommended: {counts or 'none'}."
        )
    print(f"Gains over equal-bit at B = {problem.nats:g} and T = {problem.slots}:\n")
    print(as_markdown(HEADER, table), "", *remarks, sep="\n")
    return 0 if table else 1


def backwards(trace: Trace) -> Trace:
    starts = np.append(0, len(trace.gains) - trace.starts[:0:-1])
    return replace(trace, gains=trace.gains[::-1], starts=starts, left_out={})


def held_out_gains(split: Split, unfitted: Problem) -> tuple[str, list[float]]:
    """The recommended scheduler's name, and the gain of each of POLICIES."""
    problem = split.fit(unfitted)
    rows = find(split, {"optimal": Optimal(problem), "equal-bit": EqualBit(problem)}).rows
    chosen = next(row for row in rows if row.recommended)
    by_name = {row.policy: row for row in rows} | {"recommended": chosen}
    return chosen.policy, [by_name[policy].gain_db for policy in POLICIES]


def summary(column: str, gains: list[list[float]]) -> list[list[str]]:
    return [
        [
            plain(column),
            policy,
            str(len(db)),
            *(decibels(figure(db), 2) for figure in (np.median, np.mean, np.min)),
            str((db < -1).sum()),
        ]
        for policy, db in zip(POLICIES, np.transpose(gains), strict=False)
    ]


if __name__ == "__main__":
    sys.exit(run_command("drive_tests", main))
