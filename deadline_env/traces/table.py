"""Reading one column of a text table."""

import re
from array import array
from itertools import islice
from typing import TextIO

import numpy as np

from deadline_env.traces.cells import COMMENT_MARKS, filled_length, is_comment, is_filler, split
from deadline_env.traces.collector import Collector
from deadline_env.traces.layout import Layout
from deadline_env.traces.samples import Samples

_BATCH_CHARACTERS = 1 << 16
_TOTAL_ROW = re.compile(r'"?(total|sum|mean|average)"?[,;\t ]', re.IGNORECASE)


def read_column(file: TextIO, layout: Layout, index: int) -> Samples:
    """Read the column at `index` from a file that is open at its start."""
    collector = Collector(layout.separator)
    line_numbers = array("i")
    next_line = 1 + sum(1 for _ in islice(file, layout.first_line - 1))
    while lines := file.readlines(_BATCH_CHARACTERS):
        cells = _regular_cells(lines, layout, index)
        if cells and collector.add_numbers(cells):
            line_numbers.extend(range(next_line, next_line + len(lines)))
        else:
            line_numbers.extend(_add_lines(collector, lines, next_line, layout, index))
        next_line += len(lines)

    samples = collector.samples()
    samples.column, samples.name = index + 1, layout.names[index]
    samples.lines = np.frombuffer(line_numbers, dtype=np.int32)
    if passed_over := next_line - 1 - len(line_numbers) - (layout.header is not None):
        samples.notes.append(f"title, comment or empty rows passed over: {passed_over:,}")
    return samples


def _regular_cells(lines: list[str], layout: Layout, index: int) -> list[str]:
    """The column's cells, or none unless every line is a full row with no quote or comment."""
    text, separator, width = "".join(lines), layout.separator, len(layout.names)
    if any(mark in text for mark in ('"', *COMMENT_MARKS)):
        return []
    if layout.header is not None and layout.header in text:
        return []
    if any(map(_TOTAL_ROW.match, lines[-10:])):
        return []
    if separator is None:
        regular = set(map(len, map(str.split, lines))) == {width}
    else:
        regular = {line.count(separator) for line in lines} == {width - 1}
        text = text.removesuffix("\n").replace("\n", separator)
    return text.split(separator)[index::width] if regular else []


def _add_lines(
    collector: Collector, lines: list[str], first_line: int, layout: Layout, index: int
) -> list[int]:
    """Add the samples in lines of any kind, and return the numbers of the lines that hold one."""
    column: list[str] = []
    line_numbers = []
    width = len(layout.names)
    for number, line in enumerate(lines, first_line):
        if is_filler(line) or is_comment(line):
            continue
        cells = split(line, layout.separator)
        if line.strip() == layout.header:
            collector.mark(len(column), "repeated header", "the header comes again")
            cells = []
        elif _TOTAL_ROW.match(line):
            collector.mark(len(column), "row of totals", "a row of totals is not a sample")
            cells = []
        elif len(cells) < layout.least_cells or (
            len(cells) > width and filled_length(cells) > width
        ):
            if not _lacks_only_the_sample(line, layout, index):
                detail = f"expected {width} cells but found {len(cells)}, so columns may be shifted"
                collector.mark(len(column), "wrong number of cells", detail)
            cells = []
        column.append(cells[index] if index < len(cells) else "")
        line_numbers.append(number)
    collector.add_cells(column)
    return line_numbers


def _lacks_only_the_sample(line: str, layout: Layout, index: int) -> bool:
    """Whether single spaces show that the one empty cell of a short row is the sample's."""
    if layout.separator is not None:
        return False
    width = len(layout.names)
    cells = line.rstrip("\n").split(" ")
    if len(cells) < width or any(cells[width:]):
        return False
    return not cells[index] and cells[:width].count("") == 1
