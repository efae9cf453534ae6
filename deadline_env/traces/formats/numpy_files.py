"""NumPy's `.npy` and `.npz` files, which are never unpickled."""

import math
import zipfile
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from deadline_env.traces.formats.archives import damage_reported
from deadline_env.traces.formats.arrays import ArrayTable
from deadline_env.traces.samples import check_bytes, check_size


def npy_table(path: Path) -> ArrayTable:
    """The one array of a file."""
    try:
        # Mapped, so that an array past the limit is refused before it is loaded.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError, TokenError, TypeError):
        raise ValueError(
            "this .npy file is damaged or holds pickled objects; save an array of floats"
        ) from None
    return ArrayTable([("", np.asarray(array))])


def npz_table(path: Path) -> ArrayTable:
    """The arrays of an archive, but for pickled ones such as a dict of settings."""
    arrays = []
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            with damage_reported(".npz file"), archive.open(member) as file:
                is_old = npy.read_magic(file) == (1, 0)
                read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
                shape, _, dtype = read_header(file)
            if dtype.hasobject:
                continue
            check_size(max(shape, default=1))
            check_bytes(math.prod(shape) * dtype.itemsize, unpacked=True)
            with damage_reported(".npz file"), archive.open(member) as file:
                array = npy.read_array(file, allow_pickle=False)
            arrays.append((member.removesuffix(".npy"), array))
    if not arrays:
        raise ValueError("this .npz file holds only pickled objects; save arrays of floats")
    return ArrayTable(arrays)
