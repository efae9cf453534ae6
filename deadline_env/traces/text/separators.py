"""Which character parts the cells of a file."""

import re

from deadline_env.traces.cells import is_comment, is_figure, is_number, split
from deadline_env.traces.columns import ColumnRequest
from deadline_env.traces.inference.times import ends_in_time_unit
from deadline_env.traces.inference.units import is_unit
from deadline_env.traces.samples import plain

# On a tie the earlier wins: where another separator fits as well, commas are decimal marks.
SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}

_PADDED_FRACTION = re.compile(r",0\d")
# A title such as "Drive test, north" does not prove that there are two columns.
_PROSE = re.compile(r"\w \w+, |, \w+ \w")


def find_separator(head: dict[int, str], column: ColumnRequest) -> str | None:
    """The separator of a file's first lines, or None for spaces and for a single column."""
    with_digits = [
        number
        for number, line in head.items()
        if not is_comment(line) and re.search(r"\d|\bnan\b", line, re.IGNORECASE)
    ]
    # Titles come first, so the later lines are the surer sample of the data.
    body = [head[number] for number in with_digits[len(with_digits) // 2 :]]
    scores = {
        separator: sum(
            is_figure(cell) or ends_in_time_unit(cell)
            for line in body
            for cell in split(line, separator)
        )
        for separator in SEPARATORS
        if 2 * sum(len(split(line, separator)) > 1 for line in body) > len(body)
    }
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or scores[best] == 0:
        return None
    if best == "," and _commas_are_decimal(head, column):
        return None
    return best


def _commas_are_decimal(head: dict[int, str], column: ColumnRequest) -> bool:
    """Tell the number `1,5` from the two cells `1` and `5`, or refuse to."""
    with_comma = [line for line in head.values() if "," in line and _holds_data(line)]
    fitting = {
        number: line
        for number, line in head.items()
        if _holds_data(line) and _reads_with_decimal_commas(line)
    }
    rows = [line for line in fitting.values() if "," in line]
    if not rows or len(rows) < 0.9 * len(with_comma):
        return False
    first = next(number for number, line in fitting.items() if "," in line)
    words = split(rows[-1], None)
    above = [line for number, line in head.items() if number < first and not _holds_data(line)]
    names = split(above[-1], ",") if above else []
    # "RSSI, dBm" is one name with its unit.
    if len(names) == 2 and is_unit(names[1]):
        return True
    is_prose = bool(above) and _PROSE.search(above[-1]) is not None and column not in names
    if len(names) == len(split(rows[-1], ",")) and not (is_prose and len(words) == 1):
        return False
    if len(words) > 1:
        if sum(map(is_figure, words)) > 1 or len(split(" ".join(names), None)) == len(words):
            return True
    elif column == 2:
        return False
    elif len(names) == 1 and not is_comment(above[-1]):
        return True
    # The last line does not count as a whole number, since it may have been cut short.
    whole_numbers = any(is_number(line) and "," not in line for line in [*fitting.values()][:-1])
    if whole_numbers or any(map(_PADDED_FRACTION.search, rows)):
        return True
    raise ValueError(
        f"line {first}: the comma in '{plain(head[first].strip())}' may be a decimal mark or part "
        "two columns; add a header line that names each column, or pass column=2 (--column 2) "
        "for the second of two"
    )


def _holds_data(line: str) -> bool:
    return not is_comment(line) and (
        any(map(is_figure, split(line, ","))) or all(map(is_figure, split(line, None)))
    )


def _reads_with_decimal_commas(line: str) -> bool:
    words = split(line, None)
    return any(map(is_number, words)) and all(
        is_figure(word) and word.strip(",") == word for word in words if "," in word
    )
