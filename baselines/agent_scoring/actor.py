"""Calling an agent that we know nothing about, and leaving it as it was."""

import inspect
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from baselines.agent_scoring import batches
from baselines.agent_scoring.layers import SB3_VECTORS, all_layers, is_a, is_environment, space_of

PREDICT_KEYWORDS = {"deterministic", "state", "episode_start"}
SEARCH_DEPTH = 3  # from a function to the model that it names, and on to the model's networks


class Actor:
    """A batch of observations -> a batch of actions in the environment's outermost space."""

    def __init__(self, agent: Any, env: Any) -> None:
        predict = getattr(agent, "predict", None)
        self._act: Any = predict if callable(predict) else agent
        if not callable(self._act):
            raise ValueError(
                "agent must be a model with predict, or a function of a batch of observations, "
                f"not {type(agent).__name__}"
            )
        _require_one_argument(self._act)
        _require_fit(agent, env)
        self._space = space_of(env, "action_space")
        self._keywords = _keywords(self._act)
        self._networks = _networks(agent)
        self.uses_tensors = is_a(self._act, "torch.nn", "Module")
        self.memory: Any = None

    def __call__(self, observations: Any, starts: NDArray[np.bool_] | None = None) -> Any:
        """With `starts`, the rows continue the episodes of the call before, or start anew."""
        count = batches.size_of(observations)
        offered: dict[str, Any] = {
            "deterministic": True,
            "state": None,
            "episode_start": np.ones(count, dtype=bool),
        }
        if starts is not None:
            offered |= {"state": self.memory, "episode_start": starts}
        observations = batches.each(self._tensor if self.uses_tensors else np.copy, observations)
        with self._evaluating():
            answer = self._act(observations, **{name: offered[name] for name in self._keywords})
        if starts is not None and "state" in self._keywords and isinstance(answer, tuple):
            self.memory = answer[1]
        if isinstance(answer, tuple) and not _is_tuple_action(answer, self._space):
            answer = answer[0]
        return _checked_actions(answer, self._space, count)

    def _tensor(self, array: Any) -> Any:
        weights = (weight for network in self._networks for weight in network.parameters())
        device = getattr(next(weights, None), "device", None)
        return sys.modules["torch"].tensor(array, device=device)

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        """In training mode, dropout would blur the answer and batch norm would learn from it."""
        modes = [(part, part.training) for network in self._networks for part in network.modules()]
        for part, _ in modes:
            part.training = False
        try:
            yield
        finally:
            for part, training in modes:
                part.training = training


@contextmanager
def seeded_global_generators(seed: int) -> Iterator[None]:
    """Seeds the global generators, which agents and wrappers may draw from, and puts them back."""
    word = int(np.random.SeedSequence(seed).generate_state(1)[0])
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        random.seed(word)
        np.random.seed(word)
        if torch := sys.modules.get("torch"):
            gpus = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
            stack.enter_context(torch.random.fork_rng(devices=gpus))
            torch.default_generator.manual_seed(word)
        yield


def _require_one_argument(act: Any) -> None:
    parameters = _parameters(act)
    needed = [
        name
        for name, p in list(parameters.items())[1:]
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if missing := [name for name in needed if name not in PREDICT_KEYWORDS]:
        raise ValueError(
            f"an agent takes only a batch of observations, but this also needs {missing[0]}: "
            "for a policy (beta, g, t) -> nats, use score(policy, problem)"
        )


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


def _networks(value: Any, depth: int = SEARCH_DEPTH) -> list[Any]:
    """The torch modules that an agent holds or names."""
    if is_a(value, "torch.nn", "Module"):
        return [value]
    if not depth or inspect.ismodule(value) or inspect.isclass(value) or is_environment(value):
        return []
    if inspect.isfunction(value):
        value = inspect.unwrap(value)
        held = [value.__globals__.get(name) for name in value.__code__.co_names]
        held += [cell.cell_contents for cell in value.__closure__ or () if _is_filled(cell)]
    elif inspect.ismethod(value):
        held = [value.__self__]
    elif isinstance(value, partial):
        held = [value.func, *value.args, *value.keywords.values()]
    else:
        held = list(getattr(value, "__dict__", {}).values())
    return [network for part in held for network in _networks(part, depth - 1)]


def _is_filled(cell: Any) -> bool:
    return cell != type(cell)()


def _is_tuple_action(answer: tuple[Any, ...], space: Any) -> bool:
    return isinstance(space, spaces.Tuple) and not isinstance(answer[0], tuple)


def _checked_actions(answer: Any, space: Any, count: int) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _checked_actions(answer[key], part, count) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(_checked_actions(*pair, count) for pair in zip(answer, space, strict=True))
    actions, shape = batches.as_array(answer), (count, *space.shape)
    if actions.dtype.kind not in "biuf":
        raise ValueError(f"the agent must return numbers, not {type(answer).__name__}")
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
