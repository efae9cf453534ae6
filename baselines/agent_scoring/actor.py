"""Calling an agent that we know nothing about, and leaving it as it was."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from baselines.agent_scoring import batches
from baselines.agent_scoring.layers import SB3_VECTORS, all_layers, is_a, space_of
from baselines.scoring.randomness import reachable

PREDICT_KEYWORDS = {"deterministic", "state", "episode_start"}
WHAT_AN_AGENT_IS = (
    "an agent is a model with predict, or a function from a batch of NumPy observations to a batch "
    "of actions, such as lambda x: network.actor_mean(torch.as_tensor(x, dtype=torch.float32))"
)


class Actor:
    """A batch of observations -> a batch of actions in the environment's outermost space.

    Args:
        agent: As for `score_agent`.
        env: Any environment, for its spaces.

    Raises:
        ValueError: If the agent cannot be called so, or was made for other spaces.
    """

    def __init__(self, agent: Any, env: Any) -> None:
        predict = getattr(agent, "predict", None)
        self._act: Any = predict if callable(predict) else agent
        if fault := _why_unusable(agent, self._act):
            raise ValueError(fault)
        _require_fit(agent, env)
        self._space = space_of(env, "action_space")
        self._keywords = _keywords(self._act)
        networks = [value for value in reachable(agent) if is_a(value, "torch.nn", "Module")]
        self._modules = list({id(m): m for each in networks for m in each.modules()}.values())
        self._has_answered = False
        self.uses_tensors = is_a(self._act, "torch.nn", "Module")
        self.memory: Any = None

    def begin(self, uses_tensors: bool) -> None:
        """Get ready for new episodes, in an environment that may give tensors."""
        self.memory = None
        self.uses_tensors |= uses_tensors

    def __call__(self, observations: Any, starts: NDArray[np.bool_] | None = None) -> Any:
        """With `starts`, the rows continue the episodes of the call before, or start anew."""
        count = batches.size_of(observations)
        offered: dict[str, Any] = {
            "deterministic": True,
            "state": None if starts is None else self.memory,
            "episode_start": np.ones(count, dtype=bool) if starts is None else starts,
        }
        observations = batches.each(self._tensor if self.uses_tensors else np.copy, observations)
        try:
            with self._evaluating():
                answer = self._act(observations, **{key: offered[key] for key in self._keywords})
        except Exception as error:
            if self._has_answered:
                raise
            shapes = batches.each(lambda array: tuple(array.shape), observations)
            raise ValueError(
                f"the agent failed on observations of shape {shapes} "
                f"({type(error).__name__}: {error}): {WHAT_AN_AGENT_IS}"
            ) from error
        self._has_answered = True
        if starts is not None and "state" in self._keywords and isinstance(answer, tuple):
            self.memory = answer[1]
        if isinstance(answer, tuple) and not _is_tuple_action(answer, self._space):
            answer = answer[0]
        return _checked_actions(answer, self._space, count)

    def _tensor(self, array: Any) -> Any:
        weights = (weight for module in self._modules for weight in module.parameters())
        device = getattr(next(weights, None), "device", None)
        return sys.modules["torch"].tensor(array, device=device)

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        """In training mode, dropout would blur the answer and batch norm would learn from it."""
        training = [module for module in self._modules if module.training]
        for module in training:
            module.training = False
        try:
            yield
        finally:
            for module in training:
                module.training = True


def _why_unusable(agent: Any, act: Any) -> str | None:
    name = type(agent).__name__
    if inspect.isclass(agent):
        return f"{agent.__name__} is a class, not an instance of it: {WHAT_AN_AGENT_IS}"
    if not callable(act):
        return f"{WHAT_AN_AGENT_IS}, not {name}"
    if is_a(act, "torch.nn", "Module"):
        base = sys.modules["torch"].nn.Module
        forward = getattr(act.forward, "__func__", None)
        if forward is base.forward and type(act).__call__ is base.__call__:
            return f"the torch module {name} has no forward: {WHAT_AN_AGENT_IS}"
    needed = [
        name
        for name, p in list(_parameters(act).items())[1:]
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if missing := [name for name in needed if name not in PREDICT_KEYWORDS]:
        return (
            f"an agent takes only a batch of observations, but this also needs {missing[0]}: "
            "for a policy (beta, g, t) -> nats, use score(policy, problem)"
        )
    return None


def _require_fit(agent: Any, env: Any) -> None:
    for name in ("observation_space", "action_space"):
        own, given = getattr(agent, name, None), space_of(env, name)
        if isinstance(own, spaces.Space) and (
            own != given if name == "action_space" else own.shape != given.shape
        ):
            raise ValueError(
                f"the model's {name} is {_brief(own)}, but the environment's is {_brief(given)}: "
                "pass the environment that it trained on, wrappers and all"
            )
    normalizer = getattr(agent, "get_vec_normalize_env", lambda: None)()
    normalized = any(is_a(layer, SB3_VECTORS, "VecNormalize") for layer in all_layers(env))
    if normalizer is not None and normalizer.norm_obs and not normalized:
        raise ValueError(
            "the model trained behind VecNormalize, which env lacks: pass model.get_env()"
        )


def _brief(space: Any) -> str:
    return " ".join(str(space).split())


def _parameters(act: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(act).parameters)
    except (TypeError, ValueError):
        return {}


def _keywords(act: Any) -> set[str]:
    """Those of Stable-Baselines3's `predict` that this function takes."""
    parameters = _parameters(act)
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    if open_ended and getattr(act, "__name__", "") == "predict":
        return PREDICT_KEYWORDS
    # The first takes the observations, even if it is called `state`.
    return PREDICT_KEYWORDS & set(list(parameters)[1:])


def _is_tuple_action(answer: tuple[Any, ...], space: Any) -> bool:
    return isinstance(space, spaces.Tuple) and not isinstance(answer[0], tuple)


def _checked_actions(answer: Any, space: Any, count: int) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _checked_actions(answer[key], part, count) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(_checked_actions(*pair, count) for pair in zip(answer, space, strict=True))
    actions, shape = batches.as_array(answer), (count, *space.shape)
    if actions.dtype.kind not in "biuf":
        raise ValueError(
            f"the agent must return numbers, not {type(answer).__name__}: "
            "have it return the actions themselves, such as a distribution's mean"
        )
    if actions.shape[:1] != (count,) or actions.size != np.prod(shape):
        raise ValueError(
            f"the agent must return shape {shape} for {count} observations, not {actions.shape}"
        )
    if np.isnan(actions).any():
        raise ValueError("the agent returned NaN")
    actions = actions.reshape(shape)
    if not isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        return actions if actions.dtype.kind == "f" else actions.astype(space.dtype)
    end = space.start + (space.n if isinstance(space, spaces.Discrete) else space.nvec)
    valid = (actions == np.floor(actions)) & (actions >= space.start) & (actions < end)
    if not valid.all():
        raise ValueError(f"the agent returned {actions[~valid][0]:g}, which is not in {space}")
    return actions.astype(space.dtype)
