"""Agents compared across a suite's scenarios, as tables."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from agents.reports.statistics import aggregate, probability_of_improvement, stratified_interval
from baselines.reports.results import decibels
from baselines.reports.tables import filled_columns
from deadline_env.arrays import Floats

Table: TypeAlias = tuple[list[str], list[list[str]]]  # the header and the rows

AGGREGATE = "Across scenarios: the interquartile mean of all runs, with a stratified bootstrap"
IMPROVEMENT = (
    "The chance that a run of the row's agent beats one of the column's, on a random scenario"
)


def tables(agents: dict[str, Floats]) -> list[tuple[str, Table]]:
    """Headings and tables, from each agent's gaps [seed, scenario], with NaN if unscored."""
    scored = {label: gaps for label, gaps in agents.items() if not np.isnan(gaps).any()}
    scored = dict(sorted(scored.items(), key=lambda item: float(aggregate(item[1]))))
    rows = [
        {
            "agent": label,
            "gap dB": decibels(float(aggregate(gaps))),
            "95% interval": _interval(4, aggregate, gaps),
        }
        for label, gaps in scored.items()
    ]
    unscored = {"gap dB": "not every run was scored", "95% interval": ""}
    rows += [{"agent": label} | unscored for label in agents if label not in scored]
    found = [(AGGREGATE, filled_columns(rows))]
    if len(scored) > 1:
        chances = [
            [label, *("" if rival is gaps else _chance(gaps, rival) for rival in scored.values())]
            for label, gaps in scored.items()
        ]
        found.append((IMPROVEMENT, (["agent", *scored], chances)))
    return found


def _chance(gaps: Floats, rival: Floats) -> str:
    interval = _interval(2, probability_of_improvement, gaps, rival)
    return f"{probability_of_improvement(gaps, rival):.2f}" + (interval and f" ({interval})")


def _interval(digits: int, statistic: Callable[..., Floats], *agents: Floats) -> str:
    if min(map(len, agents)) < 2:  # one seed shows no spread
        return ""
    return " to ".join(decibels(end, digits) for end in stratified_interval(statistic, *agents))
