"""Columns that label rows, such as a device's, and picking rows by them."""

import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import count

import numpy as np
from numpy.typing import NDArray

from deadline_env.traces.collector import as_text
from deadline_env.traces.samples import Cells, Indices, Mask, describe_column, listing, plain

Codes = NDArray[np.int32]

# An exponent needs its sign or a point, since 12e4 is more likely a hexadecimal address.
_NUMBER = re.compile(r"[-+]?(\d+(e[-+]\d{1,3})?|(\d+\.\d*|\.\d+)(e[-+]?\d{1,3})?)", re.IGNORECASE)


@dataclass(frozen=True)
class Labels:
    """Row i is labelled `texts[codes[i]]`. The column is counted from 1."""

    column: int
    name: str
    codes: Codes
    texts: list[str]

    @property
    def title(self) -> str:
        return describe_column(self.column, self.name)

    def take(self, rows: Indices) -> "Labels":
        return replace(self, codes=self.codes[rows])


class LabelCollector:
    """Keeps four bytes a row, and each distinct text once."""

    def __init__(self) -> None:
        self._code_of: dict[str, int] = defaultdict(count().__next__)
        self._codes = array("i")

    def add(self, cells: Cells) -> None:
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
            distinct, positions = np.unique(cells, return_inverse=True)
            codes = np.array([self._code_of[text] for text in as_text(distinct)], dtype=np.int32)
            self._codes.frombytes(codes[positions].tobytes())
            return
        texts = as_text(cells)
        if texts and texts[0] == texts[-1] and texts.count(texts[0]) == len(texts):
            self._codes += array("i", [self._code_of[texts[0]]]) * len(texts)
        else:
            self._codes.fromlist(list(map(self._code_of.__getitem__, texts)))

    def labels(self, column: int, name: str) -> Labels:
        """The labels, with spellings such as 1 and 1.0 made one."""
        spellings: dict[Decimal | str, tuple[int, str]] = {}
        merged = [
            spellings.setdefault(_value_of(text), (len(spellings), text.strip()))[0]
            for text in self._code_of
        ]
        codes = np.array(merged, dtype=np.int32)[np.frombuffer(self._codes, dtype=np.int32)]
        return Labels(column, name, codes, [text for _, text in spellings.values()])


def rows_where(conditions: list[tuple[Labels, str]]) -> Mask:
    """The rows that have all the wanted labels. Numbers match by value, and text as text."""
    chosen = np.ones(conditions[0][0].codes.size, dtype=bool)
    for position, (labels, wanted) in enumerate(conditions):
        matching = chosen & np.isin(labels.codes, _codes_of(labels.texts, wanted))
        if not matching.any():
            present = np.unique(labels.codes[chosen])
            shown = [f"'{plain(labels.texts[code])}'" for code in present[:24]]
            row = "row that meets the other conditions" if position else "row"
            raise ValueError(
                f"no {row} has '{plain(wanted)}' in column {labels.title}; give where= (--where) "
                f"one of its values: {listing(shown, present.size, most=24)}"
            )
        chosen = matching
    return chosen


def _codes_of(texts: list[str], wanted: str) -> list[int]:
    value, folded = _value_of(wanted), wanted.strip().casefold()
    equal = [code for code, text in enumerate(texts) if _value_of(text) == value]
    return equal or [code for code, text in enumerate(texts) if text.casefold() == folded]


def _value_of(text: str) -> Decimal | str:
    """Decimal, because a float would make two long identifiers equal."""
    text = text.strip()
    number = text.replace(",", ".")
    return Decimal(number) if _NUMBER.fullmatch(number) else text
