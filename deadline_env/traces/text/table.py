"""Reading the columns of a text table.

Where spaces separate the cells, an empty cell shifts those after it. Such a row is invalid, unless
the empty cell is the sample's own.
"""

import re
from array import array
from collections.abc import Iterable
from typing import TextIO

import numpy as np

from deadline_env.traces.cells import COMMENT_MARKS, filled_length, is_comment, is_filler, split
from deadline_env.traces.collector import Collector
from deadline_env.traces.samples import Rows, Samples, Sinks, Table
from deadline_env.traces.text.batches import batches
from deadline_env.traces.text.layout import Layout

_ALL_BUT_LINE_END = bytes(range(256)).replace(b"\n", b"")
_TOTAL_ROW = re.compile(r'"?(total|sum|mean|average)"?[,;\t ]', re.IGNORECASE)


class TextTable(Table):
    """A table in an open file. `notes` say how it was saved."""

    def __init__(self, file: TextIO, layout: Layout, notes: list[str]) -> None:
        self.file, self.layout, self.notes = file, layout, notes
        self.names, self.numeric = layout.names, layout.numeric

    def head(self, index: int) -> list[str]:
        return _column(self.layout.head, index)

    def read(self, index: int, sinks: Sinks) -> Samples:
        layout, width = self.layout, len(self.names)
        collector = Collector(layout.separator)
        line_numbers = array("i")
        next_line = layout.first_line
        for text in batches(self.file, next_line):
            line_count = text.count("\n")
            cells = _regular_cells(text, line_count, layout)
            if cells and collector.add_numbers(cells[index::width]):
                numbers = np.arange(next_line, next_line + line_count, dtype=np.int32)
                line_numbers.frombytes(numbers.tobytes())
                for other, sink in sinks:
                    sink.add(cells[other::width])
            else:
                rows = _split_lines(collector, text[:-1].split("\n"), next_line, layout, index)
                line_numbers.extend(rows)
                collector.add_cells(_column(rows.values(), index))
                for other, sink in sinks:
                    sink.add(_column(rows.values(), other))
            next_line += line_count

        samples = collector.samples()
        samples.lines = np.frombuffer(line_numbers, dtype=np.int32)
        samples.notes[:0] = self.notes
        if passed_over := next_line - 1 - len(line_numbers) - (layout.header is not None):
            samples.notes.append(f"title, comment or empty rows passed over: {passed_over:,}")
        return samples


def _column(rows: Iterable[list[str]], index: int) -> list[str]:
    return [cells[index] if index < len(cells) else "" for cells in rows]


def _regular_cells(text: str, rows: int, layout: Layout) -> list[str]:
    """All the cells, or none unless every line is a full row with no quote or comment."""
    separator, width = layout.separator, len(layout.names)
    if any(mark[0] in text and mark in text for mark in ('"', *COMMENT_MARKS)):
        return []
    if layout.header is not None and layout.header in text:
        return []
    if any(map(_TOTAL_ROW.match, text.rsplit("\n", 11)[-11:])):
        return []
    if separator is None:
        # A quote, which the text does not hold, marks where each line ends.
        cells = text.replace("\n", ' " ').split()
        if len(cells) != rows * (width + 1) or cells[width :: width + 1].count('"') != rows:
            return []
        del cells[width :: width + 1]
        return cells
    skeleton = text.encode().translate(None, _ALL_BUT_LINE_END.replace(separator.encode(), b""))
    if skeleton != f"{separator * (width - 1)}\n".encode() * rows:
        return []
    return text[:-1].replace("\n", separator).split(separator)


def _split_lines(
    collector: Collector, lines: list[str], first_line: int, layout: Layout, index: int
) -> Rows:
    """The rows among lines of any kind, by line number. An invalid one is marked and emptied."""
    rows: Rows = {}
    width = len(layout.names)
    for number, line in enumerate(lines, first_line):
        if is_filler(line) or is_comment(line):
            continue
        cells, fault = split(line, layout.separator), None
        if line.strip() == layout.header:
            fault = "repeated header", "the header comes again"
        elif _TOTAL_ROW.match(line):
            fault = "row of totals", "a row of totals is not a sample"
        elif len(cells) < layout.least_cells or (
            len(cells) > width and filled_length(cells) > width
        ):
            if _lacks_only_the_sample(line, layout, index):
                cells = line.split(" ")
            else:
                detail = f"expected {width} cells but found {len(cells)}, so columns may be shifted"
                fault = "wrong number of cells", detail
        if fault:
            collector.mark(len(rows), *fault, whole_row=True)
        rows[number] = [] if fault else cells
    return rows


def _lacks_only_the_sample(line: str, layout: Layout, index: int) -> bool:
    """Whether single spaces show that the one empty cell of a short row is the sample's."""
    if layout.separator is not None:
        return False
    width = len(layout.names)
    cells = line.split(" ")
    if len(cells) < width or any(cells[width:]):
        return False
    return not cells[index] and cells[:width].count("") == 1
