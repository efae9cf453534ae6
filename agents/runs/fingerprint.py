"""A digest of a user's function, by which a resumed entry notices that it has changed.

It covers the function's code and defaults, and the plain values, functions and classes that it
names in its own module or closes over. Comments, layout and other modules are left out.
"""

import hashlib
import inspect
from dataclasses import is_dataclass
from functools import partial
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np

PLAIN = bool | int | float | complex | str | bytes | None


def fingerprint(function: Any) -> str:
    inner = function
    while isinstance(inner, partial):
        inner = inner.func
    described = _described(function, getattr(inner, "__module__", None), ())
    return hashlib.sha256(repr(described).encode()).hexdigest()


def _described(value: Any, home: str | None, within: tuple[int, ...]) -> Any:
    if isinstance(value, PLAIN):
        return value
    if id(value) in within:
        return "itself"

    def each(*parts: Any) -> list[Any]:
        return [_described(part, home, (*within, id(value))) for part in parts]

    if isinstance(value, np.ndarray | np.generic):
        return each(value.tolist())
    if isinstance(value, list | tuple):
        return each(*value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, each(*value)))
    if isinstance(value, dict):
        return each(*value, *value.values())
    if isinstance(value, partial):
        return each(value.func, value.args, value.keywords)
    if isinstance(value, CodeType):
        return each(value.co_code, value.co_consts, value.co_names)
    if inspect.ismethod(value):
        return each(value.__func__, value.__self__)
    if inspect.ismodule(value):
        return value.__name__
    if inspect.isfunction(value) or inspect.isclass(value):
        if value.__module__ != home:
            return value.__module__, value.__qualname__
        return each(*(_parts_of_class if inspect.isclass(value) else _parts_of_function)(value))
    holds_settings = is_dataclass(value) or isinstance(value, SimpleNamespace)
    if holds_settings or type(value).__module__ in (home, "argparse"):
        return each(type(value), getattr(value, "__dict__", None))
    return type(value).__qualname__


def _parts_of_function(function: Any) -> list[Any]:
    named = [function.__globals__.get(name) for name in _names(function.__code__)]
    closed_over = [
        cell.cell_contents for cell in function.__closure__ or () if cell != type(cell)()
    ]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, named, closed_over]


def _parts_of_class(kind: Any) -> list[Any]:
    # Python and pickle keep bookkeeping of their own under names such as these.
    own = {k: v for k, v in vars(kind).items() if inspect.isfunction(v) or not k.startswith("_")}
    return [kind.__bases__, own]


def _names(code: CodeType) -> list[str]:
    inner = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return [*code.co_names, *inner]
