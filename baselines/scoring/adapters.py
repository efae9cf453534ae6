"""From an agent, which maps observations to actions, to a policy in the paper's terms."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from baselines.policy import Policy, checked_state, require_within_packet
from deadline_env.arrays import NUMPY, Floats
from deadline_env.dynamics import feasible
from deadline_env.views import View

Act: TypeAlias = Callable[[Any], Any]  # a batch of observations -> a batch of actions


def from_agent(act: Act, env: Any) -> Policy:
    """The policy of an agent. `env` is either environment, single or vector.

    `act` gets float32 observations [batch, entries] and returns actions [batch, 1], both as the
    environment itself defines them. What a wrapper does to either belongs inside `act`.
    """
    view = view_of(env)

    def policy(beta: ArrayLike, g: ArrayLike, t: int) -> Any:
        backlog, gain, clock = checked_state(view.problem, beta, g, t)
        require_within_packet(view.problem, backlog)
        flat_backlog, flat_clock = backlog.ravel(), clock.ravel()
        observations = view.observe(flat_backlog, gain.ravel(), flat_clock)
        actions = as_actions(act(observations), len(observations))
        request = view.request(actions, flat_backlog, flat_clock, NUMPY)
        nats = feasible(request, flat_backlog, flat_clock).reshape(backlog.shape)
        return nats if nats.ndim else float(nats)

    return policy


def view_of(env: Any) -> View:
    view = getattr(getattr(env, "unwrapped", env), "view", None)
    if view is None and hasattr(env, "get_attr"):
        # Gymnasium's and Stable-Baselines3's vectors of single environments.
        view = getattr(env, "unwrapped", env).get_attr("unwrapped")[0]
        view = getattr(view, "view", None)
    if not isinstance(view, View):
        raise ValueError(f"env must be a deadline_env environment, not {type(env).__name__}")
    return view


def as_actions(result: Any, count: int) -> Floats:
    if isinstance(result, tuple):  # Stable-Baselines3's predict also returns a state
        result = result[0]
    if hasattr(result, "detach"):
        result = result.detach().cpu()
    actions = np.asarray(result).astype(np.float64)
    if actions.shape not in ((count, 1), (count,)):
        raise ValueError(
            f"act must return shape ({count}, 1) for {count} observations, not {actions.shape}"
        )
    return actions.reshape(count)
