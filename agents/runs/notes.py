"""Warnings that belong to a score, kept in its row so that they stay with the figure."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from baselines.reports.results import Result

WARNING = "warning: "  # begins each in a note, where they come last

_catching = threading.RLock()  # two threads in catch_warnings would leave each other's filters


def with_note(result: Result, *notes: str) -> Result:
    return replace(result, note="; ".join(filter(None, [result.note, *notes])))


def with_warnings(result: Result, messages: list[str]) -> Result:
    return with_note(result, *(WARNING + message for message in messages))


def warnings_of(result: Result) -> list[str]:
    return [message.removesuffix("; ") for message in result.note.split(WARNING)[1:]]


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """On leaving, the list holds each `UserWarning` from within, whatever the filters ignore.

    Every warning is then issued as usual.
    """
    messages: list[str] = []
    try:
        with _catching, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield messages
    finally:
        for text, each in {" ".join(str(w.message).split()): w for w in caught}.items():
            if issubclass(each.category, UserWarning):
                messages.append(text)
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
