"""The arguments that `enter` and `score_suite` share, checked before anything trains."""

import inspect
import math
import os
from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import Any

from agents.tasks import Task


def require_trainer(train: Callable[..., Any], form: str) -> None:
    try:
        inspect.signature(train).bind("first", "seed")
    except TypeError as error:
        raise ValueError(f"train must be a function {form}: {error}") from None
    except ValueError:
        return  # a compiled function may not tell its signature


def require_name(name: object, task: Task) -> None:
    is_line = isinstance(name, str) and name.strip() and name.isprintable()
    if not is_line or name in task.baseline_names:
        raise ValueError(f"name must be one line of text, and no baseline's name, not {name!r}")


def checked_count(name: str, count: Any, least: int) -> int:
    is_number = isinstance(count, Real) and not isinstance(count, bool)
    if not (is_number and least <= count < math.inf and count == int(count)):
        raise ValueError(f"{name} must be a whole number, at least {least}, not {count!r}")
    return int(count)


def checked_folder(out: object) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise ValueError(f"out must be the path of a folder, not {out!r}")
    return Path(out)
