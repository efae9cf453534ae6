"""A run's files. A job's folder appears whole or not at all, and none is ever overwritten."""

import errno
import json
import shutil
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from agents.runs import format_1, records
from agents.runs.jobs import Outcome
from agents.runs.plan import Job, Plan
from baselines.replay import Split
from baselines.reports import storage
from baselines.reports.formats import (
    RESULT_FILE,
    as_damage_to,
    digest,
    read_versioned,
    require_checksum,
    require_unchanged,
    with_checksum,
)

CONFIG_FILE = "config.json"
TRACE_FILE = "trace.npz"
HELD_OUT_FILE = "held-out.npy"  # all that format 1 kept of a trace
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
    """To write to it, use `create` or `reopen`, which hold the folder's lock."""

    def __init__(self, path: Path, plan: Plan, split: Split | None) -> None:
        self.path, self.plan, self.split = path, plan, split

    def save(self, job: Job, outcome: Outcome) -> None:
        final = self.path / job.folder
        staging = self.path / f".job.{uuid.uuid4().hex[:8]}.partial"
        try:
            staging.mkdir()
            for name, content in outcome.files.items():
                storage.write_atomically(staging / name, content)
            storage.write_atomically(staging / RESULT_FILE, records.as_json(job, outcome))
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
        record = records.read(folder)
        with as_damage_to(folder / RESULT_FILE):
            if not record.belongs_to(job):
                raise ValueError("it is another job's")
            if record.configuration is None:
                format_1.check_job(job, record, folder)
            elif not record.ran_as(job):
                raise ValueError(f"it ran with other settings than those in {CONFIG_FILE}")
        return record.outcome

    def set_aside(self, job: Job) -> Path:
        target = self.path / "damaged" / f"{'-'.join(job.folder.parts)}-{uuid.uuid4().hex[:8]}"
        target.parent.mkdir(exist_ok=True)
        return (self.path / job.folder).rename(target)


@contextmanager
def create(path: Path, plan: Plan, split: Split | None = None) -> Iterator[RunFolder]:
    stored = plan.stored()
    require_no_run(path)
    storage.make_unused(path)
    with _locked(path):
        require_no_run(path)  # another run may have come and gone since the check
        if split is not None:
            storage.write_atomically(path / TRACE_FILE, content := split.to_bytes())
            stored["trace_sha256"] = digest(content)
        storage.write_atomically(path / CONFIG_FILE, json.dumps(with_checksum(stored), indent=1))
        yield RunFolder(path, plan, split)


@contextmanager
def reopen(path: Path) -> Iterator[RunFolder]:
    _require_run(path)
    with _locked(path):
        run = read(path)
        for leftover in path.glob(".job.*.partial"):
            shutil.rmtree(leftover)
        yield run


def read(path: Path) -> RunFolder:
    """A run to load jobs from. It takes no lock, so that nothing in the folder changes."""
    _require_run(path)

    def parse(stored: dict[str, Any]) -> RunFolder | None:
        if not any(scenario.get("agents") for scenario in stored["scenarios"]):
            return None
        require_checksum(stored)
        split, file = None, path / HELD_OUT_FILE
        if "trace_sha256" in stored:
            require_unchanged(path / TRACE_FILE, stored["trace_sha256"])
            split = Split.from_bytes((path / TRACE_FILE).read_bytes())
        elif "held_out_sha256" in stored or (stored["trace"] and file.exists()):
            require_unchanged(file, stored["held_out_sha256"])
            split = Split.from_held_out(np.load(file))
        plan = Plan.from_stored(stored)
        if stored["format_version"] == 1:
            format_1.check_plan(plan, path)
        return RunFolder(path, plan, split)

    run = read_versioned(path / CONFIG_FILE, parse)
    if run is None:
        raise ValueError(f"{path} holds scores but no jobs, so there is nothing to resume or join")
    return run


def _require_run(path: Path) -> None:
    if not (path / CONFIG_FILE).is_file():
        raise ValueError(f"{path} is no run folder: it has no {CONFIG_FILE}")


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    # The system frees this lock when its process ends, however that happens. Where there is no
    # flock, as on some clusters, newer releases of filelock use a marker, which can be left behind.
    lock = FileLock(path / LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"{path} is in use by another run: wait for it, or stop it "
            f"(if there is none, delete {path / LOCK_FILE})"
        ) from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOTSUP):
            raise
        warnings.warn(f"{path} cannot be locked, so start no other run in it", stacklevel=1)
    try:
        yield
    finally:
        lock.release()
