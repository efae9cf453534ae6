"""A text file in batches of whole lines, in which no quoted cell spans lines."""

import re
from collections.abc import Iterator
from typing import TextIO

BATCH_CHARACTERS = 1 << 16

_MOST_LINES_IN_A_CELL = 100
# The quotes must open and close a cell, so that a stray one, as in 5" dish, joins no rows.
_QUOTED_CELL = re.compile(r'(?<![^,;\t|\n]) *+"(?:[^"]++|"")*+"(?= *(?:[,;\t|\n]))')


def batches(file: TextIO, first_line: int = 1) -> Iterator[str]:
    """The text from `first_line` on. Each batch ends in a line end."""
    file.seek(0)
    to_skip = first_line - 1
    while text := file.read(BATCH_CHARACTERS) + file.readline():
        for _ in range(_MOST_LINES_IN_A_CELL if text.count('"') % 2 else 0):
            text += (line := file.readline())
            if line.count('"') % 2:
                break
        *skipped, text = _join_quoted(text.removesuffix("\n") + "\n").split("\n", to_skip)
        to_skip -= len(skipped)
        if text:
            yield text


def _join_quoted(text: str) -> str:
    """Put each row on one line. Empty lines follow it, so that the later ones keep their number."""
    if '"' not in text or not any(line.count('"') % 2 for line in text.split("\n")):
        return text
    # The file is read with universal newlines, so a carriage return is free to mark a break.
    marked = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text)
    return "\n".join(row.replace("\r", " ") + "\n" * row.count("\r") for row in marked.split("\n"))
