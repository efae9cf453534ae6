"""The random generators that a user's code draws from: seeing them move, and putting them back."""

import inspect
import random
import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from types import CodeType, FunctionType
from typing import Any

import gymnasium
import numpy as np

# A coin that comes up once in 1,000 calls stays hidden for so many less than once in 1,000 tries.
CALLS_TO_SEE_RARE_COIN = 7000
MOST_HOPS, MOST_OBJECTS, MOST_ITEMS = 10, 5000, 256
# Their code draws only from the global generators and from those that it is given.
LIBRARIES = sys.stdlib_module_names | {
    *("numpy", "scipy", "torch", "gymnasium", "stable_baselines3", "baselines", "deadline_env")
}
# Code that names one of these may draw from a generator that it does not keep.
FRESH_GENERATORS = {"default_rng", "RandomState", "Random", "SystemRandom", "secrets", "urandom"}
ACTING_METHODS = {"__call__", "forward", "predict", "act", "action", "observation", "step"}

_HOLD_NOTHING = (type(None), int, float, str, bytes, np.ndarray, np.generic)
_ENVIRONMENTS = (gymnasium.Env, gymnasium.vector.VectorEnv)
_GLOBAL_GENERATORS = threading.RLock()


@contextmanager
def borrowed_random_streams(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and afterwards put them back.

    One thread at a time borrows them, and the others wait. A thread may nest these blocks.
    """
    word = int(np.random.SeedSequence(seed).generate_state(1)[0])
    with _GLOBAL_GENERATORS, ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state(legacy=False))
        random.seed(word)
        np.random.seed(word)
        for generator in _torch_defaults():
            stack.callback(generator.set_state, generator.get_state())
            generator.manual_seed(word)
        yield


class GeneratorWatch:
    """Sees draws from the global generators, and from those that the owners hold or name."""

    def __init__(self, *owners: Any) -> None:
        self._owners = owners
        self._before = self._states()

    def moved(self) -> bool:
        """Whether any has moved, or been made, since the watch began."""
        return self._states() != self._before

    def _states(self) -> list[Any]:
        states = [random.getstate(), _comparable(np.random.get_state(legacy=False))]
        held = [*_torch_defaults(), *reachable(self._owners)]
        return states + [state for value in held if (state := _state_of(value)) is not None]


def reachable(root: Any) -> list[Any]:
    """The objects that a function or a model holds or names, the nearest few thousand first."""
    found, seen, queue = [], {id(root): root}, deque([(root, 0)])
    while queue:
        value, hops = queue.popleft()
        try:
            parts = _held_by(value)
        except Exception:  # a proxy may fail on any look at it
            continue
        found.append(value)
        for part in parts if hops < MOST_HOPS and len(seen) < MOST_OBJECTS else ():
            if id(part) not in seen and not issubclass(type(part), _HOLD_NOTHING):
                seen[id(part)] = part
                queue.append((part, hops + 1))
    return found


def _held_by(value: Any) -> Iterable[Any]:
    if isinstance(value, dict | list | tuple):
        return list(islice(value.values() if isinstance(value, dict) else value, MOST_ITEMS))
    if isinstance(value, FunctionType):
        return _named_by(value)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(
        value, _ENVIRONMENTS
    ):  # agents explore with `action_space.sample`, or `np_random`
        return [getattr(value, "action_space", None), getattr(value.unwrapped, "_np_random", None)]
    if inspect.isclass(value):
        return [] if _is_library(value) else [*vars(value).values(), *value.__bases__]
    if inspect.isroutine(value):
        return [getattr(value, "__self__", None), getattr(value, "__func__", None)]
    if inspect.ismodule(value):
        return []
    slots = filter(inspect.ismemberdescriptor, vars(type(value)).values())
    held = [getattr(value, slot.__name__, None) for slot in slots]
    return [*held, *getattr(value, "__dict__", {}).values(), type(value)]


def _named_by(function: FunctionType) -> list[Any]:
    cells = [cell for cell in function.__closure__ or () if cell != type(cell)()]
    held = [cell.cell_contents for cell in cells] + [function.__defaults__, function.__kwdefaults__]
    if _is_library(function):
        return held
    names = _names_in(function.__code__)
    held += [function.__globals__.get(name) for name in names]
    modules = [vars(part) for part in held if inspect.ismodule(part)]
    return held + [module.get(name) for module in modules for name in names]


def _names_in(code: CodeType) -> list[str]:
    inner = [part for part in code.co_consts if isinstance(part, CodeType)]
    return [*code.co_names, *(name for part in inner for name in _names_in(part))]


def _is_library(value: Any) -> bool:
    return str(value.__module__).partition(".")[0] in LIBRARIES


def _torch_defaults() -> list[Any]:
    torch = sys.modules.get("torch")
    return [torch.default_generator, *torch.cuda.default_generators] if torch else []


def _state_of(value: Any) -> Any:
    """None for what is no generator."""
    if isinstance(value, random.SystemRandom) or _makes_a_generator(value):
        return object()  # it has no state, so it may always have moved
    if isinstance(value, random.Random):
        return value.getstate()
    if isinstance(value, np.random.Generator):
        return _comparable(value.bit_generator.state)
    if isinstance(value, np.random.RandomState):
        return _comparable(value.get_state(legacy=False))
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Generator):
        return value.get_state().numpy().tobytes()
    return None


def _makes_a_generator(value: Any) -> bool:
    if not isinstance(value, FunctionType) or _is_library(value):
        return False
    # A class's other methods, such as `__init__`, make the generators that it keeps.
    is_method = "." in value.__qualname__.rpartition("<locals>.")[2]
    may_act = not is_method or value.__name__ in ACTING_METHODS
    return may_act and not FRESH_GENERATORS.isdisjoint(_names_in(value.__code__))


def _comparable(state: Any) -> Any:
    if isinstance(state, dict):
        return {key: _comparable(part) for key, part in state.items()}
    return state.tobytes() if isinstance(state, np.ndarray) else state
