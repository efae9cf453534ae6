"""Wrappers that put the optimum in `info`, to measure an agent step by step."""

import warnings
from typing import Any, TypeVar, cast

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines.agent_scoring.changes import changed_by_wrappers
from baselines.agent_scoring.layers import view_of
from baselines.agent_scoring.optima import optimum_of
from deadline_env.arrays import Floats

AnyEnv = TypeVar("AnyEnv", bound=gymnasium.Env[Any, Any] | VectorEnv[Any, Any, Any])


def with_oracle(env: AnyEnv) -> AnyEnv:
    """Wrap an environment, single or vector, so that `info` also holds:

    | key | meaning |
    |---|---|
    | `optimal_action` | the best action, in the unwrapped space, for the observation returned |
    | `optimal_value` | the least expected energy from that observation on; 0 after the end |
    | `regret` | the expected energy lost by the step just taken; 0 after a reset |

    Energies are in the paper's units, and count priced misses. It warns if a wrapper within it
    changes actions.

    Args:
        env: One of our environments, or a Gymnasium vector of them, with any wrappers.

    Returns:
        The environment in an `Oracle` or `VectorOracle` wrapper.

    Raises:
        ValueError: If `env` is not one of ours.
    """
    if not isinstance(env, gymnasium.Env | VectorEnv):
        raise ValueError(f"with_oracle wraps a Gymnasium environment, not {type(env).__name__}")
    if "actions" in changed_by_wrappers(env):
        warnings.warn(
            "optimal_action is an action of the unwrapped environment, and a wrapper changes "
            "actions on their way there: to follow it, step an environment without that wrapper",
            stacklevel=2,
        )
    return cast(AnyEnv, VectorOracle(env) if isinstance(env, VectorEnv) else Oracle(env))


class _Adviser:
    def __init__(self, view: Any) -> None:
        self._view, self._optimal = view, optimum_of(view.problem)
        self._last: tuple[Floats, Floats, Floats]

    def advise(self, state: Any, sent: Any = None) -> dict[str, Any]:
        """The new keys, given the state (β, g, t) now and the nats sent from the one before."""
        beta, g, t = (np.array(part, dtype=np.float64, ndmin=1) for part in state)
        g, regret = g.reshape(len(beta), *self._view.gain_shape), np.zeros(len(beta))
        if sent is not None:
            regret = self._optimal.regret(*self._last, np.reshape(sent, g.shape))
        # An ended episode has no backlog, so as a last slot it has no value and no regret.
        beta, g, t = self._last = (beta, g, np.maximum(t, 1))
        b = self._optimal(beta, g, t)
        actions = self._view.action_for(b, beta, g, t.astype(np.intp))
        return {
            "optimal_action": actions.astype(np.float32).reshape(len(beta), -1),
            "optimal_value": self._optimal.q_value(beta, g, t, b),
            "regret": regret,
        }


class Oracle(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """`with_oracle` for a single environment."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._adviser = _Adviser(view_of(env))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | self._advice(None)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, info | self._advice(info["nats"])

    def _advice(self, sent: Any) -> dict[str, Any]:
        advice = self._adviser.advise(cast(Any, self.unwrapped).state, sent)
        return {key: batch[0] if batch.ndim > 1 else batch.item() for key, batch in advice.items()}


class VectorOracle(VectorWrapper):  # type: ignore[type-arg, unused-ignore]
    """`with_oracle` for a vector environment."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._adviser = _Adviser(view_of(env))

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, Any]:
        observations, info = self.env.reset(seed=seed, options=options)
        return observations, self._advised(info, None)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Any]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        # An episode that restarts within its last step reports 0 nats, and that step is forced.
        sent = [each["nats"] for each in info] if isinstance(info, list) else info["nats"]
        return observations, rewards, terminated, truncated, self._advised(info, sent)

    def _advised(self, info: Any, sent: Any) -> Any:
        base: Any = self.unwrapped
        state = base.state if hasattr(base, "view") else zip(*base.get_attr("state"), strict=True)
        advice = self._adviser.advise(state, sent)
        if isinstance(info, list):  # behind DictInfoToList
            return [
                each | {key: batch[sub_env] for key, batch in advice.items()}
                for sub_env, each in enumerate(info)
            ]
        return info | advice | {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in advice}
