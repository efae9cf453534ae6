"""The checks that every environment makes on what they are given."""

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete, Space
from numpy import ndarray

from deadline_env.arrays import FLOAT32, Array, Flags

RENDER_MODES = ["ansi", "rgb_array"]


def is_number(value: object) -> bool:
    """Whether it is a real number. True and False do not count."""
    return isinstance(value, Real) and not isinstance(value, bool)


def checked_number(name: str, value: Any, low: float, high: float) -> float:
    """The argument of this name, if it is a number from `low` to `high`."""
    if not (is_number(value) and low <= value <= high):
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def checked_count(name: str, count: Any, least: int) -> int:
    """The argument of this name, if it is a whole number of at least `least`."""
    if not (is_number(count) and least <= count < math.inf and count == int(count)):
        raise ValueError(f"{name} must be a whole number, at least {least}, not {count!r}")
    return int(count)


def checked_actions(actions: Any, shapes: tuple[tuple[int, ...], ...]) -> Array:
    """The actions as an array of real numbers in one of the shapes; the first is the usual one."""
    array = np.asarray(actions)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"an action must be a real number, not of type {array.dtype}")
    if array.shape not in shapes:
        raise ValueError(f"the action must have shape {shapes[0]}, not {array.shape}")
    return array


def require_valid(actions: Array, space: Space[Any], axes: tuple[str, ...]) -> None:
    """Refuse a NaN, or a number that is not in a discrete space. `axes` name its place."""
    # argmax finds a NaN too, and takes a third of the time of max.
    if math.isnan(actions.item(first := actions.argmax())):
        fault = "is NaN"
    elif isinstance(space, Discrete) and (wrong := outside_range(actions, int(space.n))).any():
        fault = f"is {actions.item(first := wrong.argmax()):g}, which is not in {space}"
    else:
        return
    place = zip(axes, np.unravel_index(first, actions.shape), strict=False)
    raise ValueError(f"the action{''.join(f' of {x} {n}' for x, n in [*place][::-1])} {fault}")


def outside_range(actions: Array, count: int) -> Flags:
    """Which of the numbers are not among 0, 1 … count − 1."""
    return (actions < 0) | (actions >= count) | (actions != np.floor(actions))


def checked_action(action: Any) -> float:
    """A single environment's action, as a number."""
    if type(action) is ndarray and action.dtype is FLOAT32 and action.shape == (1,):
        chosen = action.item()
    else:
        chosen = float(checked_actions(action, ((1,), ())).item())
    if chosen != chosen:
        raise ValueError("the action is NaN")
    return chosen


def checked_backlogs(options: Mapping[str, object], count: int, limit: float) -> dict[str, Array]:
    """The option "backlog" of `reset`, if it is given, with a value for each of the episodes."""
    if "backlog" not in options:
        return {}
    backlogs = np.asarray(options["backlog"])
    if backlogs.dtype.kind not in "fiu" or backlogs.shape not in ((), (count,)):
        each = f", or {count} of them" if count > 1 else ""
        raise ValueError(f"the option backlog must be a number of nats{each}")
    if not ((backlogs >= 0) & (backlogs <= limit)).all():
        raise ValueError(f"the option backlog must lie from 0 to {limit:g} nats for this problem")
    return {"backlog": np.full(count, backlogs, dtype=np.float64)}


def warn_of_unknown_options(options: dict[str, Any], known: tuple[str, ...]) -> None:
    """Warn the caller of `reset` of an option that is not among the known."""
    if unknown := [key for key in options if key not in known]:
        taken = " and ".join(map(repr, known)) or "none"
        warnings.warn(
            f"reset ignores the option {unknown[0]!r}: it takes {taken}, and the "
            "problem itself is set when the environment is made",
            stacklevel=3,
        )


def checked_render_mode(render_mode: str | None) -> str | None:
    """The mode, if it is None or one of `RENDER_MODES`."""
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise ValueError(f"render_mode must be one of {RENDER_MODES} or None, not {render_mode!r}")
    return render_mode
