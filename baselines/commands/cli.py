"""The `deadline-baselines` command."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from baselines.commands.arguments import Parser, add_problem_flags, add_version_flag, pose
from baselines.commands.console import run_command
from baselines.commands.radio_flags import add_radio_flags
from baselines.commands.trace_flags import add_trace_flags
from baselines.replay.findings import find
from baselines.replay.report import findings_text, save_findings
from baselines.reports import storage
from baselines.reports.ranking import rank, ranking_text, save_ranking
from baselines.reports.results import baseline_policies
from baselines.reports.schedule import save_schedule
from baselines.tradeoff.curve import frontier
from baselines.tradeoff.report import save_frontier

NAME = "deadline-baselines"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on these arguments, or the program's own, and return its exit status."""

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
    add_radio_flags(compare)
    compare.add_argument("--out", type=Path, metavar="DIR", help="a new folder for the results")
    compare.set_defaults(run=_compare)
    paper = commands.add_parser("paper", help="reproduce the paper's table and figures")
    add_problem_flags(paper)
    where = "a new folder (default %(default)s)"
    paper.add_argument("--out", type=Path, metavar="DIR", default=Path("runs/paper"), help=where)
    paper.set_defaults(run=_paper)
    return parser


def _compare(args: argparse.Namespace) -> None:
    if args.out:
        storage.require_unused(args.out)
    posed = pose(args)
    policies = baseline_policies(posed.problem)
    results = rank(posed.name, policies)
    print(ranking_text(posed.problem, results, posed.radio))
    findings = find(posed.split, policies) if posed.split else None
    if findings:
        print(f"\n{findings_text(findings, posed.radio)}")
    if args.out:
        save_ranking(args.out, posed.problem, results, posed.trace_summary, posed.radio)
        if posed.split and findings:
            save_findings(args.out, posed.split, posed.problem, findings, posed.radio)
        if posed.problem.peak_power is not None:
            save_frontier(args.out, posed.name, frontier(posed.problem), results, posed.radio)
        print(save_schedule(args.out, policies["optimal"], posed.radio))
        print(f"Saved in {args.out}")


def _paper(args: argparse.Namespace) -> None:
    problem = pose(args).problem
    from baselines.paper import reproduce  # loads matplotlib

    reproduce(args.out, problem)
