"""How the solver and the score for several links grow with N and T, and how exact the solver is."""

import time
from functools import partial

from timing import best_seconds, peak_megabytes

from baselines import sampled_score
from baselines.links import EqualBit, LinksOptimal, Waterfill
from baselines.links.solver import LinksSolution, solve
from baselines.optimum.costs import to_db
from baselines.reports.tables import as_markdown
from deadline_env.links import LinksProblem

RAYLEIGH, TDL = "rayleigh:g_min=0.001", "tdl-c300:spacing=360kHz"


def solve_afresh(problem: LinksProblem) -> None:
    solve.cache_clear()
    LinksOptimal(problem)


def print_growth(problems: list[LinksProblem]) -> None:
    seconds = best_seconds({str(each): partial(solve_afresh, each) for each in problems}, rounds=2)
    first = seconds[str(problems[0])]
    rows = [[name, f"{spent:.2f}", f"{spent / first:.1f}"] for name, spent in seconds.items()]
    print(as_markdown(["problem", "seconds to solve", "times the first"], rows), "\n", flush=True)


def print_scores_and_errors(problems: list[LinksProblem]) -> None:
    header = ["problem", "error (dB)", "estimate", "waterfill", "equal-bit", "score (s)", "MB"]
    rows = []
    for problem in problems:
        optimal = LinksOptimal(problem)
        error_db = to_db(abs(LinksSolution(problem, 4).log_energy - solve(problem).log_energy))
        started = time.perf_counter()
        scores = [sampled_score(policy(problem), problem) for policy in (Waterfill, EqualBit)]
        seconds = (time.perf_counter() - started) / len(scores)
        megabytes = peak_megabytes(partial(sampled_score, Waterfill(problem), problem))
        gaps = ["{:.4f} [{:.4f}, {:.4f}]".format(s.gap_db, *s.interval_db) for s in scores]
        errors = [f"{error_db:.5f}", f"{optimal.error_db:.5f}"]
        rows.append([str(problem), *errors, *gaps, f"{seconds:.1f}", f"{megabytes:.0f}"])
    print(as_markdown(header, rows))


def growth() -> None:
    for channel in RAYLEIGH, TDL:
        print_growth([LinksProblem(n, 10, n, channel) for n in (1, 4, 16, 64, 256)])
    print_growth([LinksProblem(16, slots, 16) for slots in (10, 20, 40, 80, 160)])


def scores_and_errors() -> None:
    """The error is the distance from a solution at four times the resolution."""
    print_scores_and_errors(
        [
            LinksProblem(2, 20, 4),
            LinksProblem(80, 5, 8),
            LinksProblem(16, 5, 16),
            LinksProblem(256, 5, 256),
            LinksProblem(8, 10, 24, TDL),
            LinksProblem(32, 10, 64, "tdl-a30:spacing=360kHz"),
        ]
    )
