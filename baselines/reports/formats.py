"""Reading the JSON files of a run folder, whose layout docs/training.md describes."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from baselines.reports.storage import FORMAT_VERSION

MAX_FILE_BYTES = 256 * 2**20

Parsed = TypeVar("Parsed")


class DamagedFile(ValueError):
    """A stored file is not what its format says."""


def read_versioned(path: Path, parse: Callable[[dict[str, Any]], Parsed]) -> Parsed:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise DamagedFile(f"{path} is past the limit of {MAX_FILE_BYTES // 2**20} MiB")
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format_version"]
        if not version > FORMAT_VERSION:
            return parse(stored)
    except KeyError as error:
        raise DamagedFile(f"{path} is damaged: it lacks {error}") from None
    except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise DamagedFile(f"{path} is damaged: {error}") from None
    raise ValueError(
        f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}: "
        "upgrade deadline-env"
    )
