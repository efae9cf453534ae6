"""The flags that pose a problem, which both commands share."""

import argparse
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

from baselines.commands.radio_flags import RADIO_FLAGS, price_of, radio_of, slots_of
from baselines.commands.radio_remarks import assumptions, with_max_miss
from baselines.commands.trace_flags import TRACE_FLAGS, fitted
from baselines.replay import Split
from baselines.replay.comparison import scenario_name
from baselines.replay.findings import require_priced
from baselines.reports.tables import wrapped
from deadline_env import Problem, Radio, __version__
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, DEFAULT_SLOTS, MAX_SLOTS
from deadline_env.radio import with_unit

PROBLEM_FLAGS = (
    *("nats", "slots", "channel", "links", "trace", *TRACE_FLAGS, *RADIO_FLAGS),
    *("arrivals", "packet_rate", "delay_price", "mean_delay", "buffer"),
)
NEGATIVE_NUMBER = re.compile(r"-(\.?\d|inf)")


class Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.allow_abbrev = False  # one that works today could clash with a later flag

    def parse_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        words = sys.argv[1:] if args is None else args
        return super().parse_args(_with_negatives_attached(words), namespace)

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _with_negatives_attached(words: Iterable[str]) -> list[str]:
    """Write `--flag -1e9` as `--flag=-1e9`, since argparse would take the value for a flag."""
    written: list[str] = []
    flag = None
    for word in words:
        is_negative = NEGATIVE_NUMBER.match(word)
        if word.startswith("-") and not is_negative:
            flag = None if "=" in word else word
            written.append(word)
        elif flag == "--missing" or (is_negative and written[-1:] == [flag]):
            # --missing takes a list, so it is repeated for each of its values.
            if written[-1] == flag:
                written.pop()
            written.append(f"{flag}={word}")
        else:
            written.append(word)
    return written


@dataclass(frozen=True)
class Posed:
    """A named problem and, if it came from a trace, what was read and what was held out."""

    name: str
    problem: Any  # of one link, or of several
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


def number(text: str) -> Any:
    """An int if it is whole, as 2e6 is. Whoever takes it says why a fraction is wrong."""
    value = float(text)
    return int(value) if value.is_integer() else value


def refuse_with(args: argparse.Namespace, flags: tuple[str, ...], reason: str) -> None:
    for flag in flags:
        if getattr(args, flag, None) is not None:
            raise ValueError(f"--{flag.replace('_', '-')} {reason}")


def pose(args: argparse.Namespace, on_clarke: bool = False) -> Posed:
    """The problem that the flags describe. Print what was read and what was worked out.

    A Doppler shift poses a chain. `on_clarke` says that the caller's figures are for Clarke fading.
    """
    nats = DEFAULT_NATS if args.nats is None else args.nats
    slots = Problem(slots=slots_of(args, MAX_SLOTS)).slots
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
        refuse_with(args, ("channel",), "cannot go with --trace, which is the channel")
        problem, summary, split = fitted(args, problem, radio)
    if radio:
        *others, last = assumptions(radio, problem.channel, on_clarke, fitted=bool(split))
        unit = f"One unit of energy is {with_unit(radio.joules(1), 'J')}."
        print(wrapped(*others, f"{last} {unit}"))
    if (target := getattr(args, "max_miss", None)) is not None:
        problem, said = with_max_miss(problem, target, radio, on_clarke)
        print(wrapped(said))
    if split:
        require_priced(problem)
    if radio or target is not None:
        print()
    return Posed(scenario_name(problem) if split else str(problem), problem, summary, split, radio)
