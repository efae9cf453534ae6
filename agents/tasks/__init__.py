"""The one seam between runs and problems. `base` has the interface, and each problem a module."""

from typing import Any

from agents.tasks.base import Task
from agents.tasks.one_link import OneLinkTask
from deadline_env import Problem

__all__ = ["Task", "task_from_stored", "task_of"]


def task_of(problem: object) -> Task | None:
    """The task that poses this problem, or None if it is no problem."""
    return OneLinkTask(problem) if isinstance(problem, Problem) else None


def task_from_stored(stored: dict[str, Any]) -> Task:
    """The inverse of `Task.stored`."""
    return OneLinkTask(Problem(**stored))
