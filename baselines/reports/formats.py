"""The checksums and versions of a run's JSON files; see docs/reference/run-folder.md."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from baselines.reports.storage import FORMAT_VERSION

MAX_FILE_BYTES = 512 * 2**20
CHECKSUM = "checksum"

Parsed = TypeVar("Parsed")


class DamagedFile(ValueError):
    """A stored file is not what its format says."""


def with_checksum(stored: dict[str, Any]) -> dict[str, Any]:
    """The same, with a checksum of all its values."""
    return stored | {CHECKSUM: _checksum(stored)}


def require_intact(stored: dict[str, Any]) -> None:
    """Check what `with_checksum` added. Format 1 had no checksum."""
    has_checksum = stored["format_version"] > 1 or CHECKSUM in stored
    if has_checksum and stored[CHECKSUM] != _checksum(stored):
        raise ValueError("its values do not match its checksum")


def read_versioned(path: Path, parse: Callable[[dict[str, Any]], Parsed]) -> Parsed:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise DamagedFile(f"{path} is past the limit of {MAX_FILE_BYTES // 2**20} MiB")
    with as_damage_to(path):
        stored = json.loads(path.read_bytes())
        version = stored["format_version"]
        if version in range(1, FORMAT_VERSION + 1):
            return parse(stored)
        known = range(2, FORMAT_VERSION + 1)  # those with a checksum
        was_ours = stored.get(CHECKSUM) in [
            _checksum(stored | {"format_version": v}) for v in known
        ]
        if was_ours or not version > FORMAT_VERSION:
            raise ValueError(f"its format version has become {version}")
    raise ValueError(
        f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}: "
        "upgrade deadline-env"
    )


@contextmanager
def as_damage_to(path: Path) -> Iterator[None]:
    """Turn whatever a wrong value in the file raises into `DamagedFile`."""
    try:
        yield
    except KeyError as error:
        raise DamagedFile(f"{path} is damaged: it lacks {error}") from None
    except (
        ValueError,
        TypeError,
        AttributeError,
        IndexError,
        OverflowError,
        RecursionError,
    ) as error:
        raise DamagedFile(f"{path} is damaged: {error}") from None


def _checksum(stored: dict[str, Any]) -> str:
    # Of the values and not the text, so that layout, key order and 1 for 1.0 do not matter.
    text = json.dumps({key: value for key, value in stored.items() if key != CHECKSUM})
    canonical = json.dumps(json.loads(text, parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()
