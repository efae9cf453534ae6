"""Arrays as a table, be they in memory or from a file."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadline_env.traces.collector import NUMBER_KINDS, Collector, as_text
from deadline_env.traces.samples import HEAD_ROWS, Samples, Sinks, Table, check_size

Array = NDArray[Any]

_BATCH_ROWS = 1 << 14
_MOST_COLUMNS = 100_000


class ArrayTable(Table):
    """Named arrays. A vector is one column, and a matrix `h` has columns `h.1`, `h.2` and so on."""

    def __init__(self, arrays: Iterable[tuple[str, Array]]) -> None:
        columns = [column for name, array in arrays for column in _columns_of(name, array)]
        self.names = [name for name, _ in columns]
        self._columns = [array for _, array in columns]
        numeric = [at for at, array in enumerate(self._columns) if _holds_numbers(array)]
        # Settings, such as a carrier frequency, are often saved beside the samples.
        series = [at for at in numeric if self._columns[at].size > 1]
        self.numeric = series or numeric or list(range(len(columns)))

    def head(self, index: int) -> list[str]:
        column = self._columns[index]
        return as_text(column[:HEAD_ROWS]) if column.ndim == 1 else []

    def aligned(self, index: int, other: int) -> bool:
        return self._columns[index].shape == self._columns[other].shape

    def read(self, index: int, sinks: Sinks) -> Samples:
        column = self._columns[index]
        if column.ndim > 1:
            raise ValueError(
                f"the array has shape {column.shape}; save a vector or a table of columns"
            )
        if column.dtype.kind not in NUMBER_KINDS + "O":
            raise ValueError("the array does not hold one number a sample; save it as floats")
        collector = Collector()
        for start in range(0, len(column), _BATCH_ROWS):
            for other, sink in ((index, collector), *sinks):
                sink.add(self._columns[other][start : start + _BATCH_ROWS])
        samples = collector.samples()
        samples.place_kind = "sample"
        if len(self._columns) > max(len(column), 20):
            samples.warnings.append(
                "there are more columns than rows, and a column was read; "
                "if time runs along the rows, transpose the array"
            )
        return samples


def memory_table(source: Any) -> ArrayTable:
    """An array, a list, or a pandas Series or DataFrame, which are known by their attributes."""
    if hasattr(source, "columns") and hasattr(source, "items"):
        arrays = [(str(name), np.asarray(column)) for name, column in source.items()]
    else:
        name = getattr(source, "name", None)
        arrays = [(name if isinstance(name, str) else "", _as_array(source))]
    index = getattr(source, "index", None)
    index_kind = getattr(getattr(index, "dtype", None), "kind", None)
    if index_kind == "M":
        arrays.append(("time", np.asarray(index, dtype="datetime64[ns]")))
    elif index_kind == "m":
        arrays.append(("time_s", np.asarray(index) / np.timedelta64(1, "s")))
    return ArrayTable(arrays)


def _as_array(source: Any) -> Array:
    if np.ma.isMaskedArray(source) and source.dtype.kind in NUMBER_KINDS:
        return np.where(np.ma.getmaskarray(source), np.nan, source.data)
    try:
        array = np.asarray(source)
    except (ValueError, TypeError, RuntimeError):
        raise ValueError(
            "this is not a vector or a table with rows of one length; pass a NumPy array"
        ) from None
    # One word in a list makes NumPy turn all its numbers into text.
    return array.astype(object) if array.dtype.kind == "U" else array


def _columns_of(name: str, array: Array) -> Iterator[tuple[str, Array]]:
    array = np.atleast_1d(array.squeeze())
    check_size(len(array))
    if array.dtype.names:
        for field in array.dtype.names:
            yield f"{name}.{field}" if name else field, array[field]
    elif array.ndim == 2:
        if array.shape[1] > _MOST_COLUMNS:
            raise ValueError(
                f"the array has shape {array.shape}, which is over {_MOST_COLUMNS:,} columns; "
                "transpose it, so that time runs down the columns"
            )
        for index in range(array.shape[1]):
            yield f"{name}.{index + 1}" if name else "", array[:, index]
    else:
        yield name, array


def _holds_numbers(array: Array) -> bool:
    if array.dtype.kind != "O" or array.ndim > 1:
        return array.dtype.kind in NUMBER_KINDS
    collector = Collector()
    collector.add(array[:HEAD_ROWS])
    return bool(np.isfinite(collector.samples().values).any())
