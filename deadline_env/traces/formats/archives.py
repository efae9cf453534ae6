"""Packed files, held to the size limit after unpacking."""

import gzip
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from deadline_env.traces.samples import check_bytes, plain

BLOCK_BYTES = 1 << 20


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file, which can be any error, into one line."""
    try:
        yield
    except Exception as error:
        cause = plain(str(error) or type(error).__name__)
        raise ValueError(f"this {kind} cannot be read ({cause}); copy or save it again") from None


def unpack_gzip(path: Path, target: Path) -> Path:
    """Unpack a file to `target`, and return that."""
    with gzip.open(path) as packed, target.open("wb") as unpacked:
        while True:
            with damage_reported("gzip archive"):
                block = packed.read(BLOCK_BYTES)
            if not block:
                return target
            check_bytes(unpacked.tell() + len(block), unpacked=True)
            unpacked.write(block)


def zip_members(path: Path) -> list[str]:
    """The names in an archive. Its declared sizes are checked, as `zipfile` reads no further."""
    with damage_reported("zip, .xlsx or .npz file"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    check_bytes(sum(member.file_size for member in members), unpacked=True)
    return [member.filename for member in members]
