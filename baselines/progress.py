"""Progress of long loops: `for slot in tracked(slots, "scoring")`.

Loops only record where they are, and only while somebody is `watching`. The watcher looks from a
thread of its own, so progress shows during one long step too, and a library's user sees nothing.

A line joins the open stages, so an outer label names the work and an inner one what is counted.
Nothing shows until the outermost has lasted a while: give many quick stages one around them.
"""

import math
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import TextIO, TypeVar

QUIET_SECONDS = 2.0  # work that ends sooner is never mentioned
SECONDS_BETWEEN_LOOKS = 0.25
SECONDS_BETWEEN_LINES = 10.0  # where there is no terminal
BAR_WIDTH = 20

Item = TypeVar("Item")


@dataclass(eq=False)
class Stage:
    """A piece of work that is under way."""

    label: str
    total: int | None = None
    done: int = 0
    opened: float = -math.inf  # by time.monotonic

    def __str__(self) -> str:
        if self.total:
            return f"{self.label} {self.done:,}/{self.total:,}"
        return f"{self.label} {self.done:,}" if self.done else self.label


Watcher = Callable[[list[Stage]], None]  # given the open stages, outermost first

_watched: list[list[Stage]] = []  # the open stages of each watcher; the last one records


def tracked(iterable: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """The same items, counted under the label while somebody is watching."""
    if not _watched:
        return iterable
    if total is None and isinstance(iterable, Sized):
        total = len(iterable)
    return _counted(iterable, label, total)


def _counted(iterable: Iterable[Item], label: str, total: int | None) -> Iterator[Item]:
    with stage(label, total) as current:
        for item in iterable:
            yield item
            current.done += 1


@contextmanager
def stage(label: str, total: int | None = None) -> Iterator[Stage]:
    """Work that is not a loop, or that sets `done` itself."""
    current = Stage(label, total, opened=time.monotonic())
    stages = _watched[-1] if _watched else []
    stages.append(current)
    try:
        yield current
    finally:
        stages.remove(current)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Call the watcher a few times a second, in place of any outer one."""
    stages: list[Stage] = []
    ended = threading.Event()

    def look() -> None:
        with suppress(OSError):  # the output has closed, and the work goes on
            while not ended.wait(SECONDS_BETWEEN_LOOKS):
                watcher(stages.copy())

    thread = threading.Thread(target=look, daemon=True)
    _watched.append(stages)
    thread.start()
    try:
        yield
    finally:
        _watched.pop()
        ended.set()
        thread.join()


class Display:
    """A watcher that draws a bar on a terminal, and writes a plain line now and then elsewhere."""

    def __init__(self, stream: TextIO, clock: Callable[[], float] = time.monotonic):
        self._stream, self._clock = stream, clock
        self._terminal = stream.isatty()
        self._started = clock()
        self._due = self._started + QUIET_SECONDS
        self._drawn_width = 0
        self._lock = threading.RLock()

    def __call__(self, stages: list[Stage]) -> None:
        now = self._clock()
        if not stages or now - stages[0].opened < QUIET_SECONDS:
            self.erase()
        elif now >= self._due:
            minutes, seconds = divmod(int(now - self._started), 60)
            elapsed, doing = f"[{minutes}:{seconds:02}]", ": ".join(map(str, stages))
            if self._terminal:
                self._draw(f"{elapsed} {_bar(stages)}{doing}")
            else:
                self._due = now + SECONDS_BETWEEN_LINES
                self._write(f"{elapsed} {doing}\n")

    def erase(self) -> None:
        """Clear the bar's line for other output."""
        with self._lock:
            if self._drawn_width:
                self._write(f"\r{' ' * self._drawn_width}\r")
                self._drawn_width = 0

    def _draw(self, line: str) -> None:
        line = line[: shutil.get_terminal_size().columns - 1]
        with self._lock:
            self._write(f"\r{line.ljust(self._drawn_width)}")
            self._drawn_width = len(line)

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()


def _bar(stages: list[Stage]) -> str:
    for current in stages:
        if current.total:
            filled = min(BAR_WIDTH * current.done // current.total, BAR_WIDTH)
            return f"|{('#' * filled).ljust(BAR_WIDTH)}| "
    return ""


def shown_unless_watched() -> AbstractContextManager[object]:
    """Show progress unless a command already does: for a library call that is always long."""
    return nullcontext() if _watched else shown()


@contextmanager
def shown() -> Iterator[Display]:
    """Show progress on standard error."""
    display = Display(sys.stderr)
    try:
        with watching(display):
            yield display
    finally:
        display.erase()
