"""The one seam between runs and problems. `base` has the interface, and each problem a module."""

from typing import Any

from agents.tasks.base import Task
from agents.tasks.links import LinksTask
from agents.tasks.one_link import OneLinkTask
from agents.tasks.team import TeamTask
from deadline_env import Problem
from deadline_env.links import LinksProblem

__all__ = ["Task", "task_from_stored", "task_of"]


def task_of(problem: object) -> Task | None:
    """The task that poses this problem to one agent, or None if it is no problem."""
    if isinstance(problem, LinksProblem):
        return LinksTask(problem)
    return OneLinkTask(problem) if isinstance(problem, Problem) else None


def task_from_stored(stored: dict[str, Any]) -> Task:
    """The inverse of `Task.stored`."""
    if "links" in stored:
        problem = LinksProblem(**{key: value for key, value in stored.items() if key != "team"})
        return TeamTask(problem) if stored.get("team") else LinksTask(problem)
    return OneLinkTask(Problem(**stored))
