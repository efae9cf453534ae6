"""The maps from a state to the agent's observation, and from its action to the nats sent.

They are put together from the wrappers' `observation` and `action` methods, which may not be all
that the wrappers do. `validation` tests them.
"""

import math
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper
from gymnasium.wrappers import vector
from numpy.typing import ArrayLike

from baselines.agent_scoring import batches
from baselines.agent_scoring.batching import Batched, Map
from baselines.agent_scoring.layers import SB3_VECTORS, inside, is_a, is_bare, space_of
from baselines.policy import checked_state, require_within_packet
from deadline_env.arrays import NUMPY, Floats
from deadline_env.views import BaseView


class WrapperTransforms:
    """`path` lists the layers from the outermost in. With none, the environment is bare."""

    def __init__(self, view: BaseView, path: list[Any] | None = None, sub_env: int = 0) -> None:
        self.view: Any = view
        path = path or []
        self._outward = [m for layer in path[::-1] if (m := observation_map(layer, sub_env))]
        self._inward = [m for layer in path if (m := action_map(layer, sub_env))]

    @property
    def slow_calls(self) -> int:
        return sum(m.slow_calls for m in self._outward + self._inward if isinstance(m, Batched))

    def observations(self, beta: Floats, g: Floats, t: Floats) -> Any:
        observations = self.view.observe(beta, g, t)
        for step in self._outward:
            observations = step(observations)
        return observations

    def nats(self, actions: Any, beta: Floats, g: Floats, t: Floats) -> Floats:
        """The nats sent, clipped as the environment clips them."""
        for step in self._inward:
            actions = step(actions)
        bare = np.asarray(actions, dtype=np.float64).reshape(g.shape)
        return self.view.problem.sent(self.view.request(bare, beta, t, NUMPY), beta, g, t)


class AgentPolicy:
    """An agent behind its wrappers, as a policy `(beta, g, t) -> nats` for `problem`."""

    def __init__(self, act: Map, transforms: WrapperTransforms) -> None:
        self.problem = transforms.view.problem
        self.transforms = transforms
        self._act = act

    def __call__(self, beta: ArrayLike, g: ArrayLike, t: int) -> Any:
        links = self.transforms.view.gain_shape  # () for one link
        if links and (np.shape(g)[-1:] != links or np.ndim(beta) >= max(np.ndim(g), 2)):
            raise ValueError(
                f"g must have shape (..., {links[0]}) and beta one entry for each row of g, not "
                f"the shapes {np.shape(g)} and {np.shape(beta)}"
            )
        beta, clock = (np.reshape(part, np.shape(part) + (1,) * len(links)) for part in (beta, t))
        backlog, gain, clock = checked_state(self.problem, beta, g, clock)
        require_within_packet(self.problem, backlog)
        flat_beta, flat_t = (part.ravel()[:: math.prod(links)] for part in (backlog, clock))
        state = flat_beta, gain.reshape(-1, *links), flat_t
        actions = self._act(self.transforms.observations(*state))
        nats = self.transforms.nats(actions, *state).reshape(gain.shape)
        return nats if nats.ndim else float(nats)


def observation_map(layer: Any, sub_env: int) -> Map | None:
    """What one layer says that it does to a batch of observations, if anything."""
    if isinstance(layer, gymnasium.ObservationWrapper):
        return Batched(layer.observation)
    if isinstance(layer, vector.VectorizeTransformObservation):
        return Batched(layer.wrapper.observation)
    if isinstance(layer, VectorObservationWrapper):
        return _of_vector(layer.observations, layer.num_envs, sub_env)
    if is_a(layer, SB3_VECTORS, "VecNormalize"):
        return Batched(layer.normalize_obs)
    if "envs" in vars(layer) and isinstance(space := space_of(layer, "observation_space"), Box):
        # A vector gathers observations in a buffer of the space's type.
        return partial(np.asarray, dtype=space.dtype)
    return None


def action_map(layer: Any, sub_env: int) -> Map | None:
    """What one layer says that it does to a batch of actions, if anything."""
    if isinstance(layer, gymnasium.ActionWrapper):
        return Batched(layer.action)
    if isinstance(layer, vector.VectorizeTransformAction):
        return Batched(layer.wrapper.action)
    if isinstance(layer, VectorActionWrapper):
        return _of_vector(layer.actions, layer.num_envs, sub_env)
    if is_a(layer, SB3_VECTORS, "VecEnv") and is_bare(inner := inside(layer)[0]):
        # An adapter of the native vector may offer its own range of actions.
        own, bare = layer.action_space, space_of(inner, "action_space")
        if isinstance(own, Box) and own != bare and own.is_bounded():
            return lambda a: (
                (a - own.low) / (own.high - own.low) * (bare.high - bare.low) + bare.low
            )
    return None


def _of_vector(function: Map, sub_envs: int, sub_env: int) -> Batched:
    def one(item: Any) -> Any:
        everyone = batches.each(lambda array: np.repeat(array[None], sub_envs, axis=0), item)
        return batches.each(lambda array: array[sub_env], function(everyone))

    return Batched(one, function)
