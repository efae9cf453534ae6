"""What a leaderboard shows: the standings on some scenarios, from runs or as published."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from agents.learners.algorithm import GENERAL, TrackInfo
from agents.reports import published, tracks
from agents.reports.standings import Curves, Ranked, Standing, in_order, standings
from agents.runs.plan import Plan
from agents.suites import SUITES, Suite
from agents.tasks import Task
from baselines.reports.results import Result
from deadline_env import Radio


@dataclass(frozen=True)
class Board:
    tasks: dict[str, Task]  # by scenario name
    ranked: Ranked
    suite: dict[str, Any] | None = None  # as in a `Plan`
    radio: Radio | None = None

    @property
    def task(self) -> Task:
        """The first scenario's. All have the same algorithms and baselines."""
        return next(iter(self.tasks.values()))

    @property
    def standings(self) -> list[Standing]:
        return [standing for ranking in self.ranked.values() for standing in ranking]

    def title(self, scenario: str) -> str:
        return f"{scenario}: {self.tasks[scenario]}" if self.suite else scenario


def board_of(plans: Sequence[Plan], results: Sequence[Result], curves: Curves) -> Board:
    """The board of runs that can be compared, with the published general agents beside theirs."""
    tasks = {name: task for plan in plans for name, task in plan.tasks.items()}
    agents = {row.policy for row in results if row.seed is not None}
    # A plan of `score_suite` names no agent, and is never joined with another.
    plan_of = dict.fromkeys(agents, plans[0]) | {name: p for p in plans for name in p.agents}
    infos = {name: tracks.track_info(plan, name) for name, plan in plan_of.items()}
    ranked = standings(results, infos, curves)
    tasks = {name: tasks[name] for name in ranked}

    suite = plans[0].suite
    if suite and all(map(is_of_todays_suite, plans)):
        for scenario, ranking in published_board(SUITES[suite["name"]]).ranked.items():
            if scenario in ranked:
                ranked[scenario] = in_order([*ranked[scenario], *_marked_general(ranking)])
    return Board(tasks, ranked, suite, plans[0].radio)


def is_of_todays_suite(plan: Plan) -> bool:
    """Whether its suite and scenarios are those that the published rows were measured on."""
    suite = SUITES.get(plan.suite["name"]) if plan.suite else None
    if suite is None or suite.stored() != plan.suite:
        return False
    tasks = suite.tasks
    return all(tasks.get(name) == task for name, task in plan.tasks.items())


def published_board(suite: Suite) -> Board:
    """From the rows that the package carries."""
    curves = published.read_curves(published.packaged(suite.name, published.CURVES_FILE))
    priors = published.read_priors(published.packaged(suite.name, published.PRIORS_FILE))
    return board_of_published(suite, published.published_results(suite.name), curves, priors)


def board_of_published(
    suite: Suite, results: Sequence[Result], curves: Curves, priors: Mapping[str, str]
) -> Board:
    tasks = suite.tasks
    ours = next(iter(tasks.values())).algorithms

    def info(name: str) -> TrackInfo:
        is_ours = name in ours and name not in priors
        return ours[name].info if is_ours else tracks.entry_info(priors.get(name))

    infos = {row.policy: info(row.policy) for row in results if row.seed is not None}
    return Board(tasks, standings(results, infos, curves, are_published=True), suite.stored())


def _marked_general(ranking: list[Standing]) -> list[Standing]:
    """The general agents, with tags that tell them from a run's own."""
    return [
        replace(standing, info=replace(info, tag=f"{info.tag}, published"))
        for standing in ranking
        if (info := standing.info) and info.track == GENERAL
    ]
