"""How soon our PPO and stock PPO come within 0.1 dB at B = 5, T = 5."""

import time
from collections.abc import Callable
from contextlib import suppress

from agents.learners import ALGORITHMS, RECIPES
from agents.learners.network import NetworkPolicy
from agents.learners.sizing import Settings
from baselines.reports.tables import as_markdown
from baselines.scoring.exact import quick_gap_db
from deadline_env import Problem

TARGET_DB = 0.1
PATIENCE = 20  # stock gets this many times our time
SEEDS = (0, 1, 2)


class _Stop(Exception):
    pass


def _race(algo: str, settings: Settings, seed: int, every: float, limit: float) -> list[float]:
    """The seconds of training and the gap when it arrived or ran out. Scoring is off the clock."""
    train, last = ALGORITHMS[algo].load(), [0.0, float("inf")]
    started = time.perf_counter()

    def observe(_steps: int, snapshot: Callable[[], NetworkPolicy], _scalars: object) -> None:
        nonlocal started
        seconds = time.perf_counter() - started
        if seconds >= min(last[0] + every, limit):
            last[:] = seconds, quick_gap_db(snapshot())
            started = time.perf_counter() - seconds
            if last[1] <= TARGET_DB or seconds >= limit:
                raise _Stop

    with suppress(_Stop):
        train(Problem(5, 5), settings, seed, observe)
    return last


def time_to_target() -> None:
    rows = []
    for seed in SEEDS:
        ours, our_gap = _race("ppo", RECIPES["ppo"](Problem(5, 5)), seed, 0.1, float("inf"))
        stock, stock_gap = _race("stock-ppo", {"steps": 10**9}, seed, 1.0, PATIENCE * ours)
        rows.append(
            [str(seed), f"{ours:.1f}", f"{our_gap:.3f}", f"{stock:.1f}", f"{stock_gap:.3f}"]
        )
    print(as_markdown(["seed", "ours, s", "its gap, dB", "stock, s", "its gap, dB"], rows))
