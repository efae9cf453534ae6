"""The flags of a real radio: a peak power, the price of a miss, and an engineer's units."""

import argparse
import re
from collections.abc import Callable
from dataclasses import replace

from baselines.reports.results import energy_cells
from baselines.tradeoff.curve import Frontier
from deadline_env import Problem, Radio
from deadline_env.radio import PREFIXES, with_unit

NEEDED_UNITS = ("bits", "bandwidth", "slot_length", "path_loss")
UNIT_FLAGS = (*NEEDED_UNITS, "noise_figure", "peak_dbm", "doppler")
RADIO_FLAGS = ("peak_power", "miss_price", "max_miss", *UNIT_FLAGS)

_QUANTITY = re.compile(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(\S*)\s*")


def add_radio_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a peak power, so that a packet can miss").add_argument
    add("--peak-power", type=float, metavar="P", help="the most energy that one slot may spend")
    add("--miss-price", metavar="ENERGY", help="what a miss counts as; with --bits, as in 50mJ")
    add("--max-miss", type=float, metavar="CHANCE", help="find the price that misses so seldom")
    add = parser.add_argument_group("an engineer's units, in place of -B").add_argument
    add("--bits", type=float, help="the packet's size; it needs the next three flags")
    add("--bandwidth", type=_in("Hz"), metavar="HZ", help="as in 180kHz")
    add("--slot-length", type=_in("s"), metavar="SECONDS", help="as in 1ms")
    add("--path-loss", type=_in("dB"), metavar="DB", help="the mean, with the antennas' gains")
    add("--noise-figure", type=_in("dB"), metavar="DB", help="the receiver's (default 0)")
    add("--peak-dbm", type=_in("dBm"), metavar="DBM", help="in place of --peak-power")
    add("--doppler", type=_in("Hz"), metavar="HZ", help="Rayleigh fading with this greatest shift")


def radio_of(args: argparse.Namespace, slots: int) -> Radio | None:
    """The radio that the flags describe, if any. Flags that contradict each other are refused."""

    def given(*names: str) -> list[str]:
        return [_flag(name) for name in names if getattr(args, name, None) is not None]

    peaks, prices = given("peak_power", "peak_dbm"), given("miss_price", "max_miss")
    for flags in (peaks, prices, given("nats", "bits"), given("doppler", "channel", "trace")):
        if len(flags) > 1 and flags != ["--channel", "--trace"]:
            raise ValueError(f"{flags[0]} cannot go with {flags[1]}: give one of them")
    if peaks and not prices:
        raise ValueError(
            f"{peaks[0]} needs --miss-price or --max-miss, to say what a miss is worth"
        )
    if prices and not peaks:
        raise ValueError(f"{prices[0]} needs --peak-power or --peak-dbm, or no packet is missed")
    if given("max_miss") and not 0 <= args.max_miss <= 1:
        raise ValueError(f"--max-miss is a probability, from 0 to 1, not {args.max_miss:g}")
    if not (units := given(*UNIT_FLAGS)):
        return None
    if lacking := [_flag(name) for name in NEEDED_UNITS if _flag(name) not in units]:
        raise ValueError(f"{units[0]} needs {' and '.join(lacking)} too")
    if unitless := given("peak_power", "no_normalize"):
        instead = "--peak-dbm" if unitless[0] == "--peak-power" else "--path-loss for the mean gain"
        raise ValueError(f"{unitless[0]} cannot go with --bits: use {instead}")
    return Radio(
        bits=args.bits,
        bandwidth_hz=args.bandwidth,
        slot_seconds=args.slot_length,
        slots=slots,
        path_loss_db=args.path_loss,
        noise_figure_db=args.noise_figure or 0.0,
        peak_dbm=args.peak_dbm,
        doppler_hz=args.doppler,
    )


def price_of(args: argparse.Namespace, radio: Radio | None) -> float | None:
    """In joules if there is a radio. With --max-miss it is 0 until `with_max_miss` finds it."""
    if getattr(args, "miss_price", None) is None:
        return None if getattr(args, "max_miss", None) is None else 0.0
    try:
        return _in("J")(args.miss_price) if radio else float(args.miss_price)
    except (ValueError, argparse.ArgumentTypeError):
        form = "joules, as in 0.05 or 50mJ" if radio else "a number (joules need --bits)"
        raise ValueError(f"--miss-price takes {form}, not {args.miss_price!r}") from None


def with_max_miss(problem: Problem, miss: float, radio: Radio | None) -> tuple[Problem, str]:
    """The problem at the price that meets the target, and a sentence on it."""
    curve = Frontier(problem)
    price, mixture = curve.price_for(miss), curve.mixture_at(miss)

    def shown(energy: float) -> str:
        return energy_cells(energy, None, radio)["energy"]

    said = f"To miss at most {miss:g}, a miss is priced at {shown(price)}."
    if mixture:
        said += (
            f" No single optimum misses exactly so often. Following this one for "
            f"{mixture.chance_of_safer:.1%} of the packets, and that at the price "
            f"{shown(mixture.riskier.price)} for the rest, does: it spends "
            f"{shown(curve.energy_at(miss))}."
        )
    return replace(problem, miss_price=price), said


def radio_summary(radio: Radio) -> str:
    unit = with_unit(radio.joules(1), "J")
    return f"{radio}.\nCoding at capacity is assumed. One unit of energy is {unit}."


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _in(unit: str) -> Callable[[str], float]:
    """Reads 180000, 180k or 180kHz. Decibels take no prefix."""
    prefixes = {"": 0} if unit.startswith("dB") else PREFIXES | {"µ": -6, "μ": -6, "K": 3}

    def quantity(text: str) -> float:
        match = _QUANTITY.fullmatch(text)
        prefix = match and re.sub(f"(?i){unit}$", "", match[2])
        try:
            # Millihertz is more likely a slip for megahertz than meant.
            if match and prefix in prefixes and (prefix, unit) != ("m", "Hz"):
                return float(match[1]) * 10.0 ** prefixes[prefix]
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"it takes a number of {unit}, not {text!r}")

    return quantity
