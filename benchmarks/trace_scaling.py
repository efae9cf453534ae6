"""Print how the time and peak memory of `read_trace` grow from 100,000 to 1,000,000 samples."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from deadline_env.traces import read_trace

SIZES = (100_000, 1_000_000)
REPEATS = 3
FORMS: dict[str, Callable[[list[str]], str]] = {
    "one column": lambda cells: "\n".join(["rssi_dbm", *cells]),
    "table": lambda cells: "\n".join(["site,rssi_dbm,state", *(f"a,{c},ok" for c in cells)]),
    "quoted": lambda cells: "\n".join(["site,rssi_dbm", *(f'"a","{c}"' for c in cells)]),
    "one row": ",".join,
}


def measure(path: Path) -> tuple[float, int]:
    """The least processor seconds of a few reads, and the peak bytes of one."""
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        read_trace(path)
        seconds.append(time.process_time() - start)
    # Tracing slows the reader, so memory gets a read of its own.
    tracemalloc.start()
    read_trace(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak


def main() -> None:
    cells = [f"{value:.2f}" for value in np.random.default_rng(0).normal(-80, 6, max(SIZES))]
    print(f"{'form':<12}{'seconds':>9}{'time ratio':>12}{'peak MB':>9}{'memory ratio':>14}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        for form, render in FORMS.items():
            results = []
            for size in SIZES:
                path.write_text(render(cells[:size]))
                results.append(measure(path))
            (small_seconds, small_peak), (seconds, peak) = results
            print(
                f"{form:<12}{seconds:>9.2f}{seconds / small_seconds:>12.1f}"
                f"{peak / 1e6:>9.0f}{peak / small_peak:>14.1f}"
            )


if __name__ == "__main__":
    main()
