"""One count of steps for an environment and all its copies, in whichever process they are.

The count is the length of a temporary file, to which every step appends a byte. Appending needs no
lock, and a copy that was pickled or forked reaches the same file.
"""

import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

GENERAL_STEPS = 100_000
FILE_PREFIX = "deadline-steps-"

_budgets: dict[str, "Budget"] = {}  # those that this process has open, by path
_thread = threading.local()


class OverBudget(BaseException):
    """A step past the budget. Like Ctrl-C, it is not caught by `except Exception`."""

    def __str__(self) -> str:
        return (
            f"stopped at its budget of {self.args[0]:,} steps; "
            "a library that rounds up to whole rollouts needs env.steps_for(rollout)"
        )


class Budget:
    """Made by `opened`. A copy or an unpickled one is the same budget."""

    def __init__(self, path: str, steps: int) -> None:
        self.steps = steps
        self.before_step: Callable[[], None] | None = None
        self.on_step: Callable[[int], None] | None = None  # it goes to other processes too
        self.watched: tuple[Any, Any] | None = None  # an agent and its wrapped environment
        self._path, self._owner = path, os.getpid()
        self._file: int | None = None
        if os.path.exists(path):
            self._file = os.open(path, os.O_WRONLY | os.O_APPEND)

    @property
    def asked(self) -> int:
        """The steps taken, and any that were refused."""
        return 0 if self._file is None else os.fstat(self._file).st_size

    @property
    def is_overrun(self) -> bool:
        return self.asked > self.steps

    def spend(self, steps: int) -> None:
        if getattr(_thread, "uncounted", False):
            return
        if self._file is None:
            raise RuntimeError("this environment's job is over: train on the one that is handed in")
        if self.before_step is not None and os.getpid() == self._owner:
            with uncounted():
                self.before_step()
        os.write(self._file, bytes(steps))
        if self.is_overrun:
            raise OverBudget(self.steps)
        if self.on_step is not None:
            self.on_step(steps)

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)
        self._file = self.before_step = self.on_step = self.watched = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _found, (self._path, self.steps, self.on_step)


def _found(path: str, steps: int, on_step: Callable[[int], None] | None = None) -> Budget:
    if path not in _budgets:
        _budgets[path] = Budget(path, steps)
        _budgets[path].on_step = on_step
    return _budgets[path]


@contextmanager
def opened(steps: int) -> Iterator[Budget]:
    """A new budget. Leaving raises `OverBudget` if it was passed, whatever became of the first."""
    file, path = tempfile.mkstemp(prefix=f"{FILE_PREFIX}{os.getpid()}-")
    os.close(file)
    budget = _found(path, steps)
    try:
        yield budget
    finally:
        overrun = budget.is_overrun
        _budgets.pop(path).close()
        _remove(Path(path))
        if overrun:
            raise OverBudget(steps)


def remove_files_of(process: int) -> None:
    """For a process that is killed before it can close its budget."""
    for file in Path(tempfile.gettempdir()).glob(f"{FILE_PREFIX}{process}-*"):
        _remove(file)


def _remove(file: Path) -> None:
    with suppress(OSError):  # Windows keeps one that a subprocess still has open
        shutil.rmtree(file) if file.is_dir() else file.unlink()


@contextmanager
def uncounted() -> Iterator[None]:
    """For the scorer, which plays copies of the environment. Other threads still count."""
    before, _thread.uncounted = getattr(_thread, "uncounted", False), True
    try:
        yield
    finally:
        _thread.uncounted = before
