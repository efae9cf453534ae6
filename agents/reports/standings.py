"""Seeds gathered into one standing for each scenario and policy, and ranked."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from agents.learners.algorithm import TRACKS, TrackInfo
from agents.reports.statistics import aggregate, interquartile_mean, stratified_interval
from agents.runs.jobs import Progress
from agents.tasks import Task
from baselines.reports.results import Result, decibels
from deadline_env.arrays import Floats

TIE_DB = 2e-4  # the scorer's tolerance
MOST_DECIMALS = 4
PUBLISHED_SEEDS = [0, 1, 2, 3, 4]

Curves: TypeAlias = dict[tuple[str, str, int], list[Progress]]  # by scenario, policy and seed


@dataclass(frozen=True)
class Standing:
    """One policy on one scenario. Seeds that diverged count; with one unscored there is no mean."""

    policy: str
    results: list[Result]
    info: TrackInfo | None = None  # a baseline is on no track
    curves: dict[int, list[Progress]] = field(default_factory=dict)  # by seed
    is_published: bool = False  # of agents only

    @property
    def label(self) -> str:
        return f"{self.policy} ({self.info.tag})" if self.info else self.policy

    @property
    def is_optimum(self) -> bool:
        """Whether it is an optimum, which no agent of its kind can beat."""
        return not self.info and self.policy in ("optimal", "team-optimal")

    @property
    def is_rule(self) -> bool:
        """Whether it is a baseline that needs neither training nor the optimum."""
        return self.results[0].seed is None and not self.is_optimum

    @property
    def is_new(self) -> bool:
        """Whether it is an agent of the run that is reported."""
        return self.results[0].seed is not None and not self.is_published

    @property
    def is_sampled(self) -> bool:
        return any(row.sampled for row in self.results)

    @property
    def gaps(self) -> Floats:
        return np.array([np.nan if row.gap_db is None else row.gap_db for row in self.results])

    @property
    def gap_db(self) -> float | None:
        return None if np.isnan(self.gaps).any() else float(interquartile_mean(self.gaps))

    @property
    def interval_db(self) -> tuple[float, float] | None:
        """The 95% percentile bootstrap of the interquartile mean, over seeds."""
        estimate = estimate_of([self])
        return estimate.interval_db if estimate else None

    @property
    def middle_seeds(self) -> list[Result]:
        """The rows that the interquartile mean averages."""
        cut = len(self.results) // 4
        return [self.results[i] for i in self.gaps.argsort()[cut : len(self.results) - cut]]


Ranked: TypeAlias = dict[str, list[Standing]]  # by scenario


@dataclass(frozen=True)
class Estimate:
    """A gap with its uncertainty. As text, it has only the digits that the uncertainty supports."""

    gap_db: float
    interval_db: tuple[float, float] | None  # over seeds, if there are several
    error_db: float  # of the scores themselves

    @property
    def span_db(self) -> tuple[float, float]:
        """The interval, widened to the scores' own error where that is the larger."""
        low, high = self.interval_db or (self.gap_db, self.gap_db)
        return min(low, self.gap_db - self.error_db), max(high, self.gap_db + self.error_db)

    @property
    def decimals(self) -> int:
        """Up to the first digit of half the span, or to its second if the first is a 1."""
        low, high = self.span_db
        return _first_decimal((high - low) / 4)

    def rounded(self, value: float | None) -> str:
        """A figure that is as uncertain as the gap. A small one keeps its first digit."""
        if value is None:
            return ""
        return decibels(value, max(self.decimals, _first_decimal(abs(value) or 1)))

    def __str__(self) -> str:
        return self.rounded(self.gap_db)


def _first_decimal(size: float) -> int:
    """The decimal place of its first digit: 2 for 0.07, and 0 from 1 up."""
    if not size < 1:
        return 0
    return -math.floor(math.log10(max(size, 10.0**-MOST_DECIMALS)))


