"""Copies of an environment that can be played without touching it.

`copy.deepcopy` would not do: it shares closures, fails on files and pipes, and lets `VecNormalize`
drop what it wraps. In these copies statistics are frozen, writes to files are discarded, video
recorders are removed, generators are reseeded, and subprocesses' environments run in this process.
A continuing problem loses its `TimeLimit`, since its score runs for longer.
"""

import csv
import io
import pickle
import random
import sys
import threading
from collections.abc import Callable
from functools import partial, reduce
from importlib import import_module
from typing import Any, TypeAlias

import cloudpickle  # type: ignore[import-untyped, unused-ignore]
import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

from baselines.agent_scoring.layers import SB3_VECTORS, Environment, inside, is_a, is_environment
from deadline_env.base.problem import BaseProblem
from deadline_env.channels import Channel
from deadline_env.links.channels import LinksChannel

VIDEO_WRAPPERS = ("RecordVideo", "VecVideoRecorder", "HumanRendering", "RenderCollection")
PICKLING_METHOD = "deadline_env_pickled"
SHARED = (BaseProblem, Channel, LinksChannel)  # by all copies, since a table may be large

Change: TypeAlias = Callable[[BaseProblem], BaseProblem]


class Snapshot:
    """The environment as it stands now, from which frozen copies are made.

    Raises:
        ValueError: If a wrapper holds something that cannot be copied.
    """

    def __init__(self, env: Any) -> None:
        self._shared: list[Any] = []
        try:
            self._data = _Pickler(self._shared).dumps(env)
        except (TypeError, pickle.PicklingError) as error:
            raise ValueError(
                f"the environment cannot be copied ({error}), and playing it would change it: "
                "pass one without the wrapper that holds this"
            ) from None

    def copy(
        self, rng: np.random.Generator, change: Change | None = None
    ) -> tuple[Environment, list[object]]:
        """A copy and its generators, which are seeded from `rng`. `change` replaces its problem."""
        unpickler = _Unpickler(self._data, self._shared, rng, change)
        return unpickler.load(), list(unpickler.generators.values())


class _NullFile(io.StringIO):
    def write(self, text: Any) -> int:
        return len(text)


def _ignore(*args: Any, **kwargs: Any) -> None:
    pass


def _same(value: Any) -> Any:
    return value


def _fill(target: Any, attributes: dict[str, Any]) -> None:
    vars(target).update(attributes)


def _in_process(envs: list[Any], autoreset_mode: Any) -> Any:
    makers: list[Any] = [partial(_same, env) for env in envs]
    if autoreset_mode is None:
        return sys.modules[SB3_VECTORS].DummyVecEnv(makers)
    return SyncVectorEnv(makers, autoreset_mode=autoreset_mode)


_REPLACEMENTS: dict[type, Callable[[], Any]] = {
    type(csv.writer(_NullFile())): lambda: csv.writer(_NullFile()),
    type(threading.Lock()): threading.Lock,
    type(threading.RLock()): threading.RLock,
}
_GENERATORS: dict[type, Callable[[int], Any]] = {
    np.random.Generator: np.random.default_rng,
    np.random.RandomState: np.random.RandomState,
    random.Random: random.Random,
}


def _seeded_generator(kind: int | str, seed: int) -> Any:
    """`kind` is an index in `_GENERATORS`, or the device of a torch generator."""
    if isinstance(kind, str):
        return import_module("torch").Generator(kind).manual_seed(seed)
    return list(_GENERATORS.values())[kind](seed)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc, unused-ignore]
    """`shared` gathers what the copies share with the original; None if they leave the process."""

    def __init__(self, shared: list[Any] | None) -> None:
        self._file, self._shared = io.BytesIO(), shared
        super().__init__(self._file)

    def dumps(self, env: Any) -> bytes:
        self.dump(env)
        return self._file.getvalue()

    def persistent_id(self, value: Any) -> Any:
        if type(value) in _GENERATORS:
            return "generator", (list(_GENERATORS).index(type(value)), id(value))
        if is_a(value, "torch", "Generator"):
            return "generator", (str(value.device), id(value))
        # Unpickling a class that a script defines would rewrite the class itself.
        if self._shared is not None and isinstance(value, (type, _PickledEnv, *SHARED)):
            self._shared.append(value)
            return "shared", len(self._shared) - 1
        scripts = isinstance(value, type) and value.__module__ in ("__main__", "__mp_main__")
        if scripts and "<locals>" not in value.__qualname__:
            return "script", value.__qualname__
        return None

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind in _REPLACEMENTS:
            return _replacement, (list(_REPLACEMENTS).index(kind),)
        if isinstance(value, io.IOBase) and (value.closed or value.writable()):
            return _NullFile, ()
        if isinstance(value, AsyncVectorEnv):
            return _in_process, (_pickled_envs(value.call), value.autoreset_mode)
        if is_a(value, SB3_VECTORS, "SubprocVecEnv"):
            return _in_process, (_pickled_envs(value.env_method), None)
        if kind.__name__ == "RunningMeanStd":
            return _blank, (kind,), vars(value) | {"update": _ignore}, None, None, _fill
        if not is_environment(value):
            return super().reducer_override(value)
        library, name = kind.step.__module__, _stepping_class(kind)
        is_needless = name in VIDEO_WRAPPERS or (name == "TimeLimit" and _is_continuing(value))
        if is_needless and library.startswith(("gymnasium.", "stable_baselines3.")):
            return _same, (inside(value)[0],)
        return _blank, (kind,), _attributes(value), None, None, _fill


