"""What the examples share: their arguments, and the line that each ends with."""

import argparse

from baselines import EqualBit, SampledScore, Score, links, score
from baselines.reports.results import Result
from deadline_env import Problem
from deadline_env.links import LinksProblem


def arguments(description: str | None, steps: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--steps", type=int, default=steps, help="environment steps (%(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="random seed (%(default)s)")
    args = parser.parse_args()
    if args.steps < 1 or args.seed < 0:
        parser.error("--steps must be positive, and --seed must not be negative")
    return args


def report(result: Score | SampledScore, problem: Problem | LinksProblem) -> None:
    if result.sampled:
        low, high = result.interval_db
        print(f"sampled: the gap's 95% interval is {low:.3f} to {high:.3f} dB")
    if isinstance(result, links.TeamScore):
        print(f"the team's optimum lies {result.price_db:.3f} dB above the central one")
        equal_bit = links.score_team_policy(links.EqualBit(problem), problem)
    else:
        equal_bit = score(EqualBit(problem), problem)
    _print_gap(result.gap_db, equal_bit.gap_db - result.gap_db)


def report_row(row: Result) -> None:
    """As `report`, for a row that `enter` returned."""
    if row.gap_db is None:
        raise SystemExit(row.note)
    _print_gap(row.gap_db, row.gain_db)


def _print_gap(gap_db: float, gain_db: float) -> None:
    print(f"gap to the optimum: {gap_db:.3f} dB, gain over equal-bit: {gain_db:.3f} dB")