def estimate_of(own: Sequence[Standing]) -> Estimate | None:
    """One policy's interquartile mean over these scenarios, unless a run is unscored."""
    gaps = np.column_stack([standing.gaps for standing in own])
    if np.isnan(gaps).any():
        return None
    interval_db = stratified_interval(aggregate, gaps) if len(gaps) > 1 else None
    if own[0].is_rule:  # it must lose the same share of its scenarios as a published agent does
        gaps = gaps.repeat(len(PUBLISHED_SEEDS), axis=0)
    error_db = np.mean([max(row.error_db or 0 for row in each.middle_seeds) for each in own])
    return Estimate(float(aggregate(gaps)), interval_db, float(error_db))


def standings(
    results: Sequence[Result],
    infos: Mapping[str, TrackInfo] | None = None,
    curves: Curves | None = None,
    are_published: bool = False,
) -> Ranked:
    """By scenario, best first. `infos` has each agent's prior knowledge."""

    def standing(rows: list[Result]) -> Standing:
        scenario, policy = rows[0].scenario, rows[0].policy
        if rows[0].seed is None:
            return Standing(policy, rows)
        seeds = [row.seed for row in rows if row.seed is not None]
        own = {n: curve for n in seeds if (curve := (curves or {}).get((scenario, policy, n)))}
        return Standing(policy, rows, (infos or {}).get(policy), own, are_published)

    grouped: dict[str, dict[object, list[Result]]] = defaultdict(lambda: defaultdict(list))
    for result in results:
        # A stored agent may have a name that a baseline took later.
        grouped[result.scenario][result.policy, result.seed is None].append(result)
    return {name: in_order(map(standing, own.values())) for name, own in grouped.items()}


def in_order(ranking: Iterable[Standing]) -> list[Standing]:
    return sorted(
        ranking, key=lambda s: (not s.is_optimum, np.inf if s.gap_db is None else s.gap_db)
    )


def by_label(ranked: Ranked) -> dict[str, list[Standing]]:
    """Each policy's standings on the scenarios that it has."""
    grouped = defaultdict(list)
    for ranking in ranked.values():
        for standing in ranking:
            grouped[standing.label].append(standing)
    return dict(grouped)


def on_shared_scenarios(ranked: Ranked) -> Ranked:
    """The scenarios that every agent has, which alone can be pooled."""
    agents = {agent.label for ranking in ranked.values() for agent in learners(ranking)}
    return {name: own for name, own in ranked.items() if len(learners(own)) == len(agents)}


def best_scheduler(task: Task, ranking: list[Standing]) -> Standing | None:
    return next((standing for standing in ranking if standing.policy in task.rivals), None)


def learners(ranking: list[Standing]) -> list[Standing]:
    return [standing for standing in ranking if standing.results[0].seed is not None]


def by_track(ranked: Ranked) -> dict[str, Ranked]:
    """Each track's agents, with the baselines."""
    present = {s.info.track for ranking in ranked.values() for s in ranking if s.info}
    return {
        track: {
            scenario: [s for s in ranking if not s.info or s.info.track == track]
            for scenario, ranking in ranked.items()
        }
        for track in TRACKS
        if track in present
    }


def key(shown: Iterable[Standing]) -> list[str]:
    """A line for each kind of prior knowledge, with the agents that have it."""
    agents = [(standing, standing.info) for standing in shown if standing.info]
    new = {agent.policy: info.knowledge for agent, info in agents if agent.is_new}
    groups: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for agent, info in sorted(agents, key=lambda x: (TRACKS.index(x[1].track), x[0].policy)):
        is_namesake = agent.is_published and new.get(agent.policy, info.knowledge) != info.knowledge
        name = f"published {agent.policy}" if is_namesake else agent.policy
        groups[info.track, info.knowledge][name] = None
    return [f"{', '.join(names)} ({track}): {what}." for (track, what), names in groups.items()]
