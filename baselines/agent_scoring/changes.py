"""What an environment's wrappers change, so that code which ignores them can warn."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from baselines.agent_scoring.copying import Snapshot
from baselines.agent_scoring.layers import (
    all_layers,
    is_plain,
    num_envs_of,
    path_to,
    space_of,
    view_of,
)
from baselines.agent_scoring.transforms import WrapperTransforms, action_map, observation_map
from baselines.agent_scoring.validation import run_validation
from baselines.scoring.randomness import borrowed_random_streams

VALIDATION_SLOTS = 300


def wrappers_that_change(env: Any) -> list[str]:
    """Name the wrappers that change observations or actions, from the outermost in.

    Each is judged by a few hundred slots, played on a copy. A normalizer always counts. Outside a
    wrapper with memory or noise, one counts if it has a map of either, or another space.

    Args:
        env: As for `score_agent`.

    Returns:
        The wrappers' class names.

    Raises:
        ValueError: If `env` is not one of ours, or cannot be copied.
    """
    if view_of(env).problem.slots == 1:
        return []
    with borrowed_random_streams(0):
        path = path_to(Snapshot(env).copy(np.random.default_rng(0)), 0)
    return [
        type(layer).__name__
        for depth, (layer, _) in enumerate(pairwise(path), 1)
        if not is_plain(layer) and _changes_anything(layer, path[depth:])
    ]


def changed_by_wrappers(env: Any) -> list[str]:
    """Those of "observations" and "actions" that are not the bare environment's."""
    if view_of(env).problem.slots == 1:
        return []
    # Statistics that have seen nothing yet change nothing yet.
    normalized = {"observations" for layer in all_layers(env) if _statistics(layer)}
    return sorted(_unexplained(env, []) | normalized, reverse=True)


def new_normalizers(env: Any) -> list[str]:
    """The names of the wrappers whose statistics of observations have not seen one episode."""
    slots = view_of(env).problem.slots

    def is_new(statistics: Any, episode: int) -> bool:
        # Some restore a mean and a variance, and leave the count as it was.
        restored = statistics.count < 1 and (np.any(statistics.mean) or np.any(statistics.var != 1))
        return statistics.count < episode and not restored

    names = {
        type(layer).__name__
        for layer in all_layers(env)
        if any(is_new(each, slots * (num_envs_of(layer) or 1)) for each in _statistics(layer))
    }
    return sorted(names)


def _statistics(layer: Any) -> list[Any]:
    """A layer's running statistics of observations. Those of rewards are scalars."""
    if not vars(layer).get("norm_obs", True):
        return []
    held = [
        part
        for value in vars(layer).values()
        for part in (value.values() if isinstance(value, Mapping) else [value])
    ]
    return [
        part
        for part in held
        if (type(part).__name__ == "RunningMeanStd" or part is vars(layer).get("obs_rms"))
        and all(hasattr(part, name) for name in ("mean", "var", "count"))
        and np.shape(part.mean) not in ((), (1,))
    ]


def _changes_anything(layer: Any, within: list[Any]) -> bool:
    if _statistics(layer):
        return True
    if not _unexplained(within[0], within):
        return bool(_unexplained(layer, within))
    has_map = observation_map(layer, 0) or action_map(layer, 0)
    return bool(has_map or _other_spaces(layer, within[0]))


def _unexplained(env: Any, path: list[Any]) -> set[str]:
    """Those of "observations" and "actions" that the maps of these layers do not account for."""
    if all(map(is_plain, all_layers(env))):
        return set()
    view = view_of(env)
    transforms = WrapperTransforms(view, path)
    try:
        with borrowed_random_streams(0), np.errstate(all="ignore"):
            played = run_validation(Snapshot(env), None, VALIDATION_SLOTS, 1, whole_packets=True)
            confirmed = {
                "observations": played.same_observations(transforms).all(),
                "actions": played.same_nats(transforms).all(),
            }
    except Exception:  # a warning must not fail its caller, and the spaces still say something
        return _other_spaces(env, path[0] if path else view)
    return {name for name, holds in confirmed.items() if not holds}


def _other_spaces(layer: Any, inner: Any) -> set[str]:
    names = {"observations": "observation_space", "actions": "action_space"}
    return {key for key, name in names.items() if space_of(layer, name) != space_of(inner, name)}
