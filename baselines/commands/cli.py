"""The `deadline-baselines` command."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from baselines.commands.arguments import Parser, add_problem_flags, add_version_flag, pose
from baselines.commands.arrivals import add_arrivals_flags
from baselines.commands.compare import compare
from baselines.commands.console import run_command
from baselines.commands.links import add_links_flag
from baselines.commands.modem import add_modem_flags, modem
from baselines.commands.radio_flags import add_radio_flags, add_table_flag
from baselines.commands.trace_flags import add_trace_flags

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
    commands = parser.add_subparsers(required=True, metavar="compare|modem|paper")
    ranking = commands.add_parser("compare", help="rank the schedulers against the optimum")
    add_problem_flags(ranking)
    add_links_flag(ranking)
    add_arrivals_flags(ranking)
    add_trace_flags(ranking)
    add_radio_flags(ranking)
    ranking.add_argument("--out", type=Path, metavar="DIR", help="a new folder for the results")
    add_table_flag(ranking)
    ranking.set_defaults(run=compare)
    real = commands.add_parser("modem", help="schedule a real modem, and write its C header")
    add_modem_flags(real)
    real.set_defaults(run=modem)
    paper = commands.add_parser("paper", help="reproduce the paper's table and figures")
    add_problem_flags(paper)
    where = "a new folder (default %(default)s)"
    paper.add_argument("--out", type=Path, metavar="DIR", default=Path("runs/paper"), help=where)
    paper.set_defaults(run=_paper)
    return parser


def _paper(args: argparse.Namespace) -> None:
    problem = pose(args).problem
    from baselines.paper import reproduce  # loads matplotlib

    reproduce(args.out, problem)
