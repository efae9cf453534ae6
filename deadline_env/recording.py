"""A formula's NumPy calls, recorded once and then made one after another.

The formulas are written once, for floats, arrays and tensors. On arrays, a fifth of their time goes
to what that takes: Python's calls, fresh arrays, and floats that NumPy converts. So a formula runs
once on stand-ins, which write each operation down as a line of a new function, such as

    multiply(x1, c2, v3)
    add(v3, c4, v3)

It gives the formula's own numbers, exactly. What a stand-in cannot follow raises `TypeError`.
"""

import math
import struct
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy._core.umath import clip  # type: ignore[attr-defined]
from numpy.lib.mixins import NDArrayOperatorsMixin

from deadline_env.arrays import FLOAT32

Formula: TypeAlias = Callable[..., tuple[Any, ...]]

FLOAT64 = np.dtype(np.float64)
CACHE_LINE = 64  # bytes


def recorded(formula: Formula, highest: tuple[float, ...], least_t: int, length: int) -> Formula:
    """`formula(*arrays, t)`, for flat arrays up to their `highest`, and t from `least_t`.

    The first array is converted to float64, and the rest must be so. The formula returns a tuple of
    features, which become the columns of a float32 array, and then other results. It may compare t
    only with numbers under `least_t`.
    """
    tape: list[_Operation] = []
    inputs = [_Array(tape, FLOAT64, bound, f"x{place}") for place, bound in enumerate(highest)]
    features, *results = formula(*inputs, _Number("t", least_t))
    needed = {id(x) for x in (*features, *results, *(x for step in tape for x in step.operands))}
    tape = [step for step in tape if id(step.result) in needed]
    script = _Script(tape, length, kept=[*inputs[1:], *results])
    arguments = [*(x.name for x in inputs), "t"]
    script.convert(inputs[0])
    script.begin_rows(features)
    script.store(features, inputs)
    for operation in tape:
        script.perform(operation)
        # At once, while it is still in the processor's nearest cache.
        script.store(features, [operation.result])
        script.release(operation.result)
    script.lines.append(f"return rows, {', '.join(map(script.name_of, results))}")
    return script.function(arguments)


@dataclass(eq=False)
class _Number:
    """Stands for t, or for a number that follows from it."""

    name: str
    least: float = -np.inf

    def __gt__(self, other: float) -> bool:
        if not other < self.least:
            raise TypeError(f"a recording cannot tell how {self.name} compares with {other}")
        return True

    def __eq__(self, other: Any) -> bool:
        return not self > other

    def __bool__(self) -> bool:
        return self > 0

    def __add__(self, other: int) -> "_Number":
        return _Number(f"({self.name} + {other})", self.least + other)

    def __sub__(self, other: int) -> "_Number":
        return self + -other

    def __truediv__(self, other: int) -> "_Number":
        return _Number(f"({self.name} / {other})")

    def __rtruediv__(self, other: int) -> "_Number":
        return _Number(f"({other} / {self.name})")


class _Operation(NamedTuple):
    ufunc: np.ufunc
    operands: tuple[Any, ...]
    result: "_Array"


@dataclass(eq=False, repr=False)
class _Array(NDArrayOperatorsMixin):
    """Stands for an array. As in JAX, `x += y` makes a new one."""

    tape: list[_Operation]
    dtype: np.dtype[Any]
    highest: float = np.inf
    name: str = ""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **more: Any) -> Any:
        if method != "__call__" or more.keys() - {"out"}:
            return NotImplemented
        if (same := self._sooner(ufunc, operands[-1])) is not None:
            return same
        result = _Array(self.tape, ufunc.resolve_dtypes((*map(_dtype_of, operands), None))[-1])
        if ufunc is np.minimum:
            result.highest = min(x.highest for x in operands if isinstance(x, _Array))
        self.tape.append(_Operation(ufunc, operands, result))
        return result

    def _sooner(self, ufunc: np.ufunc, last: Any) -> Any:
        """The same numbers by a quicker way, if there is one."""
        # With a number for a bound, clip is twice as fast as minimum and maximum.
        if ufunc is np.minimum and type(last) is float:
            return self if self.highest <= last else self.clip(-np.inf, last)
        if ufunc is np.maximum and type(last) is float:
            return self.clip(last, np.inf)
        if ufunc is np.divide and type(last) is float and math.frexp(last)[0] == 0.5:
            return self * (1 / last)  # a power of two has an exact inverse
        if ufunc is np.negative and self.tape:
            latest, operands, result = self.tape[-1]
            if result is self and latest is np.divide and type(operands[1]) is float:
                return operands[0] / -operands[1]
        return None

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a recording can follow only NumPy's ufuncs")

    def __bool__(self) -> bool:
        raise TypeError("a recording cannot branch on an array")

    def clip(self, low: float, high: float) -> Any:
        return clip(self, low, high)


