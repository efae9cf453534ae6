"""The few operations that let one formula run on floats, NumPy arrays or torch tensors."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Numeric: TypeAlias = Any  # a float, an array or a tensor, to match the Ops in use


class Ops(NamedTuple):
    minimum: Callable[[Numeric, Numeric], Numeric]
    maximum: Callable[[Numeric, Numeric], Numeric]
    where: Callable[[Numeric, Numeric, Numeric], Numeric]
    expm1: Callable[[Numeric], Numeric]
    log: Callable[[Numeric], Numeric]
    convert: Callable[[Numeric], Numeric]  # from NumPy
    log1p: Callable[[Numeric], Numeric] = np.log1p
    search: Callable[[Numeric, Numeric], Numeric] = np.searchsorted  # how many knots lie below
    tiny: float = 1e-300  # a positive number whose logarithm is still finite


def _pick(condition: bool, if_true: float, if_false: float) -> float:
    return if_true if condition else if_false


SCALAR = Ops(min, max, _pick, math.expm1, math.log, np.asarray, math.log1p)
NUMPY = Ops(np.minimum, np.maximum, np.where, np.expm1, np.log, np.asarray)


def log_weighted_sum(weights: Floats, log_values: Floats) -> Floats:
    shift = log_values.max(axis=-1)
    return shift + np.log((weights * np.exp(log_values - shift[..., None])).sum(axis=-1))


def read_only(values: Floats) -> Floats:
    values.setflags(write=False)
    return values
