"""The flags that put a measured channel in place of --channel."""

import argparse
import warnings
from pathlib import Path

from baselines.replay import DEFAULT_FIT_FRACTION, Split
from baselines.replay.comparison import fit_summary
from deadline_env import Problem, Radio, read_trace

READING_FLAGS = ("column", "unit", "where", "time", "missing", "negate", "skip_invalid")
TRACE_FLAGS = (*READING_FLAGS, "no_normalize", "fit_fraction", "states")


def add_trace_flags(parser: argparse.ArgumentParser) -> None:
    """Add --trace, and the flags that say how to read and fit it."""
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
    add("--negate", action="store_true", default=None, help="for a loss, or RSSI without its sign")
    add("--no-normalize", action="store_true", default=None, help="do not scale to mean 1")
    add("--skip-invalid", action="store_true", default=None, help="skip bad rows, and count them")
    add("--fit-fraction", type=float, help=f"the part to fit (default {DEFAULT_FIT_FRACTION})")
    add("--states", type=int, help="most states of the fitted chain (default: by its length)")


def fitted(
    args: argparse.Namespace, problem: Problem, radio: Radio | None
) -> tuple[Problem, str, Split]:
    """The problem on a chain fitted to --trace, what was read, and the split of the samples."""
    trace = read_trace(
        args.trace,
        args.column,
        args.unit,
        normalize=not args.no_normalize,
        skip_invalid=bool(args.skip_invalid),
        where=_conditions(args.where or []),
        time=args.time,
        missing=_placeholders(args.missing or []),
        negate=bool(args.negate),
    )
    # The warnings have just been shown. The summary that is stored keeps them.
    lines = trace.summary().split("\n")
    print("\n".join(line for line in lines if not line.startswith("warning:")))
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
