"""Reading a trace that is written as one long row."""

from collections.abc import Iterator

from deadline_env.traces.cells import filled_length, is_figure, parse, split
from deadline_env.traces.collector import Collector
from deadline_env.traces.columns import ColumnRequest, loosely_matching_columns
from deadline_env.traces.samples import Rows, Samples, Sinks, Table, check_size
from deadline_env.traces.text.batches import BATCH_CHARACTERS


class LongRow(Table):
    """A row that has been read, as a table of one column."""

    def __init__(self, samples: Samples) -> None:
        self.samples, self.names, self.numeric = samples, [samples.name], [0]

    def read(self, index: int, sinks: Sinks) -> Samples:
        return self.samples


def find_long_row(rows: Rows) -> int | None:
    """The number of the line that holds all the samples, if there is one."""
    longest = max(rows, key=lambda number: sum(map(is_figure, rows[number])), default=0)
    cells = rows.get(longest, [])
    if len(cells) < 2 or 2 * sum(parse(cell) is not None for cell in cells) <= len(cells):
        return None
    for other in (rows[number] for number in rows if number != longest):
        is_header = filled_length(other) >= max(len(cells) - 1, 2)
        is_data = any(map(is_figure, other[:1])) or sum(map(is_figure, other)) > len(cells) // 4
        if is_header or is_data:
            return None
    return longest


def read_row(
    line: str, number: int, above: str, separator: str | None, column: ColumnRequest
) -> Samples:
    """Read a row's samples. Their name is a label that opens the row, or else the line above."""
    line = line.strip().removesuffix(separator or "")
    name = above.strip(' "\n,;\t')
    label = split(line[:BATCH_CHARACTERS], separator)[0]
    labelled = parse(label) is None
    name = label if labelled else name
    if column not in (None, 1) and not loosely_matching_columns([name], str(column)):
        raise ValueError(f"the samples form one row, line {number}; leave out column= (--column)")
    count = 0
    for part in _parts(line, separator):
        count += len(part.split()) if separator is None else part.count(separator) + 1
        check_size(count - labelled)

    collector = Collector(separator)
    for position, part in enumerate(_parts(line, separator)):
        if position == 0 and labelled:
            collector.add_cells(split(part, separator)[1:])
        elif not collector.add_numbers(part.split(separator)):
            collector.add_cells(split(part, separator))
    samples = collector.samples()
    samples.name, samples.place_kind = name, f"line {number}, sample"
    samples.notes.append("one row")
    return samples


def _parts(line: str, separator: str | None) -> Iterator[str]:
    """Pieces of a row, cut between cells."""
    start = 0
    while (end := line.find(separator or " ", start + BATCH_CHARACTERS)) >= 0:
        if line.count('"', start, end) % 2:  # That separator is inside a quoted cell.
            end = line.find(separator or " ", end + 1)
            if end < 0:
                break
        yield line[start:end]
        start = end + 1
    yield line[start:]
