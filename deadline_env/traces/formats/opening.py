"""Detecting a source's format from its content, and opening it as a table."""

import os
import re
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from deadline_env.traces.columns import ColumnRequest
from deadline_env.traces.formats.archives import unpack_gzip, zip_members
from deadline_env.traces.formats.arrays import memory_table
from deadline_env.traces.formats.json_files import json_table
from deadline_env.traces.formats.matlab import matlab_table
from deadline_env.traces.formats.numpy_files import npy_table, npz_table
from deadline_env.traces.formats.workbook import export_sheet
from deadline_env.traces.samples import Remarks, Table, check_bytes, listing, plain
from deadline_env.traces.text.encodings import open_text
from deadline_env.traces.text.opening import text_table

_GZIP_MAGIC = b"\x1f\x8b"
_SAVE_AS = "save the samples as CSV or .npy"
_UNPACK = "unpack it first"
# What a file begins with, what it is, and how to get it read.
_UNREAD_FORMATS = (
    (rb"MATLAB 7\.3 MAT", "a MATLAB 7.3 file", "save it again with save(..., '-v7')"),
    (rb"\x89HDF", "an HDF5 file", _SAVE_AS),
    (rb"\xd0\xcf\x11\xe0", "an .xls or a password-protected workbook", "save it as plain .xlsx"),
    (rb"PAR1\x15", "a Parquet file", _SAVE_AS),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", _SAVE_AS),
    (rb"SQLite format 3\0", "an SQLite database", _SAVE_AS),
    (rb"\x80[\x02-\x05]", "a pickle, which could run code", _SAVE_AS),
    (
        rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}\x4d\x3c\x2b\x1a",
        "a packet capture",
        "export its fields as CSV with tshark",
    ),
    (rb"%PDF-", "a PDF file", _SAVE_AS),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", _SAVE_AS),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|kml)", "an XML or HTML file", _SAVE_AS),
    (
        rb"(.*\n)?(Station|Connected to|BSS) [0-9a-f:]{17} ?\(on \w+\).*\n\t\w",
        "a dump from iw",
        "keep one station's signal lines, as with grep 'signal:'",
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file with git lfs pull"),
    (re.escape(_GZIP_MAGIC), "a gzip archive within another", _UNPACK),
    (rb"BZh[1-9]1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
)


def describe_source(source: object) -> str:
    """A file's path, or what kind of array this is."""
    if isinstance(source, str | os.PathLike):
        return plain(str(source), limit=300)
    if isinstance(source, list | tuple | range) or hasattr(source, "__array__"):
        return "the array" if type(source).__name__ == "ndarray" else f"the {type(source).__name__}"
    raise ValueError(
        "path must be the name of a file, an array, a list or a pandas column, "
        f"not a {type(source).__name__}"
    )


@contextmanager
def open_table(source: object, column: ColumnRequest, remarks: Remarks) -> Iterator[Table]:
    """Open a path or an array. What the user should know of how is added to `remarks`."""
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            yield _open_file(Path(os.path.expanduser(source)), column, remarks, stack)
        else:
            yield memory_table(source)


def _open_file(path: Path, column: ColumnRequest, remarks: Remarks, stack: ExitStack) -> Table:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError("this is a folder, a pipe or a device; give the path of a saved file")
    check_bytes(status.st_size)
    if _first_bytes(path).startswith(_GZIP_MAGIC):
        path = unpack_gzip(path, _scratch_file(stack))
        remarks.notes.append("gzip")
    start = _first_bytes(path)
    for magic, kind, hint in _UNREAD_FORMATS:
        if re.match(magic, start, re.DOTALL):
            raise ValueError(f"this is {kind}, which is not read; {hint}")
    if start.startswith(b"\x93NUMPY"):
        return npy_table(path)
    if start.startswith(b"MATLAB 5.0 MAT"):
        return matlab_table(path)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _open_zip(path, column, remarks, stack)
    file = stack.enter_context(open_text(path))
    return json_table(file, column) or text_table(file, column)


def _open_zip(path: Path, column: ColumnRequest, remarks: Remarks, stack: ExitStack) -> Table:
    members = zip_members(path)
    if members and all(member.endswith(".npy") for member in members):
        return npz_table(path)
    if "xl/workbook.xml" in members:
        text = _scratch_file(stack)
        sheet, *others = (f"'{plain(title)}'" for title in export_sheet(path, column, text))
        remarks.notes.append(f"sheet {sheet}")
        if others:
            remarks.warnings.append(
                f"only sheet {sheet} was read, and not {listing(others)}; "
                "to read another, move it to the front or save it alone"
            )
        return text_table(stack.enter_context(text.open(encoding="utf-8")), column, "\t")
    if "content.xml" in members or "xl/workbook.bin" in members:
        kind = "an OpenDocument file" if "content.xml" in members else "an .xlsb workbook"
        raise ValueError(f"this is {kind}, which is not read; save it as .xlsx or CSV")
    raise ValueError(f"this is a zip archive, but not .xlsx or .npz; {_UNPACK}")


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def _scratch_file(stack: ExitStack) -> Path:
    # Windows cannot delete a file while an array is still mapped to it.
    folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    return Path(folder) / "unpacked"
