"""Noticing that a log mixes several links.

Rows of several links keep returning to a label that they have had before. A handover changes the
label too, but seldom.
"""

import re
from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise

import numpy as np

from deadline_env.traces.cells import MISSING_WORDS, filled, is_number
from deadline_env.traces.columns import words_in
from deadline_env.traces.inference.labels import Labels
from deadline_env.traces.samples import Floats, Indices, listing, plain


class Role(IntEnum):
    """What a column may label. The higher the role, the less evidence is needed."""

    UNKNOWN = 1
    CELL = 2
    DEVICE = 3


_SUFFIX = r"(ids?|name|no|number|index|idx)?"
_ROLE_NAMES = {
    Role.DEVICE: re.compile(
        r"(c?rnti|imsi|imei|ue|user|device|dev|(dev)?eui|(dev|mac|bd)?addr(ess)?|mac|sensor|tag"
        rf"|beacon|station|sta|client|link|gateway|gw|transmitter|receiver|sender|anchor){_SUFFIX}"
    ),
    Role.CELL: re.compile(
        r"((raw)?cell|pci|[eg]nb|node|b?ssid|ap|antenna|ant|(sub)?carrier|beam|tx|rx|src|source"
        rf"){_SUFFIX}|id"
    ),
    Role.UNKNOWN: re.compile(rf"(channel|chan|ch|freq|frequency|band){_SUFFIX}"),
}
_NEIGHBOUR_WORDS = {"n", "neighbor", "neighbour"}
_ADDRESS = re.compile(r"([0-9a-f]{2}[:-]){5,7}[0-9a-f]{2}|(?!\d+$)[0-9a-f]{8,16}", re.IGNORECASE)
# The least share of rows that return to an earlier label.
_RETURNS = {Role.DEVICE: 0.01, Role.CELL: 0.25, Role.UNKNOWN: 0.25}
_ROWS_FOR_A_CYCLE = 5000
_LONGEST_CYCLE = 256


def role_by_name(name: str) -> Role | None:
    """The role that a header suggests, if any."""
    words = words_in(name)
    if not words or words[0] in _NEIGHBOUR_WORDS:
        return None
    endings = ["".join(words[-2:]), words[-1]]
    for role, pattern in _ROLE_NAMES.items():
        if any(map(pattern.fullmatch, endings)):
            # Any record has ids, so one with another word before it proves nothing.
            return Role.UNKNOWN if role is Role.CELL and _is_other_id(words) else role
    return None


def find_role(name: str, head: list[str]) -> Role | None:
    """The role of a column that is worth reading in full, from its name and first cells."""
    role, cells = role_by_name(name), filled(head)
    if role is not Role.DEVICE and len(set(cells)) > max(0.9 * len(cells), 20):
        return None
    if role is not None or not cells:
        return role
    if all(map(_ADDRESS.fullmatch, cells)):
        return Role.CELL
    return Role.UNKNOWN if _alternates_like_labels(name, cells) else None


def _alternates_like_labels(name: str, cells: list[str]) -> bool:
    distinct = len(set(cells))
    if not 1 < distinct <= len(cells) / 2 or np.mean([a != b for a, b in pairwise(cells)]) <= 0.25:
        return False
    # Numbers that come at random, such as a CQI, are more likely measurements than labels.
    take_turns = np.mean([a == b for a, b in zip(cells, cells[distinct:], strict=False)]) > 0.9
    is_text = not any(map(is_number, set(cells)))
    return bool(take_turns) or is_text or (not name and all(map(str.isdecimal, cells)))


def mixed_links(columns: Sequence[tuple[Labels, Role]], values: Floats) -> str | None:
    """A warning if the rows, which are in order of time, alternate between links."""
    mixed = [
        (role, links, labels)
        for labels, role in columns
        if (links := _alternating_links(labels, role, values))
    ]
    if not mixed:
        return None
    mixed.sort(key=lambda found: found[:2], reverse=True)
    _, links, labels = mixed[0]
    others = listing([other.title for _, _, other in mixed[1:]])
    return (
        f"rows of {links:,} links alternate in column {labels.title}"
        + (f" (and in {others})" if others else "")
        + f", and are read as one channel; {_hint(labels)}"
    )


def unlabelled_links(values: Floats) -> str | None:
    """A warning if the values alone show links that take turns."""
    first = np.clip(values[:_ROWS_FOR_A_CYCLE], -1e100, 1e100)
    first = first[~np.isnan(first)]
    if first.size < 100 or (step := np.abs(np.diff(first)).mean()) <= first.std() / 10:
        return None
    for period in range(2, min(first.size // 10, _LONGEST_CYCLE) + 1):
        if np.abs(first[period:] - first[:-period]).mean() < 0.3 * step:
            return (
                f"the values nearly repeat every {period} rows, as if {period} links or "
                "subcarriers took turns; if so, pick one with where= (--where) or save it alone"
            )
    return None


def successive_devices(columns: Sequence[tuple[Labels, Role]]) -> list[str]:
    """A note for a log in which one device follows another."""
    for labels, role in columns:
        codes = labels.codes[_labelled_rows(labels)] if role is Role.DEVICE else labels.codes[:0]
        if codes.size and codes.min() < codes.max():
            cause = f"column {labels.title} takes {np.unique(codes).size:,} values in turn"
            return [f"{cause}; if they are different links, {_hint(labels)}"]
    return []


def _is_other_id(words: list[str]) -> bool:
    return len(words) > 1 and not _ROLE_NAMES[Role.CELL].fullmatch("".join(words[-2:]))


def _labelled_rows(labels: Labels) -> Indices:
    is_label = np.array([text.lower() not in MISSING_WORDS for text in labels.texts], dtype=bool)
    return np.flatnonzero(is_label[labels.codes])


def _alternating_links(labels: Labels, role: Role, values: Floats) -> int:
    """How many labels alternate, or 0 if they do not."""
    if len(labels.texts) < 2:
        return 0
    rows = _labelled_rows(labels)
    rows = rows[np.isfinite(values[rows])]
    codes = labels.codes[rows]
    links = int(np.count_nonzero(np.bincount(codes)))
    returns = np.count_nonzero(np.diff(codes)) - (links - 1)
    if returns < max(2 if role is Role.DEVICE else 4, _RETURNS[role] * (rows.size - links)):
        return 0
    if role is Role.UNKNOWN:
        # The signal must bear it out, by being much smoother within a label than from row to row.
        signal = np.clip(values[rows], -1e100, 1e100)
        by_label = np.argsort(codes, kind="stable")
        within = np.abs(np.diff(signal[by_label]))[np.diff(codes[by_label]) == 0]
        if within.mean() >= 0.6 * np.abs(np.diff(signal)).mean():
            return 0
    return links


def _hint(labels: Labels) -> str:
    key = plain(labels.name) or labels.column
    value = plain(labels.texts[labels.codes[_labelled_rows(labels)[0]]])
    return f"pick one with where={{{key!r}: {value!r}}} (--where {key}={value})"
