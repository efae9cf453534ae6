"""The solver under a peak power, beside the paper's, and the time of a whole frontier."""

import time

from timing import best_seconds

from baselines import frontier
from baselines.optimum.peak.solver import PeakSolution
from baselines.optimum.solver import Solution
from baselines.reports.tables import as_markdown
from deadline_env import Problem

PAPER_CHANNEL = "rayleigh:g_min=0.001"
# B, T, the channel, the nearest that the paper's solver takes, and whether to time a frontier.
CASES = [
    (1, 10, "rayleigh", PAPER_CHANNEL, True),
    (10, 10, "rayleigh", PAPER_CHANNEL, True),
    (10, 100, "rayleigh", PAPER_CHANNEL, False),
    (3, 10, "correlated:rho=0.9", "correlated:rho=0.9", True),
    (1, 10, "autoregressive:rho=0.975", "autoregressive:rho=0.975,g_min=0.001", True),
]


def solves_and_frontiers() -> None:
    rows = []
    for nats, slots, channel, floored, whole in CASES:
        limited, free = Problem(nats, slots, channel, 10, 1e3), Problem(nats, slots, floored)
        rivals = {"peak": lambda p=limited: PeakSolution(p), "paper": lambda p=free: Solution(p)}
        seconds, swept = best_seconds(rivals, 2), ""
        if whole:
            started = time.perf_counter()
            frontier(limited)
            swept = f"{time.perf_counter() - started:.0f}"
        ratio = f"{seconds['peak'] / seconds['paper']:.1f}"
        rows.append([str(nats), str(slots), f"`{channel}`", f"{seconds['peak']:.2f}", ratio, swept])
    header = ["B", "T", "channel", "one solve, s", "times the paper's", "a frontier, s"]
    print(as_markdown(header, rows))
