"""Which character separates the cells of a file."""

import re

from deadline_env.traces.cells import is_comment, is_figure, is_number, split
from deadline_env.traces.columns import ColumnRequest
from deadline_env.traces.inference.times import ends_in_time_unit
from deadline_env.traces.inference.units import is_unit
from deadline_env.traces.samples import Lines, plain

# On a tie the earlier wins: where another separator fits as well, commas are decimal marks.
SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}

_PADDED_FRACTION = re.compile(r",0\d")
# A title such as "Drive test, north" does not prove that there are two columns.
_PROSE = re.compile(r"\w \w+, |, \w+ \w")


def find_separator(head: Lines, column: ColumnRequest) -> str | None:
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


def _commas_are_decimal(head: Lines, column: ColumnRequest) -> bool:
    """Tell the number `1,5` from the two cells `1` and `5`, or refuse to."""
    data = {number: line for number, line in head.items() if _holds_data(line)}
    fitting = {number: line for number, line in data.items() if _reads_with_decimal_commas(line)}
    with_comma = [number for number, line in fitting.items() if "," in line]
    if not with_comma or len(with_comma) < 0.9 * sum("," in line for line in data.values()):
        return False
    first, last = with_comma[0], with_comma[-1]
    above = max((number for number in head if number < first and number not in data), default=0)
    if (is_decimal := _decimal_by_layout(head.get(above, ""), head[last], column)) is not None:
        return is_decimal
    if _decimal_by_values(list(fitting.values())):
        return True
    raise ValueError(
        f"line {first}: the comma in '{plain(head[first].strip())}' may be a decimal mark or "
        "separate two columns; add a header line that names each column, or pass column=2 "
        "(--column 2) for the second of two"
    )


def _decimal_by_layout(header: str, row: str, column: ColumnRequest) -> bool | None:
    """What the header, the row's words and the column asked for say, or None if nothing."""
    names, words = split(header, ",") if header else [], split(row, None)
    if len(names) == 2 and is_unit(names[1]):  # "RSSI, dBm" is one name with its unit.
        return True
    is_title = len(words) == 1 and _PROSE.search(header) and column not in names
    if len(names) == len(split(row, ",")) and not is_title:
        return False
    if len(words) > 1:
        names_each_word = len(split(" ".join(names), None)) == len(words)
        return True if names_each_word or sum(map(is_figure, words)) > 1 else None
    if column == 2:
        return False
    return True if len(names) == 1 and not is_comment(header) else None


def _decimal_by_values(lines: list[str]) -> bool:
    """Whether a line such as `1,05`, or one with no comma, rules out two columns."""
    # The last line does not count as a whole number, since it may have been cut short.
    has_whole_number = any(is_number(line) and "," not in line for line in lines[:-1])
    return has_whole_number or any(map(_PADDED_FRACTION.search, lines))


def _holds_data(line: str) -> bool:
    return not is_comment(line) and (
        any(map(is_figure, split(line, ","))) or all(map(is_figure, split(line, None)))
    )


def _reads_with_decimal_commas(line: str) -> bool:
    words = split(line, None)
    return any(map(is_number, words)) and all(
        is_figure(word) and word.strip(",") == word for word in words if "," in word
    )
