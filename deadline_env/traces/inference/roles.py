"""Which columns may label links, judged from their names and first cells."""

import re
from collections.abc import Sequence
from enum import IntEnum

from deadline_env.traces.cells import filled, is_figure
from deadline_env.traces.columns import words_in
from deadline_env.traces.inference.units import names_a_signal
from deadline_env.traces.samples import Table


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
_OWNED_ID = re.compile(r"s?\.(?=(id|name)$)", re.IGNORECASE)
_NEIGHBOUR_WORDS = {"n", "neighbor", "neighbour"}
# These describe one link's condition, so they follow its level.
_CONDITION_WORDS = {"cqi", "mcs", "ri", "rank", "lqi", "quality", "modulation", "mod", "rate", "sf"}
_CONDITION_WORDS |= {"dr", "datarate", "agc", "crc", "ack", "ok", "success", "error", "errors"}
_CONDITION_WORDS |= {"state", "status", "los", "nlos", "blocked", "blockage", "outage", "bars"}
_ADDRESS = re.compile(r"([0-9a-f]{2}[:-]){5,7}[0-9a-f]{2}|(?!\d+$)[0-9a-f]{8,16}", re.IGNORECASE)
# Each column that is read takes four bytes a row.
_MOST_UNNAMED_ROLES = 16


def role_by_name(name: str) -> Role | None:
    """The role that a header suggests, if any. `gateways.id` counts as `gateway_id`."""
    words = words_in(name)
    if not words or words[0] in _NEIGHBOUR_WORDS:
        return None
    owned = words_in(_OWNED_ID.sub("_", name))
    endings = ["".join(owned[-2:]), words[-1]]
    for role, pattern in _ROLE_NAMES.items():
        if any(map(pattern.fullmatch, endings)):
            # Any record has ids, so one with another word before it proves nothing.
            return Role.UNKNOWN if role is Role.CELL and _is_other_id(words) else role
    return None


def find_roles(table: Table, candidates: Sequence[int]) -> dict[int, Role]:
    """The columns that are worth reading in full, and the role of each."""
    roles, others = {}, []
    for index in candidates:
        name, cells = table.names[index], filled(table.head(index))
        role, distinct = role_by_name(name), set(cells)
        if role is not Role.DEVICE and len(distinct) > max(0.9 * len(cells), 20):
            continue
        if role is None and cells and all(map(_ADDRESS.fullmatch, distinct)):
            role = Role.CELL
        if role is not None:
            roles[index] = role
        elif 0 < len(distinct) <= len(cells) / 2 and not _names_a_condition(name):
            others.append((any(map(is_figure, distinct)), len(distinct) == 1, len(distinct), index))
    # In a wide table, text comes first, and then the columns with a few values.
    return roles | {index: Role.UNKNOWN for *_, index in sorted(others)[:_MOST_UNNAMED_ROLES]}


def _names_a_condition(name: str) -> bool:
    return names_a_signal(name) or bool(_CONDITION_WORDS.intersection(words_in(name)))


def _is_other_id(words: list[str]) -> bool:
    return len(words) > 1 and not _ROLE_NAMES[Role.CELL].fullmatch("".join(words[-2:]))
