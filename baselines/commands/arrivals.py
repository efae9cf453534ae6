"""The flags that pose packets that keep arriving, and `compare` on that problem."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from baselines.arrivals import with_mean_delay
from baselines.arrivals.results import baseline_policies, baseline_results, ranking_text, tradeoff
from baselines.commands.arguments import Posed, refuse_with
from baselines.commands.radio_flags import PEAKS, PRICES, in_unit, radio_of, warn_of_missing_unit
from baselines.commands.trace_flags import TRACE_FLAGS
from baselines.reports import storage
from baselines.reports.ranking import save_ranking
from baselines.reports.results import stored_rows
from baselines.reports.tables import wrapped
from deadline_env import Radio
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.arrivals import problem as limits
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS
from deadline_env.radio import with_unit

UNSUPPORTED_FLAGS = {
    "have no deadline, but a --mean-delay": ("slots", "deadline"),
    "have no peak power": (*PEAKS, *PRICES, "table_size"),
    "use one link": ("links",),
    "cannot be replayed on a trace": ("trace", *TRACE_FLAGS),
}
POISSON_TAIL = 1e-6  # the chance of more packets in a slot than are modelled
BUFFER_IN_MEAN_QUEUES = 8


def add_arrivals_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "packets that keep arriving, in place of a deadline"
    ).add_argument
    chances = "of one packet in a slot, or those of 0, 1, 2 … packets, as in 0.8,0,0.2"
    add("--arrivals", type=_chances, metavar="CHANCE", help=chances)
    add("--packet-rate", type=in_unit("Hz"), metavar="HZ", help="with --bits: Poisson arrivals")
    price = f"for a nat and a slot (default {limits.DEFAULT_DELAY_PRICE})"
    add("--delay-price", metavar="ENERGY", help=f"{price}; with --bits, for a packet, as in 2uJ")
    add("--mean-delay", metavar="SLOTS", help="find the price for it; with --bits, as in 20ms")
    most = f"with --bits, in bits (default {limits.DEFAULT_BUFFER_PACKETS} packets or more)"
    add("--buffer", type=float, metavar="NATS", help=f"the most that may wait; {most}")


def has_arrivals(args: argparse.Namespace) -> bool:
    """Whether the flags pose arriving packets."""
    if args.arrivals is None and args.packet_rate is None:
        refuse_with(
            args, ("delay_price", "mean_delay", "buffer"), "needs --arrivals or --packet-rate"
        )
        return False
    return True


def pose_arrivals(args: argparse.Namespace) -> Posed:
    """As `pose`. The radio that it returns has one slot, since energies are those of a slot."""
    for reason, flags in UNSUPPORTED_FLAGS.items():
        refuse_with(args, flags, f"cannot go with arriving packets, which {reason}")
    if args.arrivals is not None:
        refuse_with(args, ("packet_rate",), "cannot go with --arrivals: give one of them")
    if args.delay_price is not None:
        refuse_with(args, ("mean_delay",), "cannot go with --delay-price: give one of them")
    radio = radio_of(args, 1)
    problem = _of_radio(args, radio) if radio else _in_nats(args)
    if (delay := _amount(args, "mean_delay", "s" if radio else None)) is not None:
        delay /= radio.slot_seconds if radio else 1
        if args.buffer is None and delay > 0:
            roomy = max(BUFFER_IN_MEAN_QUEUES * delay * problem.load, problem.buffer)
            problem = replace(problem, buffer=min(roomy, limits.MAX_BUFFER_PACKETS * problem.nats))
        problem = with_mean_delay(problem, delay)
    if radio:
        print(wrapped(*_assumptions(problem, radio, is_poisson=args.arrivals is None)), end="\n\n")
    return Posed(str(problem), problem, radio=radio)


def compare_arrivals(out: Path | None, posed: Posed) -> None:
    problem, radio = posed.problem, posed.radio
    policies = baseline_policies(problem)
    results = sorted(baseline_results(posed.name, policies), key=lambda row: row.gap_db or 0)
    print(ranking_text(problem, results, radio))
    if out:
        from baselines.arrivals.pictures import draw_schedules, draw_tradeoff  # loads matplotlib

        curve = tradeoff(problem)
        save_ranking(out, problem, results, None, radio)
        storage.write_results(out / "tradeoff.csv", stored_rows(curve, radio))
        draw_tradeoff(problem, curve, results, radio, out / "tradeoff.png")
        best = {row.policy: policies[row.policy] for row in results[:3]}
        draw_schedules(problem, best, out / "schedule.png")


def _in_nats(args: argparse.Namespace) -> ArrivalsProblem:
    refuse_with(args, ("packet_rate",), "needs --bits and the other units: or give --arrivals")
    price = _amount(args, "delay_price", None)
    return ArrivalsProblem(
        DEFAULT_NATS if args.nats is None else args.nats,
        args.arrivals,
        limits.DEFAULT_DELAY_PRICE if price is None else price,
        args.buffer,
        DEFAULT_CHANNEL if args.channel is None else args.channel,
    )


def _of_radio(args: argparse.Namespace, radio: Radio) -> ArrivalsProblem:
    if args.delay_price is None and args.mean_delay is None:
        raise ValueError("with --bits, give a --mean-delay such as 20ms, or a --delay-price")
    most_bits = limits.MAX_BUFFER_PACKETS * radio.bits
    if args.buffer is not None and not radio.bits / 1000 <= args.buffer <= most_bits:
        raise ValueError(f"--buffer must be from {radio.bits / 1000:g} to {most_bits:g} bits")
    return ArrivalsProblem(
        radio.nats,
        _poisson(args.packet_rate * radio.slot_seconds) if args.arrivals is None else args.arrivals,
        (_amount(args, "delay_price", "J") or 0) / radio.joules(radio.nats),
        None if args.buffer is None else args.buffer / radio.bits * radio.nats,
        radio.problem(args.channel).channel,
    )


def _poisson(mean: float) -> list[float]:
    from scipy.stats import poisson  # slow to import

    if not (mean > 0 and poisson.sf(limits.MAX_PACKETS, mean) <= POISSON_TAIL):
        raise ValueError(
            f"--packet-rate gives {mean:.3g} packets a slot, and must give over 0 and at most 12"
        )
    chances = poisson.pmf(np.arange(max(poisson.isf(POISSON_TAIL, mean), 1)), mean).tolist()
    return [*chances, 1 - sum(chances)]


def _assumptions(problem: ArrivalsProblem, radio: Radio, is_poisson: bool) -> list[str]:
    packets, slot = problem.load / problem.nats, radio.slot_seconds
    fading = f"fade independently ({problem.channel}). Slower fading costs more: see --doppler"
    if problem.channel.states > 1:
        fading = f"follow a Markov chain ({problem.channel}), and the figures are the chain's"
    return [
        f"{packets / slot:.4g} packets of {radio.bits:.10g} bits a second"
        f"{' in a Poisson stream' * is_poisson}, at most {len(problem.arrivals) - 1} in a slot of "
        f"{with_unit(slot, 's')}. The link has {with_unit(radio.bandwidth_hz, 'Hz')}, a path loss "
        f"of {radio.path_loss_db:g} dB and a noise figure of {radio.noise_figure_db:g} dB. The "
        f"buffer holds {problem.buffer / problem.nats * radio.bits:.6g} bits, and a packet counts "
        f"as {with_unit(radio.joules(problem.delay_price * problem.nats), 'J')} for each slot that "
        f"it waits. Slots {fading}.",
        "Each gain is known before sending, coding is at capacity, and the power has no peak. Only "
        "radiated energy counts: circuit power favours fewer and fuller slots, and can reverse "
        "this ranking. The delay is the mean over bits, and a packet's last bit waits longer.",
    ]


def _amount(args: argparse.Namespace, name: str, unit: str | None) -> float | None:
    """A flag whose number has a unit only beside --bits."""
    if (text := getattr(args, name)) is None:
        return None
    try:
        amount = in_unit(unit)(text) if unit else float(text)
    except (ValueError, argparse.ArgumentTypeError):
        form = f"a number of {unit}" if unit else "a number (units need --bits)"
        raise ValueError(f"--{name.replace('_', '-')} takes {form}, not {text!r}") from None
    if unit:
        warn_of_missing_unit(name, amount, unit)
    return amount


def _chances(text: str) -> float | list[float]:
    try:
        first, *more = map(float, text.replace(",", " ").split())
    except ValueError:
        raise argparse.ArgumentTypeError(f"it takes one chance or a list, not {text!r}") from None
    return [first, *more] if more else first
