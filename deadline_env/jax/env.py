"""The two environments as gymnax environments, on the same dynamics and views."""

from __future__ import annotations  # the site imports this with stand-ins for JAX

from functools import partial
from typing import Any, ClassVar, TypeAlias

import gymnasium
import jax
import jax.numpy as jnp
from flax import struct
from gymnax.environments import environment, spaces

from deadline_env.arrays import Numeric
from deadline_env.channels import ChannelLike
from deadline_env.channels.outage import FIRST_SLOT
from deadline_env.dynamics import slot
from deadline_env.env import DeadlineSchedulingEnv, DeadlineSchedulingNormalizedEnv
from deadline_env.jax import float32
from deadline_env.jax.gains import sampler_for
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, DEFAULT_SLOTS, Problem
from deadline_env.views import CEILING

Params: TypeAlias = environment.EnvParams
Info: TypeAlias = dict[str, jax.Array]


@struct.dataclass
class State(environment.EnvState):
    """The backlog and the gain. `time` counts the slots played, so t is T − time."""

    beta: jax.Array
    g: jax.Array


class DeadlineScheduling(environment.Environment):
    """`DeadlineScheduling-v0` in float32, for `jit`, `vmap`, `scan` and `grad`.

    The arguments are fixed here, and are no part of gymnax's params. A NaN action cannot raise an
    error under `jit`: it makes the reward NaN.

    | float32 limits | to |
    |---|---|
    | T | at most 1,000, since each slot rounds the backlog by up to 6e-8·B |
    | B/T | from 1e-6 to 20 |
    | gains, but for a chance of 1e-7 at each end | from 1e-15 to 1e15; a chain's differ by 1e-6 |
    | the peak power or, with none, E[1/g] | from 1e-15 to 1e15 |
    | the price of a miss | at most 1e20 in the reward's units |

    A slot is charged for at most 80 nats, and its energy saturates at 1e30 before it becomes a
    reward. A last slot forgives a backlog that passes its capacity by a millionth. Each gain is
    drawn from 64 bits, so a fade with a chance of 1e-9 still comes at its true rate.

    Args:
        nats: The packet's size B, in nats.
        slots: The deadline T, in slots.
        channel: The fading, as `Problem` takes it.
        peak_power: The most energy that one slot may spend, or None for no limit.
        miss_price: The energy that a missed packet counts as. It goes with `peak_power`.
        links: Not supported, and refused if given.
        arrivals: Likewise.

    Raises:
        ValueError: `Problem` refuses the arguments, or the problem does not fit in float32.
    """

    gymnasium_type: ClassVar[type[DeadlineSchedulingEnv]] = DeadlineSchedulingEnv
    _supports_transition_gradients = True

    def __init__(
        self,
        nats: float = DEFAULT_NATS,
        slots: int = DEFAULT_SLOTS,
        channel: ChannelLike = DEFAULT_CHANNEL,
        *,
        peak_power: float | None = None,
        miss_price: float | None = None,
        links: None = None,
        arrivals: None = None,
    ) -> None:
        if links is not None:
            raise ValueError("the JAX environments have one link: for more, use DeadlineLinks-v0")
        if arrivals is not None:
            raise ValueError(
                "the JAX environments have one packet: for more, use DeadlineArrivals-v0"
            )
        self.problem = Problem(nats, slots, channel, peak_power, miss_price)
        self.view = self.gymnasium_type.view_type(self.problem)
        self._draw = sampler_for(self.problem.channel)
        float32.require_fit(self.view)

    def to_gymnasium(self) -> gymnasium.Env[Any, Any]:
        """The Gymnasium environment of the same form and problem, on which agents are scored."""
        return self.gymnasium_type(**vars(self.problem))

    @property
    def default_params(self) -> Params:
        return Params(max_steps_in_episode=self.problem.slots)

    @partial(jax.jit, static_argnames="self")
    def step(
        self, key: jax.Array, state: State, action: Numeric, params: Params | None = None
    ) -> tuple[jax.Array, State, jax.Array, jax.Array, jax.Array, Info]:
        """gymnax's `step`, but with one draw for the next slot or the next episode, not two."""
        params = self.default_params if params is None else params
        final_observation, after, reward, terminated, info = self.step_env(
            key, state, action, params
        )
        truncated = self.is_truncated(after, params)
        restart = partial(jnp.where, terminated | truncated)
        state = jax.tree.map(restart, self.reset_env(key, params)[1], after)
        info |= {
            "terminated": terminated,
            "truncated": truncated,
            "final_observation": final_observation,
        }
        return self.get_obs(state), state, reward, terminated, truncated, info

    def reset_env(self, key: jax.Array, params: Params) -> tuple[jax.Array, State]:
        state = State(jnp.int32(0), jnp.float32(self.problem.nats), self._draw(key, FIRST_SLOT))
        return self.get_obs(state), state

    def step_env(
        self, key: jax.Array, state: State, action: Numeric, params: Params
    ) -> tuple[jax.Array, State, jax.Array, jax.Array, Info]:
        if jnp.shape(action) not in ((1,), ()):
            raise ValueError(f"the action must have shape (1,), not {jnp.shape(action)}")
        problem, view, ops = self.problem, self.view, float32.operations(self.problem)
        beta, g, t = state.beta, state.g, problem.slots - state.time
        request = view.request(jnp.asarray(action, jnp.float32).reshape(()), beta, t, ops)
        b, paid, left = slot(request, beta, g, t, ops, problem.peak_power)
        saturated = (paid > CEILING) | (b > float32.MAX_EXPONENT)
        paid = ops.minimum(paid, CEILING)

        if problem.peak_power is None:
            cost, info = view.cost(paid, left, g, t, ops), {}
        else:
            # The charge for a miss forgives as much rounding as the last slot will.
            spent, misses = view.charges(paid, left / (1 + ops.rounding), g, t, ops)
            cost = view.priced(spent, misses)
            info = {"cost": misses.astype(jnp.float32), "charged_energy": spent}
            info["missed"] = (t == 1) & (left > 0)
        info |= {"nats": b, "energy": paid, "saturated": saturated | (cost > CEILING)}

        terminated = t == 1
        next_gain = self._draw(key, problem.channel.revealed_state(g, ops))
        state = State(
            state.time + 1, jnp.where(terminated, 0.0, left), jnp.where(terminated, g, next_gain)
        )
        if not self.transition_gradients_enabled:
            state = jax.lax.stop_gradient(state)
        info["discount"] = (~terminated).astype(jnp.float32)
        return self.get_obs(state), state, -ops.minimum(cost, CEILING), terminated, info

    def get_obs(self, state: State, params: Params | None = None, key: Any = None) -> jax.Array:
        t, ops = self.problem.slots - state.time, float32.operations(self.problem)
        return jnp.array(self.view.features(state.beta, state.g, t, ops), jnp.float32)

    def is_terminated(self, state: State, params: Params) -> jax.Array:
        return state.time >= self.problem.slots

    def is_truncated(self, state: State, params: Params) -> jax.Array:
        return (state.time >= params.max_steps_in_episode) & (state.time < self.problem.slots)

    @property
    def name(self) -> str:
        return f"{type(self).__name__}-v0"

    @property
    def num_actions(self) -> int:
        return 1

    def action_space(self, params: Params | None = None) -> spaces.Box:
        return _box(self.view.action_space)

    def observation_space(self, params: Params | None = None) -> spaces.Box:
        return _box(self.view.observation_space)

    def state_space(self, params: Params | None = None) -> spaces.Dict:
        return spaces.Dict(
            {
                "time": spaces.Discrete(self.problem.slots + 1),
                "beta": spaces.Box(0.0, self.problem.nats, ()),
                "g": spaces.Box(0.0, self.problem.channel.support[1], ()),
            }
        )


class DeadlineSchedulingNormalized(DeadlineScheduling):
    """`DeadlineSchedulingNormalized-v0` in float32, likewise."""

    gymnasium_type = DeadlineSchedulingNormalizedEnv


def _box(space: gymnasium.spaces.Box) -> spaces.Box:
    return spaces.Box(space.low, space.high, space.shape)
