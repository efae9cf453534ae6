"""Reading the samples of a NumPy .npy file."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from deadline_env.traces.columns import ColumnRequest, choose_column
from deadline_env.traces.samples import Samples, check_size

NPY_MAGIC = b"\x93NUMPY"

_REAL_KINDS = "iuf"


def read_npy(path: Path, column: ColumnRequest) -> Samples:
    try:
        # Mapped, so that an array past the limit is refused before it is loaded.
        table = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError, TokenError, TypeError):
        raise ValueError(
            "this .npy file is damaged or holds pickled objects; save an array of floats"
        ) from None
    table = np.atleast_1d(table.squeeze())
    if table.ndim > (1 if table.dtype.names else 2):
        raise ValueError(f"the array has shape {table.shape}; save a vector or a table of columns")
    check_size(len(table))

    if table.dtype.names:
        names = list(table.dtype.names)
        numeric = [at for at, name in enumerate(names) if table.dtype[name].kind in _REAL_KINDS]
        index = choose_column(names, numeric, column)
        values = table[names[index]]
    else:
        table = table[:, np.newaxis] if table.ndim == 1 else table
        check_size(table.shape[1], "columns")
        names = [""] * table.shape[1]
        index = choose_column(names, range(len(names)), column)
        values = table[:, index]

    if values.dtype.kind == "c":
        raise ValueError("the array holds complex amplitudes; save the power gains, abs(h) ** 2")
    if values.dtype.kind not in _REAL_KINDS or values.ndim != 1:
        raise ValueError("the array does not hold one real number a sample; save it as floats")
    return Samples(np.array(values, dtype=np.float64), index + 1, names[index], "sample")
