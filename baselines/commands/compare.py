"""`deadline-baselines compare`: rank the schedulers on one link, on several, or on a queue."""

import argparse
from pathlib import Path

from baselines.clarke.report import clarke_text, play_all, save_clarke
from baselines.commands.arguments import Posed, pose
from baselines.commands.arrivals import compare_arrivals, has_arrivals, pose_arrivals
from baselines.commands.links import has_links, pose_links
from baselines.commands.radio_flags import table_bytes_of
from baselines.commands.radio_remarks import assumptions
from baselines.firmware.report import save_firmware
from baselines.links import results as links_results
from baselines.policy import Scheduler
from baselines.replay.findings import find
from baselines.replay.report import findings_text, save_findings
from baselines.reports import storage
from baselines.reports.ranking import rank, ranking_table, ranking_text, save_ranking
from baselines.reports.results import Result, baseline_policies
from baselines.reports.schedule import save_schedule
from baselines.tradeoff.curve import frontier
from baselines.tradeoff.report import save_frontier
from deadline_env import Radio


def compare(args: argparse.Namespace) -> None:
    if args.out:
        storage.require_unused(args.out)
    if has_arrivals(args):
        compare_arrivals(args.out, pose_arrivals(args))
    elif has_links(args):
        _compare_links(args.out, pose_links(args))
    else:
        _compare_one_link(args)
    if args.out:
        print(f"Saved in {args.out}")


def _compare_links(out: Path | None, posed: Posed) -> None:
    results = links_results.baseline_results(posed.name, posed.problem)
    print(ranking_table(results, posed.radio))
    if out:
        from baselines.links.pictures import draw_waterfilling  # loads matplotlib

        save_ranking(out, posed.problem, results, None, posed.radio)
        policies = links_results.baseline_policies(posed.problem)
        draw_waterfilling(posed.problem, policies, out / "waterfilling.png")


def _compare_one_link(args: argparse.Namespace) -> None:
    table_bytes = table_bytes_of(args)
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
        print(save_firmware(args.out, curve, radio, stated, size, args.max_miss, held_out))
