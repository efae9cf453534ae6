"""The one seam between runs and problems. `base` has the interface, and each problem a module."""

from agents.tasks import arrivals, links, modem, one_link, team
from agents.tasks.base import Task, task_from_stored, task_of

__all__ = ["Task", "arrivals", "links", "modem", "one_link", "task_from_stored", "task_of", "team"]
