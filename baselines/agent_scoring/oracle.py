"""Wrappers that put the optimum in `info`, to measure an agent step by step."""

import warnings
from functools import cached_property
from typing import Any, TypeVar, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from baselines.agent_scoring.changes import changed_by_wrappers
from baselines.agent_scoring.layers import view_of
from baselines.sampling import batches
from baselines.sampling.reference import Reference, reference_of
from deadline_env.arrays import Array, Flags
from deadline_env.base.problem import State, stacked
from deadline_env.base.view import BaseView

AnyEnv = TypeVar("AnyEnv", bound=gymnasium.Env[Any, Any] | VectorEnv[Any, Any, Any])


def with_oracle(env: AnyEnv) -> AnyEnv:
    """Wrap an environment, single or vector, so that `info` also holds:

    | key | meaning |
    |---|---|
    | `optimal_action` | the best action, in the unwrapped space, for the observation returned |
    | `optimal_value` | the least expected energy from that observation on; 0 after the end |
    | `regret` | the expected energy lost by the step just taken; 0 after a reset |

    Energies are in the paper's units, or in joules on a modem, and count priced misses or delay.
    Those of arriving packets are relative values. It warns if a wrapper within it changes actions.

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
    def __init__(self, view: BaseView) -> None:
        self._view = view
        self._last: State

    @property
    def key(self) -> str:
        return self._view.decision_key

    @cached_property
    def _reference(self) -> Reference:
        return reference_of(self._view.problem)

    def advise(self, state: State, decisions: Any = None) -> dict[str, Array]:
        """The new keys, given the state now and the decisions that were made in the one before."""
        problem, space, count = self._view.problem, self._view.action_space, len(state[0])
        actions = np.zeros((count, *problem.decision_shape))
        values, regrets = np.zeros((2, count))
        if decisions is not None and np.any(
            chose := np.full(count, problem.has_choice(self._last))
        ):
            made = self._last, np.reshape(decisions, actions.shape)
            regrets[chose] = self._reference.regrets(*batches.rows(made, chose))
        if np.any(running := np.full(count, problem.is_running(state))):
            now = batches.rows(state, running)
            actions[running] = self._view.actions(now, self._reference.decisions(now))
            values[running] = self._reference.values(now)
        self._last = state
        return {
            "optimal_action": actions.astype(space.dtype).reshape(count, *space.shape or ()),
            "optimal_value": values,
            "regret": regrets,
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
        advice = self._advice(info[self._adviser.key])
        return observation, reward, terminated, truncated, info | advice

    def _advice(self, decision: Any) -> dict[str, Any]:
        advice = self._adviser.advise(stacked([cast(Any, self.unwrapped).state]), decision)
        return {key: batch[0] if batch.ndim > 1 else batch.item() for key, batch in advice.items()}


class VectorOracle(VectorWrapper):  # type: ignore[type-arg, unused-ignore]
    """`with_oracle` for a vector environment."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._adviser = _Adviser(view_of(env))
        self._restarting = np.zeros(self.num_envs, bool)  # rows whose next action is ignored

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, Any]:
        # Gymnasium's own vectors take the mask out of the options.
        chosen = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        observations, info = self.env.reset(seed=seed, options=options)
        self._restarting &= ~chosen
        return observations, self._advised(info, None, chosen)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Any]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        # Where an episode restarts within its last step, that step's info is the final one.
        key = self._adviser.key
        if isinstance(info, list):  # behind DictInfoToList
            decisions = np.array([each.get("final_info", each)[key] for each in info])
        else:
            final = info.get("final_info", info)[key]
            decisions = np.where(info.get("_final_info", False), final.T, info[key].T).T
        info = self._advised(info, decisions, np.ones(self.num_envs, bool))
        if getattr(self.unwrapped, "autoreset_mode", None) is AutoresetMode.NEXT_STEP:
            self._restarting = batches.as_array(terminated) | batches.as_array(truncated)
        return observations, rewards, terminated, truncated, info

    def _advised(self, info: Any, decisions: Array | None, chosen: Flags) -> Any:
        base: Any = self.unwrapped
        state = base.state if hasattr(base, "view") else stacked(base.get_attr("state"))
        advice = self._adviser.advise(state, decisions)
        advice["regret"][self._restarting] = 0
        if isinstance(info, list):
            return [
                each | {key: batch[row] for key, batch in advice.items() if chosen[row]}
                for row, each in enumerate(info)
            ]
        return info | advice | {f"_{key}": chosen.copy() for key in advice}
