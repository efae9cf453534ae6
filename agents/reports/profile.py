"""The general agents across the suites, with a figure for each thing that the suites test."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from agents.learners.algorithm import GENERAL
from agents.reports.board import Board, published_board
from agents.reports.standings import PUBLISHED_SEEDS, Estimate, Standing, estimate_of
from agents.reports.tables import Table
from agents.suites import SUITES

# Each part's suite and scenarios. Naming no scenario takes them all.
PARTS: dict[str, tuple[str, tuple[str, ...]]] = {
    "a short deadline": ("core", ("small-packet", "in-between", "large-packet")),
    "a long deadline": ("core", ("long-sparse", "long-dense")),
    "width": ("wide", ()),
    "reliability": ("reliability", ()),
    "discrete actions": ("modem", ()),
    "a continuing task": ("arrivals", ()),
}
BEST_RULE = "best simple rule"
NOT_RUN = "not run"
PUBLISHED = " (published)"
HEADING = "Profile: the interquartile mean of the gaps on each part's scenarios, in dB"


@dataclass(frozen=True)
class Cell:
    """One agent, or the best rule, on one part."""

    standings: list[Standing]
    scenarios: int  # in the part

    @property
    def estimate(self) -> Estimate | None:
        """None unless every scenario was scored, since an easier few would flatter an agent."""
        return estimate_of(self.standings) if len(self.standings) == self.scenarios else None

    def __str__(self) -> str:
        if len(self.standings) < self.scenarios:
            return f"only {len(self.standings)} of {self.scenarios} scenarios"
        if (estimate := self.estimate) is None:
            return "not every run was scored"
        first = self.standings[0]
        if first.is_rule:
            return f"{estimate} ({first.policy})"
        seeds, usual = len(first.results), len(PUBLISHED_SEEDS)
        return str(estimate) + (f" ({seeds} of {usual} seeds)" if seeds < usual else "")


Profile = dict[str, dict[str, Cell]]  # by row, then by part


def profile_of(boards: Mapping[str, Board]) -> Profile:
    """`boards` are by suite. Where they have no scenario, the published rows stand alone."""
    agents: Profile = defaultdict(dict)
    rules = {}
    for part, (suite, named) in PARTS.items():
        ranked = published_board(SUITES[suite]).ranked
        ranked |= boards[suite].ranked if suite in boards else {}
        scenarios = named or tuple(SUITES[suite].tasks)
        rows = defaultdict(list)
        for standing in (each for name in scenarios for each in ranked.get(name, [])):
            rows[_row_name(standing)].append(standing)
        best_db = math.inf
        for name, own in rows.items():
            cell = Cell(own, len(scenarios))
            if own[0].info and own[0].info.track == GENERAL:
                agents[name][part] = cell
            elif own[0].is_rule and (found := cell.estimate) and found.gap_db < best_db:
                rules[part], best_db = cell, found.gap_db
    published_last = sorted(agents, key=lambda name: (name.endswith(PUBLISHED), name))
    return {name: agents[name] for name in published_last} | {BEST_RULE: rules}


def profile_table(profile: Profile) -> Table:
    rows = [[name, *(str(row.get(p, NOT_RUN)) for p in PARTS)] for name, row in profile.items()]
    return ["agent", *PARTS], rows


def _row_name(standing: Standing) -> str:
    """A published agent has one row, though its tag may differ from suite to suite."""
    return standing.policy + PUBLISHED if standing.is_published else standing.label
