"""MATLAB's `.mat` files, of versions 5 to 7."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from deadline_env.traces.collector import NUMBER_KINDS
from deadline_env.traces.formats.archives import BLOCK_BYTES, damage_reported
from deadline_env.traces.formats.arrays import Array, ArrayTable
from deadline_env.traces.samples import check_bytes, check_size

_HEADER_BYTES = 128
_COMPRESSED = 15
_KIND = "MATLAB file"


def matlab_table(path: Path) -> ArrayTable:
    """The numeric variables, and the fields of structures as `name.field`."""
    from scipy.io import loadmat  # slow to import

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of variables that are not numbers, which are left out
        _check_unpacked_size(file)
        with damage_reported(_KIND):
            variables = loadmat(file, simplify_cells=True)
    arrays = [
        array
        for name, value in variables.items()
        if not name.startswith("__")
        for array in _arrays_in(name, value)
    ]
    if not any(array.dtype.kind in NUMBER_KINDS for _, array in arrays):
        raise ValueError(
            "this MATLAB file holds no numeric array, and tables and other objects are not read; "
            "save the samples as a vector, or use writetable"
        )
    return ArrayTable(arrays)


def _check_unpacked_size(file: BinaryIO) -> None:
    """Add up the variables' sizes before SciPy unpacks them, as it knows no limit."""
    from scipy.io import whosmat

    order = ">" if file.read(_HEADER_BYTES).endswith(b"MI") else "<"
    total = 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        for length in _unpacked_lengths(file, end) if kind == _COMPRESSED else [size]:
            total += length
            check_bytes(total, unpacked=True)
        file.seek(end)
    try:
        shapes = [shape for _, shape, _ in whosmat(file)]
    except Exception:  # It fails on objects that `loadmat` passes over, and that reports damage.
        shapes = []
    for shape in shapes:
        check_size(max(shape, default=1))
        check_bytes(8 * math.prod(shape), unpacked=True)
    file.seek(0)


def _unpacked_lengths(file: BinaryIO, end: int) -> Iterator[int]:
    stream = zlib.decompressobj()
    while not stream.eof and (
        block := stream.unconsumed_tail or file.read(min(BLOCK_BYTES, end - file.tell()))
    ):
        with damage_reported(_KIND):
            length = len(stream.decompress(block, BLOCK_BYTES))
        yield length


def _arrays_in(name: str, value: object) -> Iterator[tuple[str, Array]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        # An array of structures has a record in each element.
        for key in value[0]:
            cells = [item.get(key) for item in value]
            if any(map(np.isscalar, cells)):
                scalars = [cell if np.isscalar(cell) else np.nan for cell in cells]
                yield f"{name}.{key}", np.array(scalars)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _arrays_in(f"{name}.{key}", item)
    elif isinstance(value, np.ndarray | int | float | complex):
        array = np.asarray(value)
        is_text = array.dtype.kind == "O" and all(isinstance(cell, str) for cell in array.flat)
        if array.size and (is_text or array.dtype.kind in NUMBER_KINDS + "U"):
            yield name, array
