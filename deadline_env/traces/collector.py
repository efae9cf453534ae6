"""Turning a column's cells into numbers, a batch at a time."""

import math
from array import array
from collections import defaultdict

import numpy as np

from deadline_env.traces.cells import has_decimal_commas, parse
from deadline_env.traces.samples import Fault, Samples, plain


class Collector:
    """Keeps eight bytes a sample, so that the text never has to be held whole."""

    def __init__(self, separator: str | None) -> None:
        self._separator = separator
        self._decimal_comma = False
        self._values = array("d")
        self._details: dict[str, str] = {}
        self._invalid: dict[str, list[int]] = defaultdict(list)

    def add_numbers(self, cells: list[str]) -> bool:
        """The fast path: add the cells if all are plain numbers, and say whether they were."""
        text = "\n".join(cells)
        if "_" in text:
            return False
        if self._decimal_comma:
            cells = text.replace(",", ".").split("\n")
        try:
            self._values.fromlist(list(map(float, cells)))
        except ValueError:
            return False
        return True

    def add_cells(self, cells: list[str]) -> None:
        """Add trimmed cells of any kind."""
        self._decimal_comma = self._decimal_comma or has_decimal_commas(cells, self._separator)
        for cell in cells:
            value = parse(cell, self._decimal_comma)
            if value is None and parse(cell) is None:
                self.mark(0, "not a number", f"'{plain(cell)}' is not a number")
            elif value is None:
                detail = f"the comma in '{plain(cell)}' may mark decimals or thousands"
                self.mark(0, "ambiguous comma", detail)
            self._values.append(math.nan if value is None else value)

    def mark(self, offset: int, reason: str, detail: str) -> None:
        """Record as invalid the sample `offset` places after the next one to be added."""
        self._details.setdefault(reason, detail)
        self._invalid[reason].append(len(self._values) + offset)

    def samples(self) -> Samples:
        return Samples(
            np.frombuffer(self._values, dtype=np.float64),
            faults={
                reason: Fault(self._details[reason], indices)
                for reason, indices in self._invalid.items()
            },
            notes=["decimal commas"] if self._decimal_comma else [],
        )
