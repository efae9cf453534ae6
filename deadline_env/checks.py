"""The checks that every environment makes on what they are given."""

import warnings
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.typing import NDArray

from deadline_env.arrays import FLOAT32, Floats
from deadline_env.dynamics import MAX_EXPONENT

RENDER_MODES = ["ansi", "rgb_array"]


def checked_actions(actions: Any, shapes: tuple[tuple[int, ...], ...]) -> NDArray[Any]:
    """The actions as an array of real numbers in one of the shapes; the first is the usual one."""
    array = np.asarray(actions)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"an action must be a real number, not of type {array.dtype}")
    if array.shape not in shapes:
        raise ValueError(f"the action must have shape {shapes[0]}, not {array.shape}")
    return array


def checked_action(action: Any) -> float:
    """A single environment's action, as a number."""
    if type(action) is ndarray and action.dtype is FLOAT32 and action.shape == (1,):
        chosen = action.item()
    else:
        chosen = float(checked_actions(action, ((1,), ())).item())
    if chosen != chosen:
        raise ValueError("the action is NaN")
    return chosen


def warn_of_unknown_options(options: dict[str, Any], known: tuple[str, ...]) -> None:
    """Warn the caller of `reset` of an option that is not among the known."""
    if unknown := [key for key in options if key not in known]:
        warnings.warn(
            f"reset ignores the option {unknown[0]!r}: it takes {' and '.join(map(repr, known))}, "
            "and the problem itself is set when the environment is made",
            stacklevel=3,
        )


def checked_backlogs(backlogs: Any, gains_per_episode: int, count: int) -> Floats:
    """`reset`'s option "backlog", as a number for each of `count` environments."""
    array, limit = np.asarray(backlogs), MAX_EXPONENT * gains_per_episode
    if array.dtype.kind not in "fiu" or array.shape not in ((), (count,)):
        each = f", or {count} of them" if count > 1 else ""
        raise ValueError(f"the option backlog must be a number of nats{each}")
    if not ((array >= 0) & (array <= limit)).all():
        raise ValueError(f"the option backlog must lie from 0 to {limit:g} nats for this problem")
    return np.full(count, array, dtype=np.float64)


def checked_render_mode(render_mode: str | None) -> str | None:
    """The mode, if it is None or one of `RENDER_MODES`."""
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise ValueError(f"render_mode must be one of {RENDER_MODES} or None, not {render_mode!r}")
    return render_mode
