"""A formula's NumPy calls, recorded once and then made one after another.

The formulas are written once, for floats, arrays and tensors. On arrays, a fifth of their time goes
to what that takes: Python's calls, fresh arrays, and floats that NumPy converts. So a formula runs
once on stand-ins, which write each operation down as a line of a new function, such as

    v0 = multiply(x0, c1)
    add(v0, c2, v0)

It gives the formula's own numbers, exactly. What a stand-in cannot follow raises `TypeError`.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy._core.umath import clip  # type: ignore[attr-defined]
from numpy.lib.mixins import NDArrayOperatorsMixin

Formula: TypeAlias = Callable[..., tuple[Any, ...]]

FLOAT64 = np.dtype(np.float64)


def recorded(formula: Formula, highest: tuple[float, ...], least_t: int) -> Formula:
    """`formula(*arrays, t)`, for flat float64 arrays up to their `highest`, and t from `least_t`.

    The formula returns a tuple of features, which become the columns of a float32 array, and then
    other results. It may compare t only with numbers under `least_t`. Its first array is used up.
    """
    tape: list[_Operation] = []
    inputs = [_Array(tape, FLOAT64, bound, f"x{place}") for place, bound in enumerate(highest)]
    features, *results = formula(*inputs, _Number("t", least_t))
    needed = {id(x) for x in (*features, *results, *(x for step in tape for x in step.operands))}
    tape = [step for step in tape if id(step.result) in needed]
    script = _Script(tape, kept=[*inputs[1:], *results])
    script.lines.append(f"rows = empty((len(x0), {len(features)}), 'float32')")
    script.store(features, [x for x in features if not isinstance(x, _Array) or x.name])
    for operation in tape:
        script.perform(operation)
        # At once, while it is still in the processor's nearest cache.
        script.store(features, [operation.result])
        script.release(operation.result)
    script.lines.append(f"return rows, {', '.join(map(script.name_of, results))}")
    return script.function([*(x.name for x in inputs), "t"])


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


class _Script:
    """A function in the writing. Each result goes into an array that is no longer needed."""

    def __init__(self, tape: list[_Operation], kept: list[Any]) -> None:
        self.lines: list[str] = []
        self._namespace: dict[str, Any] = {"empty": np.empty}
        self._uses = Counter(map(id, [*kept, *(x for step in tape for x in step.operands)]))
        self._spare: list[_Array] = []

    def name_of(self, x: Any) -> str:
        if isinstance(x, _Array | _Number):
            return x.name
        self._namespace[name := f"c{len(self._namespace)}"] = np.array(x, _dtype_of(x))
        return name

    def perform(self, operation: _Operation) -> None:
        ufunc, operands, result = operation
        self._namespace[ufunc.__name__] = ufunc
        call = f"{ufunc.__name__}({', '.join(map(self.name_of, operands))}"
        for x in reversed(operands):
            self._uses[id(x)] -= 1
            self.release(x)
        if fitting := [place for place, x in enumerate(self._spare) if x.dtype == result.dtype]:
            result.name = self._spare.pop(fitting[-1]).name
            keyword = "out=" if ufunc in (np.minimum, np.maximum) else ""  # slower, but they insist
            self.lines.append(f"{call}, {keyword}{result.name})")
        else:
            result.name = f"v{len(self.lines)}"
            self.lines.append(f"{result.name} = {call})")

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
