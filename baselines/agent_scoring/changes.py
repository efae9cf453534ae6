"""What an environment's wrappers change, so that code which ignores them can warn."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from baselines.agent_scoring.layers import (
    Environment,
    all_layers,
    is_plain,
    num_envs_of,
    space_of,
    view_of,
)
from baselines.agent_scoring.transforms import WrapperTransforms
from baselines.agent_scoring.validation import played
from baselines.agent_scoring.wrapped import WrappedEnv, heavy_tails
from baselines.sampling.randomness import borrowed_random_streams
from baselines.sampling.rollout import trial_steps

VALIDATION_STEPS = 300


def changed_by_wrappers(env: Environment) -> list[str]:
    """Those of "observations" and "actions" that are not the bare environment's."""
    view = view_of(env)
    if view.problem.max_steps == 1 or all(map(is_plain, all_layers(env))):
        return []
    try:
        with borrowed_random_streams(0), np.errstate(all="ignore"):
            rollout = WrappedEnv(env, own_starts=True).rollout(1, 0, change=heavy_tails)
            seen, bare = played(rollout, VALIDATION_STEPS), WrapperTransforms(view)
            same_observations = seen.confirm_observations(bare)
            same_actions = seen.confirm_decisions(bare)
    except Exception:  # a warning must not fail its caller, and the spaces still say something
        same_observations = space_of(env, "observation_space") == view.observation_space
        same_actions = space_of(env, "action_space") == view.action_space
    # Statistics that have seen nothing yet change nothing yet.
    same_observations &= not any(map(_statistics, all_layers(env)))
    return ["observations"] * (not same_observations) + ["actions"] * (not same_actions)


def confirmed_transforms(env: WrappedEnv) -> WrapperTransforms | None:
    """The first sub-environment's, unless its wrappers have memory or noise, or do more."""
    with borrowed_random_streams(0), np.errstate(all="ignore"):
        seen, transforms = played(env.rollout(1, 0), VALIDATION_STEPS), env.transforms()
        return transforms if seen.rows(seen.sub_envs == 0).confirm(transforms) else None


def new_normalizers(env: Environment) -> list[str]:
    """A warning if some wrapper's statistics of observations have not seen one episode."""
    steps = trial_steps(view_of(env).problem)

    def is_new(statistics: Any, episode: int) -> bool:
        # Some restore a mean and a variance, and leave the count as it was.
        restored = statistics.count < 1 and (np.any(statistics.mean) or np.any(statistics.var != 1))
        return statistics.count < episode and not restored

    names = {
        type(layer).__name__
        for layer in all_layers(env)
        if any(is_new(each, steps * (num_envs_of(layer) or 1)) for each in _statistics(layer))
    }
    warning = (
        f"the statistics of {' and '.join(sorted(names))} have seen nothing, or less than an "
        "episode, so the agent is not shown what it saw in training: pass the environment that it "
        "trained on, or load that one's statistics"
    )
    return [warning] if names else []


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
