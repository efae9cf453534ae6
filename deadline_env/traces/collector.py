"""Turning a column's cells into numbers, a batch at a time."""

import math
from array import array

import numpy as np

from deadline_env.traces.cells import has_decimal_commas, parse, parse_complex
from deadline_env.traces.samples import Cells, Fault, Samples, plain

NUMBER_KINDS = "iufc"


class Collector:
    """Keeps eight bytes a sample, so that the text never has to be held whole."""

    def __init__(self, separator: str | None = None) -> None:
        self._separator = separator
        self._decimal_comma = False
        self._is_complex = False
        self._values = array("d")
        self._faults: dict[str, tuple[str, list[int], bool]] = {}

    def add(self, cells: Cells) -> None:
        """Add an array, or cells of any kind."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in NUMBER_KINDS:
            if cells.dtype.kind == "c":
                self._is_complex, cells = True, np.abs(cells.astype(np.complex128))
            self._values.frombytes(cells.astype(np.float64).tobytes())
            return
        texts = as_text(cells)
        if not self.add_numbers(texts):
            self.add_cells([cell.strip() for cell in texts])

    def add_numbers(self, cells: list[str]) -> bool:
        """The fast path: add the cells if all are plain numbers, and say whether they were."""
        text = "\n".join(cells)
        if "_" in text:
            return False
        count = len(cells)
        if self._decimal_comma:
            cells = text.replace(",", ".").split("\n")
        try:
            if self._is_complex:
                numbers = [abs(complex(cell.replace("i", "j"))) for cell in cells]
            else:
                numbers = list(map(float, cells))
        except (ValueError, OverflowError):
            return False
        if len(numbers) != count:  # A cell of JSON may hold a line end.
            return False
        self._values.fromlist(numbers)
        return True

    def add_cells(self, cells: list[str]) -> None:
        """Add trimmed cells of any kind."""
        self._decimal_comma = self._decimal_comma or has_decimal_commas(cells, self._separator)
        text = "".join(cells).lower()
        if not self._is_complex and ("i" in text or "j" in text):
            self._is_complex = any(parse_complex(cell) is not None for cell in cells)
        for cell in cells:
            value = parse(cell, self._decimal_comma)
            if value is None and self._is_complex:
                value = parse(f"0{cell}" if cell[0] in "+-" else f"0+{cell}")  # as in 2j
            if value is None and parse(cell) is None:
                self.mark(0, "not a number", f"'{plain(cell)}' is not a number")
            elif value is None:
                detail = f"the comma in '{plain(cell)}' may mark decimals or thousands"
                self.mark(0, "ambiguous comma", detail)
            self._values.append(math.nan if value is None else value)

    def mark(self, offset: int, reason: str, detail: str, whole_row: bool = False) -> None:
        """Record as invalid the sample `offset` places after the next one to be added."""
        _, indices, _ = self._faults.setdefault(reason, (detail, [], whole_row))
        indices.append(len(self._values) + offset)

    def samples(self) -> Samples:
        """All that was added, sharing its memory."""
        return Samples(
            np.frombuffer(self._values, dtype=np.float64),
            faults={reason: Fault(*fault) for reason, fault in self._faults.items()},
            notes=["decimal commas"] if self._decimal_comma else [],
            is_complex=self._is_complex,
        )


def as_text(cells: Cells) -> list[str]:
    """Cells of any kind as strings."""
    if isinstance(cells, list):
        return cells
    if cells.dtype.kind == "S":
        return [cell.decode(errors="replace") for cell in cells.tolist()]
    return list(map(str, cells))
