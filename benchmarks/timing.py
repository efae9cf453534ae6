"""Timing that is fair between rivals."""

import time
import tracemalloc
from collections.abc import Callable


def best_seconds(rivals: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's best time. They take turns, so that a slow spell of the machine hits all alike."""
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, run in rivals.items():
            started = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def peak_megabytes(run: Callable[[], object]) -> float:
    """The most memory that Python and NumPy held for it at once."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