def _dtype_of(x: Any) -> np.dtype[Any]:
    return x.dtype if isinstance(x, _Array) else np.dtype(bool) if type(x) is bool else FLOAT64


def _aligned(length: int, dtype: np.dtype[Any]) -> np.ndarray:
    """An array that starts on a cache line. Arithmetic on it takes a tenth less time."""
    room = np.empty(length * dtype.itemsize + CACHE_LINE, np.uint8)
    return np.ndarray(length, dtype, room.data, -room.ctypes.data % CACHE_LINE)


class _Script:
    """A function in the writing. What it returns is new, and the rest shares a few arrays."""

    def __init__(self, tape: list[_Operation], length: int, kept: list[Any]) -> None:
        self.lines: list[str] = []
        self._namespace: dict[str, Any] = {"ndarray": np.ndarray, "FLOAT32": FLOAT32}
        self._length, self._kept = length, set(map(id, kept))
        self._uses = Counter(map(id, [*kept, *(x for step in tape for x in step.operands)]))
        self._spare: list[_Array] = []

    def name_of(self, x: Any) -> str:
        if isinstance(x, _Array | _Number):
            return x.name
        self._namespace[name := f"c{len(self._namespace)}"] = np.array(x, _dtype_of(x))
        return name

    def begin_rows(self, features: tuple[Any, ...]) -> None:
        """Repeating one row's bytes is the quickest way to fill the columns that all rows share."""
        shared = ", ".join("0" if isinstance(x, _Array) else self.name_of(x) for x in features)
        self._namespace["pack"] = struct.Struct(f"{len(features)}f").pack
        self.lines.append(f"repeated = bytearray(pack({shared})) * {self._length}")
        self.lines.append(f"rows = ndarray({(self._length, len(features))}, FLOAT32, repeated)")

    def convert(self, argument: _Array) -> None:
        given = argument.name
        if id(argument) in self._kept:
            self.lines.append(f"{given} = {given}.astype('float64')")
        else:
            argument.name = self._scratch(FLOAT64)
            self.lines.append(f"{argument.name}[...] = {given}")

    def perform(self, operation: _Operation) -> None:
        ufunc, operands, result = operation
        self._namespace[ufunc.__name__] = ufunc
        call = f"{ufunc.__name__}({', '.join(map(self.name_of, operands))}"
        for x in reversed(operands):
            self._uses[id(x)] -= 1
            self.release(x)
        if id(result) in self._kept:
            result.name = f"r{len(self.lines)}"
            self.lines.append(f"{result.name} = {call})")
        else:
            result.name = self._scratch(result.dtype)
            keyword = "out=" if ufunc in (np.minimum, np.maximum) else ""  # slower, but they insist
            self.lines.append(f"{call}, {keyword}{result.name})")

    def _scratch(self, dtype: np.dtype[Any]) -> str:
        if fitting := [place for place, x in enumerate(self._spare) if x.dtype == dtype]:
            return self._spare.pop(fitting[-1]).name
        self._namespace[name := f"v{len(self._namespace)}"] = _aligned(self._length, dtype)
        return name

    def release(self, x: Any) -> None:
        if isinstance(x, _Array) and not self._uses[id(x)]:
            self._spare.append(x)

    def store(self, features: tuple[Any, ...], ready: list[Any]) -> None:
        for column, feature in enumerate(features):
            if any(feature is x for x in ready):
                self.lines.append(f"rows[:, {column}] = {self.name_of(feature)}")

    def function(self, arguments: list[str]) -> Formula:
        exec("\n    ".join([f"def run({', '.join(arguments)}):", *self.lines]), self._namespace)
        return self._namespace["run"]
