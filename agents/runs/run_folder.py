"""A run's files. A job's folder appears whole or not at all, and none is ever overwritten."""

import hashlib
import io
import json
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from agents.runs.jobs import Outcome, Progress
from agents.runs.plan import Job, Plan
from baselines.reports import storage
from baselines.reports.formats import DamagedFile, read_versioned
from baselines.reports.results import Result
from deadline_env.arrays import Floats

CONFIG_FILE = "config.json"
RESULT_FILE = "result.json"
HELD_OUT_FILE = "held-out.npy"
LOCK_FILE = ".lock"


def new_default_folder() -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for attempt in range(1, 1000):
        folder = Path("runs", stamp if attempt == 1 else f"{stamp}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        return folder
    raise ValueError("no new folder could be made under runs/: name one with --out")


def require_no_run(path: Path) -> None:
    if (path / CONFIG_FILE).exists():
        raise ValueError(
            f"{path} already holds a run, and is never overwritten: continue it with --resume, "
            "or choose another --out"
        )


class RunFolder:
    """Use `create` or `reopen`, which hold the folder's lock."""

    def __init__(self, path: Path, plan: Plan, held_out: Floats | None) -> None:
        self.path, self.plan, self.held_out = path, plan, held_out

    def save(self, job: Job, outcome: Outcome) -> None:
        record = {
            "format_version": storage.FORMAT_VERSION,
            "result": asdict(outcome.result),
            "curve": [asdict(point) for point in outcome.curve],
            "sha256": {name: _digest(content) for name, content in outcome.files.items()},
        }
        final = self.path / job.folder
        staging = self.path / f".job.{uuid.uuid4().hex[:8]}.partial"
        try:
            staging.mkdir()
            for name, content in outcome.files.items():
                storage.write_atomically(staging / name, content)
            storage.write_atomically(staging / RESULT_FILE, json.dumps(record))
            final.parent.mkdir(parents=True, exist_ok=True)
            staging.rename(final)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(final)) from error
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def load(self, job: Job) -> Outcome | None:
        """A finished job's outcome, without its files; None if it has not finished."""
        folder = self.path / job.folder
        if not folder.exists():
            return None
        if not (folder / RESULT_FILE).is_file():
            raise DamagedFile(f"{folder} is damaged: it has no {RESULT_FILE}")

        def parse(stored: dict[str, Any]) -> Outcome:
            for name, digest in stored["sha256"].items():
                _require_unchanged(folder / name, digest)
            result = Result(**stored["result"])
            if (result.scenario, result.policy, result.seed) != (job.scenario, job.algo, job.seed):
                raise ValueError("it is another job's")
            return Outcome(result, [Progress(**point) for point in stored["curve"]])

        return read_versioned(folder / RESULT_FILE, parse)

    def set_aside(self, job: Job) -> Path:
        target = self.path / "damaged" / f"{'-'.join(job.folder.parts)}-{uuid.uuid4().hex[:8]}"
        target.parent.mkdir(exist_ok=True)
        return (self.path / job.folder).rename(target)


@contextmanager
def create(path: Path, plan: Plan, held_out: Floats | None = None) -> Iterator[RunFolder]:
    require_no_run(path)
    storage.make_unused(path)
    with _locked(path):
        require_no_run(path)  # another run may have come and gone since the check
        stored = plan.stored()
        if held_out is not None:
            content = io.BytesIO()
            np.save(content, held_out)
            storage.write_atomically(path / HELD_OUT_FILE, content.getvalue())
            stored["held_out_sha256"] = _digest(content.getvalue())
        storage.write_atomically(path / CONFIG_FILE, json.dumps(stored, indent=1))
        yield RunFolder(path, plan, held_out)


@contextmanager
def reopen(path: Path) -> Iterator[RunFolder]:
    if not (path / CONFIG_FILE).is_file():
        raise ValueError(f"{path} is no run folder: it has no {CONFIG_FILE}")

    def parse(stored: dict[str, Any]) -> RunFolder | None:
        if not any(scenario.get("agents") for scenario in stored["scenarios"]):
            return None
        held_out, file = None, path / HELD_OUT_FILE
        if digest := stored.get("held_out_sha256"):
            _require_unchanged(file, digest)
            held_out = np.load(file)
        return RunFolder(path, Plan.from_stored(stored), held_out)

    with _locked(path):
        run = read_versioned(path / CONFIG_FILE, parse)
        if run is None:
            raise ValueError(f"{path} holds scores but no jobs, so there is nothing to resume")
        for leftover in path.glob(".job.*.partial"):
            shutil.rmtree(leftover)
        yield run


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    # The system frees this lock when its process ends, however that happens.
    lock = FileLock(path / LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(f"{path} is in use by another run: wait for it, or stop it") from None
    try:
        yield
    finally:
        lock.release()


def _require_unchanged(file: Path, digest: str) -> None:
    if not file.is_file() or _digest(file.read_bytes()) != digest:
        raise ValueError(f"{file.name} beside it is missing or has changed")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
