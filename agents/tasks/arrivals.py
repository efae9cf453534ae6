"""Packets that keep arriving, as a task. Its energies and costs are those of one slot."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from agents.learners.algorithm import Algorithm
from agents.learners.continuing import CONTINUING_ALGORITHMS
from agents.tasks.base import Report, Task
from baselines import SampledScore, Score
from baselines.arrivals import ArrivalsOptimal
from baselines.arrivals.reference import ArrivalsReference
from baselines.arrivals.results import baseline_policies, baseline_results
from baselines.arrivals.schedulers import SCHEDULERS
from baselines.reports.provenance import ARRIVALS
from baselines.reports.results import Result
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.arrivals.views import NormalizedArrivalsView
from deadline_env.checks import is_number


@dataclass(frozen=True)
class ArrivalsTask(Task):
    problem: ArrivalsProblem

    kind = ARRIVALS
    problem_type = ArrivalsProblem
    view_type = NormalizedArrivalsView
    default_algos = ("plain-ppo", "plain-sac", "centred-ppo")
    baseline_names = ("optimal", *SCHEDULERS)
    rivals = tuple(SCHEDULERS)
    rivals_name = "the tuned schedulers"

    @property
    def algorithms(self) -> Mapping[str, Algorithm]:
        return CONTINUING_ALGORITHMS

    def baselines(self, scenario: str) -> list[Result]:
        return baseline_results(scenario, baseline_policies(self.problem))

    def quick_gap_db(self, policy: Any) -> float:
        return ArrivalsReference(self.problem).rough_gap_db(policy)

    def result(self, scenario: str, name: str, scored: Score | SampledScore, **more: Any) -> Result:
        delay = scored.delay if isinstance(scored, SampledScore) else None
        return Result.of(scenario, name, scored, cost=scored.cost, delay=delay, **more)

    def with_discount(self, result: Result, discount: Any) -> Result:
        if not (is_number(discount) and 0 <= discount <= 1):
            return result
        best = ArrivalsOptimal(self.problem, discount)
        gap_db = ArrivalsReference(self.problem).computed_score(best).gap_db
        return replace(result, discount=best.discount, discount_gap_db=gap_db)

    def draw(self, report: Report) -> None:
        from baselines.arrivals.pictures import draw_schedules  # loads matplotlib

        policies = {"optimal": ArrivalsOptimal(self.problem)} | report.policies
        draw_schedules(self.problem, policies, report.folder / "policy.png", report.key)
