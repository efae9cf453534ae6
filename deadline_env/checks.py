"""The checks that both forms of the environment make on what they are given."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RENDER_MODES = ["ansi", "rgb_array"]


def checked_actions(actions: Any, shapes: tuple[tuple[int, ...], ...]) -> NDArray[Any]:
    """The actions as an array of real numbers in one of the shapes; the first is the usual one."""
    array = np.asarray(actions)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"an action must be a real number, not of type {array.dtype}")
    if array.shape not in shapes:
        raise ValueError(f"the action must have shape {shapes[0]}, not {array.shape}")
    return array


def checked_render_mode(render_mode: str | None) -> str | None:
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise ValueError(f"render_mode must be one of {RENDER_MODES} or None, not {render_mode!r}")
    return render_mode
