"""Finding a column by its name or number."""

import re
import unicodedata
from collections.abc import Sequence

from deadline_env.traces.samples import describe_column, listing, plain

ColumnRequest = str | int | None

_TRAILING_UNIT = re.compile(
    r"\s*[(\[][^(\[]*[)\]]$|[\s_/,-]*(?i:dbm?|dbw|dbfs)$|[_/](?i:linear|lin|mw|w|[mun]?s)$"
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-zµμ]+|\d+")


def matching_columns(names: Sequence[str], wanted: str) -> list[int]:
    """The indices of the names that match exactly or, failing that, but for case and spaces."""
    exact = [index for index, name in enumerate(names) if name == wanted]
    return exact or [index for index, name in enumerate(names) if _fold(name) == _fold(wanted)]


def loosely_matching_columns(names: Sequence[str], wanted: str) -> list[int]:
    """Failing a full match, a name matches without its unit, or without the keys around it."""
    depth = wanted.count(".") + 1
    stems = [_TRAILING_UNIT.sub("", name[-200:]) for name in names]
    spellings = (
        names,
        stems,
        [name.rpartition(" ")[0] for name in names],
        *([".".join(name.split(".")[-depth:]) for name in group] for group in (names, stems)),
    )
    return next(filter(None, (matching_columns(spelt, wanted) for spelt in spellings)), [])


def find_column(
    names: Sequence[str], column: str | int, choices: Sequence[int], argument: str
) -> int:
    """The index of a column. If there is none, the error offers `choices` for `argument`."""
    if isinstance(column, int):
        if column <= len(names):
            return column - 1
        cause = f"there is no column {column}, as the last is {len(names)}"
    else:
        matches = loosely_matching_columns(names, column)
        if len(matches) == 1:
            return matches[0]
        cause = f"{'several columns are' if matches else 'no column is'} named '{plain(column)}'"
        if not any(names):
            cause += ", as no header line has a name for each column"
        choices = matches or choices
    raise ask_for_column(cause, names, choices, argument)


def ask_for_column(
    cause: str, names: Sequence[str], choices: Sequence[int], argument: str
) -> ValueError:
    """The error that gives a cause, and offers `choices` for `argument`."""
    listed = listing([describe_column(index + 1, names[index]) for index in choices])
    offer = f": {listed}" if listed else ""
    return ValueError(f"{cause}; choose by name or number with {argument}= (--{argument}){offer}")


def words_in(name: str) -> list[str]:
    """The words of a name's last key: `rx.gatewayId` has "gateway" and "id"."""
    last_key = name.rstrip(".").rpartition(".")[2]
    return [word.lower() for word in _WORD.findall(last_key)]


def _fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
