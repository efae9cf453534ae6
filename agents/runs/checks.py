"""The arguments of `enter`, `score_suite` and train.py, checked before anything trains."""

import inspect
import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from agents.suites import Suite
from agents.tasks import Task

MAX_PRIOR_LETTERS = 300  # it is printed beneath every picture


def require_trainer(train: Callable[..., Any], form: str) -> None:
    try:
        inspect.signature(train).bind("first", "seed")
    except TypeError as error:
        raise ValueError(f"train must be a function {form}: {error}") from None
    except ValueError:
        return  # a compiled function may not tell its signature


def require_name(name: object, task: Task) -> None:
    if not _is_line(name) or name in task.baseline_names:
        raise ValueError(f"name must be one line of text, and no baseline's name, not {name!r}")


def require_prior(prior: object) -> None:
    if not _is_line(prior) or len(str(prior)) > MAX_PRIOR_LETTERS:
        raise ValueError(
            f"prior must be one line of text, of at most {MAX_PRIOR_LETTERS} letters, not {prior!r}"
        )


def _is_line(text: object) -> bool:
    return isinstance(text, str) and bool(text.strip()) and text.isprintable()


def chosen_tasks(suite: Suite, scenarios: object) -> dict[str, Task]:
    """The tasks of the named scenarios in the suite's order, or all of them for None."""
    tasks = suite.tasks
    if scenarios is None:
        return tasks
    if isinstance(scenarios, str) or not isinstance(scenarios, Collection) or len(scenarios) == 0:
        raise ValueError(f"scenarios must be a list of one name or more, not {scenarios!r}")
    for name in scenarios:
        if not isinstance(name, str) or name not in tasks:
            raise ValueError(
                f"{suite.name} has no scenario {name!r}: choose from {', '.join(tasks)}"
            )
    return {name: task for name, task in tasks.items() if name in scenarios}


def checked_folder(out: object) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise ValueError(f"out must be the path of a folder, not {out!r}")
    return Path(out)
