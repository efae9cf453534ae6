"""What a line of text holds, and what a cell of it means."""

import csv
import math
import re

COMMENT_MARKS = ("#", "%", "//")
MISSING_WORDS = frozenset(
    {"", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "null", "none", "\\n"}
    | {"nat", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?"}
)

_TYPESET_SIGNS = str.maketrans(
    "\N{MINUS SIGN}\N{EN DASH}\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH FULL STOP}", "---."
)
_DECIBEL_SUFFIX = re.compile(r"(?<=\d)\s?dBm?$", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+\N{MINUS SIGN}\N{EN DASH}]?\d*,\d+([eE][-+]?\d+)?(\s?dBm?)?")
_THOUSANDS_COMMA = re.compile(r"[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"\d{1,3}|[1-9]\d{0,2}(?P<mark>[,.'\s])\d{3}(?P<more>(?P=mark)\d{3})*")
_FRACTION_MARK = re.compile(r"-?\d+([.,])(?:\d{1,2}|\d{4,})")
_DATE_OR_TIME = re.compile(r"\d+[-/:.]\d[-+\d/:._TZ ]*(,\d+)?( ?[AP]M| UTC)?")
# A spreadsheet's error values, such as #N/A and #DIV/0!, are cells and not comments.
_COMMENT = re.compile(r'"?(#(?!N/A|NV\b|NAME\?|[A-Z/0]+!)|%|//)')
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_RULE = re.compile(r"[-=_+|:,;\s]*")
_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
_COMPLEX = re.compile(rf"\(?([-+]?{_UNSIGNED}) *(\+ *-|[-+]) *({_UNSIGNED})[ij]\)?", re.IGNORECASE)
_SPACED_IMAGINARY_PART = re.compile(rf"(?<=[\d.]) +([-+]) *(?={_UNSIGNED}[ij]\b)")
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def is_comment(line: str) -> bool:
    """Whether a line opens with one of the comment marks."""
    return _COMMENT.match(line.lstrip()) is not None


def is_filler(line: str) -> bool:
    """Whether a line is empty, bare separators, a drawn rule or a code fence."""
    if not line.strip(",;| \t\n\x1a\N{NO-BREAK SPACE}") or line.startswith("```"):
        return True
    return ("---" in line or "===" in line) and _RULE.fullmatch(line) is not None


def split(line: str, separator: str | None, keep_comment: bool = False) -> list[str]:
    """The trimmed cells of a line. With no separator, any run of spaces separates them."""
    if separator is None and ("i" in line or "j" in line):
        line = _SPACED_IMAGINARY_PART.sub(r"\1", line)
    if '"' not in line:
        line = _TRAILING_COMMENT.sub("", line) if "#" in line and not keep_comment else line
        return [cell.strip() for cell in line.split(separator)]
    if separator is None:
        return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def filled(cells: list[str]) -> list[str]:
    """The cells that do not stand for a missing value."""
    return [cell for cell in cells if cell.lower() not in MISSING_WORDS]


def filled_length(cells: list[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def parse(cell: str, decimal_comma: bool = True) -> float | None:
    """A cell's number: NaN if it is missing, None if it is text, and |h| if it is complex."""
    if cell.lower() in MISSING_WORDS:
        return math.nan
    if "_" in cell:  # Python would read the label 1_2 as 12.
        return None
    if decimal_comma:
        cell = cell.replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        cell = _DECIBEL_SUFFIX.sub("", cell.translate(_TYPESET_SIGNS).removeprefix("'"))
    try:
        return float(cell)
    except ValueError:
        return parse_complex(cell)


def parse_complex(cell: str) -> float | None:
    """The magnitude of a cell such as `0.3-0.4i` or `(0.3+0.4j)`, and None for any other."""
    match = _COMPLEX.fullmatch(cell)
    if match is None:
        return None
    return math.hypot(*(float(part.replace(",", ".")) for part in match.group(1, 3)))


def is_number(cell: str) -> bool:
    """Whether a cell holds a number other than NaN."""
    value = parse(cell)
    return value is not None and not math.isnan(value)


def is_figure(cell: str) -> bool:
    """Whether a cell looks like data and not like a name: a number, a NaN, a date or a time."""
    return bool(cell) and (parse(cell) is not None or _DATE_OR_TIME.fullmatch(cell) is not None)


def has_decimal_commas(cells: list[str], separator: str | None) -> bool:
    """Whether the commas in a column's cells are decimal marks, and not thousands separators."""
    with_comma = [cell for cell in cells if "," in cell and _DECIMAL_COMMA.fullmatch(cell)]
    if not all(map(_THOUSANDS_COMMA.fullmatch, with_comma)):
        return True
    if not with_comma or any("." in cell for cell in cells):
        return False
    return separator == ";" or len(with_comma) == sum(map(is_number, cells))


def thousands_mark(cells: list[str], beside: list[str]) -> str:
    """The mark that groups the digits of a column of whole numbers, or "" unless that is plain.

    `1,500` alone may be a fraction. It is not, below `500` or `beside` a cell such as `-70.5`.
    """
    grouped = [match for cell in cells if (match := _GROUPED.fullmatch(cell))]
    marks = {match["mark"] for match in grouped} - {None}
    if len(grouped) < len(cells) or len(marks) != 1:
        return ""
    mark = marks.pop()
    decimal_marks = {match[1] for cell in beside if (match := _FRACTION_MARK.fullmatch(cell))}
    is_plain = mark not in ",." or any(match["more"] or len(match[0]) == 3 for match in grouped)
    return mark if is_plain or (decimal_marks and mark not in decimal_marks) else ""
