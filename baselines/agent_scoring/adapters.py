"""From an agent, which maps observations to actions, to a policy in the paper's terms."""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from baselines.agent_scoring.batches import as_array
from baselines.agent_scoring.changes import changed_by_wrappers
from baselines.agent_scoring.layers import view_of
from baselines.agent_scoring.route import AgentPolicy, Route
from deadline_env.arrays import Floats

__all__ = ["from_agent", "view_of"]

Act: TypeAlias = Callable[[Any], Any]  # a batch of observations -> a batch of actions


def from_agent(act: Act, env: Any) -> AgentPolicy:
    """The policy of an agent, with the environment's `problem`. `env` is single or vector.

    `act` gets float32 observations [batch, entries] and returns actions [batch, 1], both as the
    bare environment defines them. If a wrapper changes either, this warns: `score_agent` follows
    wrappers, and here they belong inside `act`.
    """
    route = Route(view_of(env))
    if changed := changed_by_wrappers(env):
        warnings.warn(
            f"env's wrappers change its {' and '.join(changed)}, and from_agent ignores them: "
            "use score_agent(agent, env), or pass a bare environment if act does their work",
            stacklevel=2,
        )
    return AgentPolicy(lambda batch: as_actions(act(batch), len(batch)), route)


def as_actions(result: Any, count: int) -> Floats:
    if isinstance(result, tuple):  # Stable-Baselines3's predict also returns a state
        result = result[0]
    actions = as_array(result).astype(np.float64)
    if actions.shape not in ((count, 1), (count,)):
        raise ValueError(
            f"act must return shape ({count}, 1) for {count} observations, not {actions.shape}"
        )
    return actions.reshape(count)
