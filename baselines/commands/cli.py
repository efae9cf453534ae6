"""The `deadline-baselines` command."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from baselines import replay, theory
from baselines.commands.arguments import (
    Parser,
    add_problem_flags,
    add_trace_flags,
    add_version_flag,
    pose,
)
from baselines.commands.console import run_command
from baselines.reports import storage
from baselines.reports.provenance import stored_problem, versions
from baselines.reports.results import baseline_policies, baseline_results, decibels, save_results
from baselines.reports.tables import as_text

NAME = "deadline-baselines"


def main(argv: Sequence[str] | None = None) -> int:
    def command() -> int:
        args = _parser().parse_args(argv)
        args.run(args)
        return 0

    return run_command(NAME, command)


def _parser() -> Parser:
    parser = Parser(prog=NAME, description="The exact optimum and Lee and Jindal's schedulers.")
    add_version_flag(parser)
    commands = parser.add_subparsers(required=True, metavar="compare|paper")
    compare = commands.add_parser("compare", help="rank the schedulers against the optimum")
    add_problem_flags(compare)
    add_trace_flags(compare)
    compare.add_argument("--out", type=Path, metavar="DIR", help="a new folder for results.csv")
    compare.set_defaults(run=_compare)
    paper = commands.add_parser("paper", help="reproduce the paper's table and figures")
    add_problem_flags(paper)
    paper.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        default=Path("runs/paper"),
        help="a new folder (default %(default)s)",
    )
    paper.set_defaults(run=_paper)
    return parser


def _compare(args: argparse.Namespace) -> None:
    if args.out:
        storage.require_unused(args.out)
    posed = pose(args)
    policies = baseline_policies(posed.problem)
    results = sorted(
        baseline_results(posed.name, policies), key=lambda row: max(row.gap_db or 0, 0)
    )
    rows = [
        [row.policy, f"{row.energy:.6g}", decibels(row.gap_db), decibels(row.gain_db, 3)]
        for row in results
    ]
    print(posed.name)
    print(as_text(["policy", "energy", "gap dB", "gain over equal-bit dB"], rows))
    print(
        f"With no deadline, the ergodic lower bound is {theory.ergodic_bound(posed.problem):.6g}."
    )
    replayed = None
    if posed.held_out is not None:
        named = [(name, None, policy) for name, policy in policies.items()]
        replayed = replay.replay(named, posed.problem.nats, posed.held_out)
        print(f"\n{replay.replay_table(replayed)}")
    if args.out:
        storage.make_unused(args.out)
        config = {
            "format_version": storage.FORMAT_VERSION,
            "versions": versions(),
            "scenarios": [{"name": posed.name, "problem": stored_problem(posed.problem)}],
            "trace": posed.trace_summary,
        }
        storage.write_atomically(args.out / "config.json", json.dumps(config, indent=1))
        save_results(args.out, results)
        if replayed:
            replay.write_replay(args.out, replayed)
        print(f"Saved in {args.out}")


def _paper(args: argparse.Namespace) -> None:
    problem = pose(args).problem
    from baselines.paper import reproduce  # loads matplotlib

    reproduce(args.out, problem)
