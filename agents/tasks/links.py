"""One packet over several links, for one agent that sees every gain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from agents.counting.budget import Budget
from agents.counting.envs import CountedLinksEnv
from agents.learners.algorithm import Algorithm
from agents.learners.links import LINKS_ALGORITHMS, LOCAL_ALGORITHMS
from agents.tasks.base import Report, Task
from baselines.links import LinksOptimal
from baselines.links.results import baseline_results, result_of
from baselines.links.schedulers import SCHEDULERS
from baselines.reports.provenance import LINKS
from baselines.reports.results import Result
from deadline_env.links import LinksProblem


@dataclass(frozen=True)
class LinksTask(Task):
    problem: LinksProblem

    kind = LINKS
    problem_type = LinksProblem
    default_algos: ClassVar[tuple[str, ...]] = ("plain-ppo", "plain-sac", "pathwise")
    baseline_names = ("optimal", "team-optimal", *SCHEDULERS)
    rivals = tuple(SCHEDULERS)
    rivals_name = "the fixed schedulers"

    @property
    def algorithms(self) -> Mapping[str, Algorithm]:
        return LINKS_ALGORITHMS | LOCAL_ALGORITHMS

    def environment(self, budget: Budget) -> Any:
        return CountedLinksEnv(self.problem, budget)

    def baselines(self, scenario: str) -> list[Result]:
        return baseline_results(scenario, self.problem)

    def result(self, scenario: str, name: str, scored: Any, **more: Any) -> Result:
        return result_of(scenario, name, self.problem, scored, **more)

    def draw(self, report: Report) -> None:
        from baselines.links.pictures import draw_waterfilling  # loads matplotlib

        if report.policies:
            policies = self._optima() | report.policies
            draw_waterfilling(self.problem, policies, report.folder / "policy.png", report.key)

    def _optima(self) -> dict[str, Any]:
        return {"optimal": LinksOptimal(self.problem)}
