"""Print, in Markdown, how the time and peak memory of `read_trace` grow with the samples.

Memory is compared between a tenth and a fifth of the samples, since tracing it is slow.
"""

import gzip
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from openpyxl import Workbook
from scipy.io import savemat

from deadline_env.traces import read_trace

Values = NDArray[np.float64]
Writer = Callable[[Path, Values], None]

MILLION = 1_000_000


def lines(header: str, row: str, between: str = "\n", footer: str = "") -> Writer:
    def write(path: Path, values: Values) -> None:
        rows = (row.format(t=t, x=x) for t, x in enumerate(values.tolist()))
        path.write_text(header + between.join(rows) + footer)

    return write


def write_dated(path: Path, values: Values) -> None:
    dates = (np.datetime64("2024-01-01T00:00:00") + np.arange(values.size)).tolist()
    rows = (f"{date},3,{x}\n" for date, x in zip(dates, values.tolist(), strict=True))
    path.write_text("time,cell_id,rssi_dbm\n" + "".join(rows))


def write_gzip(path: Path, values: Values) -> None:
    lines("time,rssi_dbm\n", "{t},{x}")(path, values)
    path.write_bytes(gzip.compress(path.read_bytes(), compresslevel=1))


def write_npz(path: Path, values: Values) -> None:
    with path.open("wb") as file:
        np.savez_compressed(file, time=np.arange(values.size), rssi_dbm=values)


def write_mat(path: Path, values: Values) -> None:
    with path.open("wb") as file:
        savemat(file, {"time": np.arange(values.size), "rssi_dbm": values}, do_compression=True)


def write_workbook(path: Path, values: Values) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("time", "rssi_dbm"), *enumerate(values.tolist())]:
        sheet.append(row)
    book.save(path)


FORMATS: dict[str, tuple[Writer, int]] = {
    "one column": (lines("rssi_dbm\n", "{x}"), MILLION),
    "a table of three columns": (lines("site,rssi_dbm,state\n", "a,{x},ok"), MILLION),
    "a table with dates and cells": (write_dated, MILLION),
    "a table with quoted cells": (lines("site,rssi_dbm\n", '"a","{x}"'), MILLION // 5),
    "one row": (lines("", "{x}", between=","), MILLION),
    "complex coefficients": (lines("", "{x}+0.5i"), MILLION),
    "gzip": (write_gzip, MILLION),
    "a JSON list": (lines("[", "{x}", ",", "]"), MILLION),
    "JSON records": (lines("[", '{{"t":{t},"rssi":{x}}}', ",", "]"), MILLION // 5),
    "JSON lines": (lines("", '{{"t":{t},"rx":{{"rssi":{x}}}}}'), MILLION // 5),
    "`.npz`": (write_npz, MILLION),
    "`.mat`": (write_mat, MILLION),
    "`.xlsx`": (write_workbook, MILLION // 20),
}


def seconds_to_read(path: Path, repeats: int) -> float:
    """The least processor time of a few reads."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        read_trace(path)
        seconds.append(time.process_time() - start)
    return min(seconds)


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    read_trace(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    values = np.random.default_rng(0).normal(-80, 6, MILLION).round(2)
    print("| format | samples | seconds | time against a tenth | bytes for each further sample |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace"
        for name, (write, size) in FORMATS.items():
            write(path, values[: size // 10])
            small_seconds, small_peak = seconds_to_read(path, repeats=3), peak_bytes(path)
            write(path, values[: size // 5])
            growth = (peak_bytes(path) - small_peak) / (size // 10)
            write(path, values[:size])
            seconds = seconds_to_read(path, repeats=2)
            ratio = seconds / small_seconds
            print(
                f"| {name} | {size:,} | {seconds:.2f} | {ratio:.1f}× | {growth:.0f} |", flush=True
            )


if __name__ == "__main__":
    main()
