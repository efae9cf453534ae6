"""The flags that pose a problem, which both commands share."""

import argparse
import re
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from baselines.commands.radio_flags import (
    RADIO_FLAGS,
    price_of,
    radio_of,
    radio_summary,
    with_max_miss,
)
from baselines.replay import DEFAULT_FIT_FRACTION, Split
from baselines.replay.comparison import fit_summary, scenario_name
from baselines.replay.findings import require_priced
from deadline_env import Problem, Radio, __version__, read_trace
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, DEFAULT_SLOTS

READING_FLAGS = ("column", "unit", "where", "time", "missing", "no_normalize", "skip_invalid")
TRACE_FLAGS = (*READING_FLAGS, "fit_fraction", "states")
PROBLEM_FLAGS = ("nats", "slots", "channel", "trace", *TRACE_FLAGS, *RADIO_FLAGS)


class Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.allow_abbrev = False  # one that works today could clash with a later flag
        # argparse would take -1e9 and -200,127 for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


@dataclass(frozen=True)
class Posed:
    """A named problem and, if it came from a trace, what was read and what was held out."""

    name: str
    problem: Problem
    trace_summary: str | None = None
    split: Split | None = None
    radio: Radio | None = None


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
    add("--trace", type=Path, metavar="FILE", help="a log of gains, one sample a slot")
    add("--column", metavar="NAME_OR_NUMBER", help="the column of gains, counted from 1")
    add("--unit", type=str.lower, choices=["db", "linear"], help="db covers dBm")
    add("--where", action="append", metavar="NAME=VALUE", help="keep only such rows; repeatable")
    add("--time", metavar="NAME_OR_NUMBER", help="the column of times, or none (default: found)")
    add(
        "--missing",
        action="extend",
        nargs="+",
        metavar="VALUE",
        help="values that stand for no measurement, besides those found; none finds none",
    )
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
    """The problem that the flags describe. Print what was read and what was worked out."""
    nats = DEFAULT_NATS if args.nats is None else args.nats
    slots = Problem(slots=DEFAULT_SLOTS if args.slots is None else args.slots).slots
    radio = radio_of(args, slots)
    if radio:
        problem = radio.problem(args.channel, price_of(args, radio))
    else:
        channel = DEFAULT_CHANNEL if args.channel is None else args.channel
        peak = getattr(args, "peak_power", None)
        problem = Problem(nats, slots, channel, peak, price_of(args, None))
    summary = split = None
    if getattr(args, "trace", None) is None:
        refuse_with(args, TRACE_FLAGS, "needs --trace")
    else:
        problem, summary, split = _fitted(args, problem, radio)
    remarks = [radio_summary(radio)] if radio else []
    if getattr(args, "max_miss", None) is not None:
        problem, said = with_max_miss(problem, args.max_miss, radio)
        remarks.append(textwrap.fill(said, 100))
    if split:
        require_priced(problem)
    if remarks:
        print(*remarks, "", sep="\n")
    return Posed(scenario_name(problem) if split else str(problem), problem, summary, split, radio)


def _fitted(
    args: argparse.Namespace, problem: Problem, radio: Radio | None
) -> tuple[Problem, str, Split]:
    refuse_with(args, ("channel",), "cannot go with --trace, which is the channel")
    trace = read_trace(
        args.trace,
        args.column,
        args.unit,
        normalize=not args.no_normalize,
        skip_invalid=bool(args.skip_invalid),
        where=_conditions(args.where or []),
        time=args.time,
        missing=_placeholders(args.missing or []),
    )
    print(trace.summary())
    fraction = DEFAULT_FIT_FRACTION if args.fit_fraction is None else args.fit_fraction
    split = Split.of(trace, fraction, args.states)
    problem = split.fit(problem)
    print(f"{fit_summary(problem, fraction)}\n")
    if radio and trace.slot_seconds and not 0.8 < trace.slot_seconds / radio.slot_seconds < 1.25:
        warnings.warn(
            f"the log has a sample every {trace.slot_seconds:g} s and --slot-length is "
            f"{radio.slot_seconds:g} s, yet each sample is taken as one slot",
            stacklevel=1,
        )
    return problem, trace.summary(), split


def _conditions(terms: list[str]) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for term in terms:
        name, equals, value = (part.strip() for part in term.partition("="))
        if not (name and equals):
            raise ValueError(f"--where takes NAME=VALUE, as in rnti=1, not {term!r}")
        if conditions.setdefault(name, value) != value:
            raise ValueError(f"--where gives {name!r} two values, and no row can have both")
    return conditions


def _placeholders(words: list[str]) -> list[float] | bool | None:
    if [word.lower() for word in words] == ["none"]:
        return False
    try:
        return [float(value) for word in words for value in word.split(",")] or None
    except ValueError:
        raise ValueError(f"--missing takes numbers, or none, not {' '.join(words)!r}") from None
