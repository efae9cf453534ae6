"""Showing a sweep as it runs: progress bars, a line for each finished job, and TensorBoard."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tqdm import tqdm

from agents.runs.jobs import Outcome, Progress
from agents.runs.plan import Job
from baselines.reports.results import decibels

BAR_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


def require_tensorboard() -> None:
    if find_spec("tensorboard") is None:
        raise ValueError("--tensorboard needs its extra: pip install '.[tensorboard]'")


class Monitor:
    def __init__(self, finished: int, total: int, tensorboard: Path | None) -> None:
        self._finished, self._total, self._tensorboard = finished, total, tensorboard
        self._bars: dict[str, Any] = {}
        self._writers: dict[str, Any] = {}

    def progress(self, job: Job, point: Progress) -> None:
        name = str(job)
        if name not in self._bars:
            self._bars[name] = tqdm(
                desc=name,
                total=max(job.settings["steps"], point.steps),
                leave=False,
                bar_format=BAR_FORMAT,
                # A log file gets a bar now and then, and no codes that move the cursor.
                **({} if sys.stderr.isatty() else {"mininterval": 30, "position": 0}),
            )
        bar = self._bars[name]
        if point.gap_db is not None:
            bar.set_postfix_str(f"gap {decibels(point.gap_db)} dB", refresh=False)
            self._log(name, point.steps, {"exact/gap_db": point.gap_db, **point.scalars})
        bar.update(min(point.steps, bar.total) - bar.n)

    def finished(self, job: Job, outcome: Outcome) -> None:
        for open_things in (self._bars, self._writers):
            if (thing := open_things.pop(str(job), None)) is not None:
                thing.close()
        self._finished += 1
        result = outcome.result
        said = f"gap {decibels(result.gap_db)} dB"
        if result.status != "ok":
            said = f"{result.status}: {result.note}"
        tqdm.write(f"[{self._finished}/{self._total}] {job}: {said}", file=sys.stderr)

    def close(self) -> None:
        for thing in (*self._bars.values(), *self._writers.values()):
            thing.close()

    def _log(self, name: str, steps: int, scalars: dict[str, float]) -> None:
        if self._tensorboard is None:
            return
        if name not in self._writers:
            from tensorboard.summary import Writer

            self._writers[name] = Writer(str(self._tensorboard / name))
        for tag, value in scalars.items():
            self._writers[name].add_scalar(tag, value, steps)
        self._writers[name].flush()