def _is_continuing(env: Any) -> bool:
    return getattr(getattr(env.unwrapped, "problem", None), "is_continuing", False)


def _replacement(index: int) -> Any:
    return list(_REPLACEMENTS.values())[index]()


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _stepping_class(kind: type) -> str:
    return next(c.__name__ for c in kind.__mro__ if {"step", "step_wait"} & vars(c).keys())


def _attributes(layer: Any) -> dict[str, Any]:
    attributes = dict(vars(layer))
    overrides = {
        "allow_early_resets": True,  # Monitor's, since the original may be in mid-episode
        "update_running_mean": False,
        "env_fns": [],
        # Stable-Baselines3 reads only the keys, and the values cannot be pickled.
        "class_attributes": dict.fromkeys(attributes.get("class_attributes", ())),
    }
    return attributes | {name: overrides[name] for name in overrides.keys() & attributes.keys()}


class _PickledEnv:
    """A subprocess's environment, pickled."""

    def __init__(self, data: bytes) -> None:
        self.data = data


def _pickled_envs(call: Callable[..., Any]) -> list[_PickledEnv]:
    """The subprocesses' environments, given their vector's way to call a method of each.

    Asking for an environment itself would kill its subprocess at the first lambda or open file. So
    each is lent a method that pickles it, by an argument that adds the method as it arrives.
    """
    call("has_wrapper_attr", _LendsMethod())
    answers = call(PICKLING_METHOD)
    for answer in answers:
        if isinstance(answer, str):
            raise pickle.PicklingError(answer)
    return [_PickledEnv(answer) for answer in answers]


class _LendsMethod:
    def __reduce__(self) -> tuple[Any, ...]:
        return _lend_method, ()


def _lend_method() -> str:
    setattr(gymnasium.Env, PICKLING_METHOD, _pickled_once)
    return PICKLING_METHOD


def _pickled_once(env: Environment) -> bytes | str:
    delattr(gymnasium.Env, PICKLING_METHOD)
    try:
        return _Pickler(None).dumps(env)
    except Exception as error:  # raised here, it would end the user's subprocess
        return str(error)


class _Unpickler(pickle.Unpickler):
    def __init__(
        self, data: bytes, shared: list[Any], rng: np.random.Generator, change: Change | None
    ) -> None:
        super().__init__(io.BytesIO(data))
        self._shared, self._rng, self._change = shared, rng, change
        self.generators: dict[object, object] = {}

    def persistent_load(self, reference: Any) -> Any:
        kind, key = reference
        if kind == "script":
            return reduce(getattr, key.split("."), sys.modules["__main__"])
        if kind == "generator":
            # Copies that drew the same noise would add little to a sampled score.
            if key not in self.generators:
                self.generators[key] = _seeded_generator(key[0], int(self._rng.integers(2**32)))
            return self.generators[key]
        value = self._shared[key]
        if isinstance(value, _PickledEnv):
            # Pickled again here, it shares its problem as every other copy does.
            arrived = _Unpickler(value.data, [], self._rng, None).load()
            value = self._shared[key] = Snapshot(arrived)
        if isinstance(value, Snapshot):
            env, generators = value.copy(self._rng, self._change)
            self.generators |= {id(each): each for each in generators}
            return env
        return self._change(value) if self._change and isinstance(value, BaseProblem) else value
