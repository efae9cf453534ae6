"""The flags that pose a problem, which both commands share."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from baselines.replay import DEFAULT_FIT_FRACTION, split_trace
from deadline_env import Problem, __version__, read_trace
from deadline_env.arrays import Floats
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, DEFAULT_SLOTS

TRACE_FLAGS = ("column", "unit", "no_normalize", "skip_invalid", "fit_fraction", "states")
PROBLEM_FLAGS = ("nats", "slots", "channel", "trace", *TRACE_FLAGS)


class Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.allow_abbrev = False  # one that works today could clash with a later flag

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


@dataclass(frozen=True)
class Posed:
    """A named problem and, if it came from a trace, what was read and what was held out."""

    name: str
    problem: Problem
    held_out: Floats | None = None
    trace_summary: str | None = None


def add_version_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--version", action="version", version=f"deadline-env {__version__}")


def add_problem_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the problem").add_argument
    add("-B", "--nats", type=float, help=f"nats to send (default {DEFAULT_NATS:g})")
    add("-T", "--slots", type=number, help=f"slots to the deadline (default {DEFAULT_SLOTS})")
    add(
        "--channel",
        help=f"{DEFAULT_CHANNEL} (default), nakagami:m=2, rician:k=3,g_min=0.001, "
        "lognormal:sigma_db=6 or correlated:rho=0.9,states=32",
    )


def add_trace_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a measured channel, in place of --channel").add_argument
    add("--trace", type=Path, metavar="FILE", help="gains as text or .npy, one sample a slot")
    add("--column", metavar="NAME_OR_NUMBER", help="the column of gains, counted from 1")
    add("--unit", type=str.lower, choices=["db", "linear"], help="db covers dBm")
    add("--no-normalize", action="store_true", default=None, help="do not scale to mean 1")
    add("--skip-invalid", action="store_true", default=None, help="skip bad rows, and count them")
    add("--fit-fraction", type=float, help=f"the part to fit (default {DEFAULT_FIT_FRACTION})")
    add("--states", type=int, help="most states of the fitted chain (default: by its length)")


def number(text: str) -> Any:
    """An int if it is whole, as 2e6 is. Whoever takes it says why a fraction is wrong."""
    value = float(text)
    return int(value) if value.is_integer() else value


def refuse_with(args: argparse.Namespace, flags: tuple[str, ...], reason: str) -> None:
    for flag in flags:
        if getattr(args, flag, None) is not None:
            raise ValueError(f"--{flag.replace('_', '-')} {reason}")


def pose(args: argparse.Namespace) -> Posed:
    """The problem that the flags describe. For a trace, print what was read."""
    nats = DEFAULT_NATS if args.nats is None else args.nats
    slots = DEFAULT_SLOTS if args.slots is None else args.slots
    problem = Problem(nats, slots, DEFAULT_CHANNEL if args.channel is None else args.channel)
    if getattr(args, "trace", None) is None:
        refuse_with(args, TRACE_FLAGS, "needs --trace")
        return Posed(str(problem), problem)

    refuse_with(args, ("channel",), "cannot go with --trace, which is the channel")
    trace = read_trace(
        args.trace,
        args.column,
        args.unit,
        normalize=not args.no_normalize,
        skip_invalid=bool(args.skip_invalid),
    )
    print(trace.summary())
    fraction = DEFAULT_FIT_FRACTION if args.fit_fraction is None else args.fit_fraction
    problem, held_out = split_trace(trace, nats, slots, fraction, args.states)
    print(f"Fitted {problem.channel.states} states to the first {fraction:.0%} of the samples.\n")
    name = f"B={problem.nats:.12g} T={problem.slots} trace"
    return Posed(name, problem, held_out, trace.summary())
