"""Opening a text file whatever its encoding."""

import codecs
from pathlib import Path
from typing import TextIO

from deadline_env.traces.samples import check_size

LEGACY_ENCODING = "cp1252"

_BLOCK_BYTES = 1 << 16
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def open_text(path: Path) -> TextIO:
    """Open a file in its own encoding, unless it is binary or has too many lines."""
    with path.open("rb") as file:
        block = file.read(_BLOCK_BYTES)
        encoding = _wide_encoding(block)
        if encoding is None and _is_binary(block[:1024]):
            raise ValueError("this is binary data of an unknown format; save it as CSV or .npy")
        narrow_encoding = "utf-8-sig"
        utf8 = codecs.getincrementaldecoder("utf-8")()
        line_feeds = returns = 0
        while block:
            line_feeds += block.count(b"\n")
            returns += block.count(b"\r")
            check_size(max(line_feeds, returns), "lines")
            try:
                utf8.decode(block)
            except UnicodeDecodeError:
                narrow_encoding = LEGACY_ENCODING
            block = file.read(_BLOCK_BYTES)
        file.seek(0)
        if file.read(3) == codecs.BOM_UTF8:
            encoding = "utf-8-sig"
    # Code pages agree on digits, so the wrong one can garble names but never numbers.
    return path.open(encoding=encoding or narrow_encoding, errors="replace")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > 0.35 * len(head):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _is_binary(head: bytes) -> bool:
    return sum(byte < 32 and byte not in b"\t\n\r\x1a" for byte in head) > 2 + len(head) // 25
