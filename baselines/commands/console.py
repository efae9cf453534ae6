"""Running a command so that whatever stops it is one line, and its output never stops it."""

import errno
import io
import os
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import PurePath, PureWindowsPath
from typing import Any, TextIO, cast

from baselines import progress

CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if os.name == "nt" else (errno.EPIPE,)


def run_command(name: str, command: Callable[[], int]) -> int:
    """The command's exit status, with the user's mistakes and the system's as one line each."""

    def say(message: str, cause: BaseException | None = None) -> None:
        # A note may hold a path to paste, so its spaces stay as they are.
        parts = [" ".join(message.split()), *getattr(cause, "__notes__", [])]
        print(f"{name}: {'. '.join(parts)}", file=sys.stderr)

    with forgiving_output(), progress.shown() as display, forgiving_output(display.erase):
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
                return command()
        except ValueError as error:
            say(f"error: {error}", error)
            return 2
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            cause = "the disk is full" if full else error.strerror or error
            where = f": {error.filename}" if error.filename else ""
            say(f"error: {cause}{where}", error)
            return 1
        except MemoryError as error:
            say("error: the memory ran out", error)
            return 1
        except KeyboardInterrupt as interrupt:
            say("interrupted", interrupt)
            return 130


@contextmanager
def forgiving_output(before_writing: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Printing escapes what the console cannot encode, and is silent once a pipe has closed."""
    out, err = (
        cast(TextIO, _Forgiving(stream or io.StringIO(), before_writing))
        for stream in (sys.stdout, sys.stderr)
    )
    with redirect_stdout(out), redirect_stderr(err):
        yield


class _Forgiving:
    def __init__(self, stream: TextIO, before_writing: Callable[[], None]) -> None:
        self._stream, self._before_writing = stream, before_writing

    def write(self, text: str) -> int:
        self._before_writing()
        with self._unless_closed():
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                encoding = self._stream.encoding
                self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
            # Anything left in the buffer would meet a closed pipe at exit, out of our reach.
            self._stream.flush()
        return len(text)

    def flush(self) -> None:
        with self._unless_closed():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _unless_closed(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in CLOSED_PIPE:
                raise
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


def pastable(flag: str, path: PurePath) -> str:
    """The flag and its path, quoted so that sh, cmd.exe and PowerShell all read them back."""
    text = path.as_posix()  # Windows takes these slashes too, and no shell treats them specially
    if text.startswith("-"):
        text = f"./{text}"
    if re.fullmatch(r"[\w./:-]+", text):
        return f"{flag} {text}"
    if not re.search(r'[$`"\\%!“”„]', text):
        return f'{flag} "{text}"'
    if not isinstance(path, PureWindowsPath):
        return f"{flag} {shlex.quote(text)}"
    # No one form serves both of Windows' shells for these characters.
    for_cmd = text.replace("%", '"^%"')
    for_powershell = re.sub("['‘’‚‛]", r"\g<0>\g<0>", text)
    return f"{flag} \"{for_cmd}\" in cmd.exe, or in PowerShell {flag} '{for_powershell}'"
