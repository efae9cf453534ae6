"""The `deadline-baselines` command."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from baselines.clarke.report import clarke_text, play_all, save_clarke
from baselines.commands.arguments import Parser, Posed, add_problem_flags, add_version_flag, pose
from baselines.commands.console import run_command
from baselines.commands.links import add_links_flag, compare_links, has_links
from baselines.commands.radio_flags import add_radio_flags, add_table_flag, table_bytes_of
from baselines.commands.radio_remarks import assumptions
from baselines.commands.trace_flags import add_trace_flags
from baselines.firmware.report import save_firmware
from baselines.policy import Scheduler
from baselines.replay.findings import find
from baselines.replay.report import findings_text, save_findings
from baselines.reports import storage
from baselines.reports.ranking import rank, ranking_text, save_ranking
from baselines.reports.results import Result, baseline_policies
from baselines.reports.schedule import save_schedule
from baselines.tradeoff.curve import frontier
from baselines.tradeoff.report import save_frontier
from deadline_env import Radio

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
    add_links_flag(compare)
    add_trace_flags(compare)
    add_radio_flags(compare)
    compare.add_argument("--out", type=Path, metavar="DIR", help="a new folder for the results")
    add_table_flag(compare)
    compare.set_defaults(run=_compare)
    paper = commands.add_parser("paper", help="reproduce the paper's table and figures")
    add_problem_flags(paper)
    where = "a new folder (default %(default)s)"
    paper.add_argument("--out", type=Path, metavar="DIR", default=Path("runs/paper"), help=where)
    paper.set_defaults(run=_paper)
    return parser


def _compare(args: argparse.Namespace) -> None:
    if has_links(args):
        return compare_links(args)
    table_bytes = table_bytes_of(args)
    if args.out:
        storage.require_unused(args.out)
    posed = pose(args, on_clarke=True)
    policies = baseline_policies(posed.problem)
    if posed.radio and posed.radio.doppler_hz is not None:
        results = _rank_on_clarke(args.out, posed, posed.radio, policies)
    else:
        results = _rank(args.out, posed, policies)
    if args.out:
        print(save_schedule(args.out, policies["optimal"], posed.radio))
        if posed.problem.peak_power is not None:
            _save_peak(args, posed, results, table_bytes)
        print(f"Saved in {args.out}")


def _rank(out: Path | None, posed: Posed, policies: dict[str, Scheduler]) -> list[Result]:
    results = rank(posed.name, policies)
    print(ranking_text(posed.problem, results, posed.radio))
    findings = find(posed.split, policies) if posed.split else None
    if findings:
        print(f"\n{findings_text(findings, posed.radio)}")
    if out:
        save_ranking(out, posed.problem, results, posed.trace_summary, posed.radio)
        if posed.split and findings:
            save_findings(out, posed.split, posed.problem, findings, posed.radio)
    return results


def _rank_on_clarke(
    out: Path | None, posed: Posed, radio: Radio, policies: dict[str, Scheduler]
) -> list[Result]:
    """Print the figures on Clarke fading. The chain's are worked out only to be saved."""
    played = play_all(policies, radio)
    print(clarke_text(played, posed.problem, radio))
    if not out:
        return []
    results = rank(posed.name, policies)
    save_ranking(out, posed.problem, results, None, radio)
    print(save_clarke(out, played, radio))
    return results


def _save_peak(args: argparse.Namespace, posed: Posed, results: list[Result], size: int) -> None:
    curve, radio, split = frontier(posed.problem), posed.radio, posed.split
    save_frontier(args.out, posed.name, curve, results, radio)
    if radio:
        stated = assumptions(radio, posed.problem.channel, on_clarke=True, fitted=bool(split))
        stated += [f"The log is {args.trace}."] if split else []
        held_out = split.held_out(radio.slots) if split else None
        if said := save_firmware(args.out, curve, radio, stated, size, args.max_miss, held_out):
            print(said)


def _paper(args: argparse.Namespace) -> None:
    problem = pose(args).problem
    from baselines.paper import reproduce  # loads matplotlib

    reproduce(args.out, problem)
