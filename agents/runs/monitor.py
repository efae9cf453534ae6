"""Showing a sweep as it runs: each job's progress, a line when it finishes, and TensorBoard."""

import sys
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tqdm import tqdm

from agents.runs.jobs import Activity, Outcome, Progress
from agents.runs.plan import Job
from baselines.progress import stage
from baselines.reports.results import decibels

BAR_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


def require_tensorboard() -> None:
    if find_spec("tensorboard") is None:
        raise ValueError("--tensorboard needs its extra: pip install '.[tensorboard]'")


@dataclass
class _Running:
    budget: int
    steps: int = 0
    gap: str = ""
    doing: str = ""
    bar: Any = None  # on a terminal

    @property
    def remark(self) -> str:
        return ", ".join(filter(None, [self.gap, self.doing]))


class Monitor:
    """A terminal gets a bar for each job. Anything else gets them all in the command's lines."""

    def __init__(self, finished: int, total: int, tensorboard: Path | None) -> None:
        self._finished, self._total, self._tensorboard = finished, total, tensorboard
        self._running: dict[str, _Running] = {}
        self._writers: dict[str, Any] = {}
        self._open = ExitStack()
        self._summary = None if sys.stderr.isatty() else self._open.enter_context(stage("jobs"))

    def progress(self, job: Job, event: Progress | Activity) -> None:
        name = str(job)
        running = self._running.setdefault(name, _Running(job.settings["steps"]))
        if isinstance(event, Activity):
            running.doing = event.doing
        else:
            running.steps = min(event.steps, running.budget)
            if event.gap_db is not None:
                running.gap = f"gap {decibels(event.gap_db)} dB"
                self._log(name, event.steps, {"exact/gap_db": event.gap_db, **event.scalars})
        if self._summary is None:
            if running.bar is None:
                running.bar = tqdm(
                    desc=name, total=running.budget, leave=False, bar_format=BAR_FORMAT, miniters=0
                )
            running.bar.set_postfix_str(running.remark, refresh=isinstance(event, Activity))
            running.bar.update(running.steps - running.bar.n)
        self._summarize()

    def finished(self, job: Job, outcome: Outcome) -> None:
        self._forget(str(job))
        self._finished += 1
        self._summarize()
        result = outcome.result
        said = f"gap {decibels(result.gap_db)} dB"
        if result.status != "ok":
            said = f"{result.status}: {result.note}"
        tqdm.write(f"[{self._finished}/{self._total}] {job}: {said}", file=sys.stderr)

    def close(self) -> None:
        for name in list(self._running):
            self._forget(name)
        self._open.close()

    def _summarize(self) -> None:
        if self._summary is not None:
            jobs = [
                f"{name} at {running.steps / running.budget:.0%}, {running.remark}"
                for name, running in self._running.items()
            ]
            self._summary.label = "; ".join([f"{self._finished}/{self._total} jobs done", *jobs])

    def _forget(self, name: str) -> None:
        running = self._running.pop(name, None)
        for thing in (running.bar if running else None, self._writers.pop(name, None)):
            if thing is not None:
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
