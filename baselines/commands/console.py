"""Running a command so that whatever stops it is one line."""

import errno
import sys
import warnings
from collections.abc import Callable


def run_command(name: str, command: Callable[[], int]) -> int:
    """The command's exit status, with the user's mistakes and the system's as one line each."""

    def say(message: object, *_: object) -> None:
        print(f"{name}: {' '.join(str(message).split())}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            return command()
    except ValueError as error:
        say(f"error: {error}")
        return 2
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else error.strerror or error
        where = f": {error.filename}" if error.filename else ""
        say(". ".join([f"error: {cause}{where}", *getattr(error, "__notes__", [])]))
        return 1
    except KeyboardInterrupt as interrupt:
        say(". ".join(["interrupted", *getattr(interrupt, "__notes__", [])]))
        return 130
