"""The flag --links, which poses the problem of several links, and `compare` on that problem."""

import argparse
from dataclasses import replace

from baselines.commands.arguments import Posed, refuse_with
from baselines.commands.radio_flags import PEAKS, PRICES, radio_of, slots_of
from baselines.commands.trace_flags import TRACE_FLAGS
from baselines.links.results import baseline_policies, baseline_results
from baselines.reports import storage
from baselines.reports.ranking import ranking_table, save_ranking
from deadline_env.links import LinksProblem
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS
from deadline_env.radio import with_unit

ONE_LINK_FLAGS = {
    "a peak power": (*PEAKS, *PRICES, "table_size"),
    "memory between slots": ("doppler",),
    "a trace": ("trace", *TRACE_FLAGS),
}


def add_links_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("several links").add_argument(
        "--links",
        type=int,
        metavar="N",
        help="send over N links; --channel may then also be tdl-a30, tdl-b100 or tdl-c300, as in "
        "tdl-c300:spacing=360kHz, or a .npy file with a column for each link",
    )


def has_links(args: argparse.Namespace) -> bool:
    """Whether the flags pose several links. A table of gains says by itself how many."""
    channel = (args.channel or "").strip().lower()
    if args.links is None and channel.startswith("tdl-") and not channel.endswith(".npy"):
        raise ValueError(f"--channel {args.channel} needs --links")
    return args.links is not None or channel.endswith(".npy")


def pose_links(args: argparse.Namespace) -> Posed:
    """As `pose`. The radio that it returns is one link's, with its share of the bandwidth."""
    for feature, flags in ONE_LINK_FLAGS.items():
        refuse_with(args, flags, f"cannot go with --links: only one link supports {feature}")
    channel = DEFAULT_CHANNEL if args.channel is None else args.channel
    problem = LinksProblem(DEFAULT_NATS, slots_of(args), args.links, channel)
    nats = DEFAULT_NATS if args.nats is None else args.nats
    if whole := radio_of(args, problem.slots):
        radio = replace(whole, bandwidth_hz=whole.bandwidth_hz / problem.links)
        share = with_unit(radio.bandwidth_hz, "Hz")
        print(f"{whole}.")
        print(f"The bandwidth is split equally: {share} for each of {problem.links} links.")
        print("Slots fade independently, and coding at capacity is assumed.\n")
        nats = radio.nats
    problem = replace(problem, nats=nats)
    return Posed(str(problem), problem, radio=whole and radio)


def compare_links(args: argparse.Namespace) -> None:
    if args.out:
        storage.require_unused(args.out)
    posed = pose_links(args)
    results = baseline_results(posed.name, posed.problem)
    print(ranking_table(results, posed.radio))
    if args.out:
        from baselines.links.pictures import draw_waterfilling  # loads matplotlib

        save_ranking(args.out, posed.problem, results, None, posed.radio)
        policies = baseline_policies(posed.problem)
        draw_waterfilling(posed.problem, policies, args.out / "waterfilling.png")
        print(f"Saved in {args.out}")
