"""From an agent, which maps observations to actions, to a policy in the paper's terms."""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from baselines.agent_scoring.batches import as_array
from baselines.agent_scoring.changes import changed_by_wrappers
from baselines.agent_scoring.layers import view_of
from baselines.agent_scoring.transforms import AgentPolicy, WrapperTransforms
from deadline_env.arrays import Floats

__all__ = ["from_agent", "view_of"]

Act: TypeAlias = Callable[[Any], Any]  # a batch of observations -> a batch of actions


def from_agent(act: Act, env: Any) -> AgentPolicy:
    """Turn an agent of the bare environment into a policy `(beta, g, t) -> nats`.

    Wrappers are ignored, with a warning if they change observations or actions. `score_agent`
    follows them.

    Args:
        act: A function from float32 observations `[batch, entries]` to actions `[batch, links]`,
            both as the bare environment defines them.
        env: One of our environments, single or vector.

    Returns:
        The policy, whose `problem` is the environment's.

    Raises:
        ValueError: If `env` is not one of ours.
    """
    transforms = WrapperTransforms(view_of(env))
    (links,) = transforms.view.action_space.shape
    if changed := changed_by_wrappers(env):
        warnings.warn(
            f"env's wrappers change its {' and '.join(changed)}, and from_agent ignores them: "
            "use score_agent(agent, env), or pass a bare environment if act does their work",
            stacklevel=2,
        )
    return AgentPolicy(lambda batch: as_actions(act(batch), len(batch), links), transforms)


def as_actions(result: Any, count: int, links: int = 1) -> Floats:
    if isinstance(result, tuple):  # Stable-Baselines3's predict also returns a state
        result = result[0]
    actions = as_array(result).astype(np.float64)
    if actions.shape not in ((count, links), (count,)) or actions.size != count * links:
        raise ValueError(
            f"act must return shape {count, links} for {count} observations, not {actions.shape}"
        )
    return actions
