"""A real modem as a task. Its energies are the battery's, in joules."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agents.counting.budget import Budget
from agents.tasks.base import Task
from baselines import SampledScore, Score
from baselines.modem import BlindRepeats, LinkAdaptation, ModemOptimal, ModemPolicy
from baselines.modem.rules import tuned_threshold
from baselines.optimum.costs import TINY
from baselines.reports.results import Result
from deadline_env.modem import ModemProblem
from deadline_env.modem.view import ModemView

RULES: dict[str, Callable[[ModemProblem], ModemPolicy]] = {
    "threshold": tuned_threshold,
    "link-adaptation": LinkAdaptation,
    "blind-repeats": BlindRepeats,
}


@dataclass(frozen=True)
class ModemTask(Task):
    problem: ModemProblem

    kind = "modem"
    problem_type = ModemProblem
    view_type = ModemView
    default_algos = ("plain-ppo", "plain-dqn")
    baseline_names = ("optimal", *RULES)
    rivals = tuple(RULES)
    rivals_name = "the tuned rules"

    def environment(self, budget: Budget) -> Any:
        ModemOptimal(self.problem)  # refuses, before any training, one too large to be scored
        return super().environment(budget)

    def baselines(self, scenario: str) -> list[Result]:
        """These policies know their own figures, so none is sampled."""
        best, rows = ModemOptimal(self.problem), []
        rules = {name: rule(self.problem) for name, rule in RULES.items()}
        for name, own in {"optimal": best, **rules}.items():
            gap_db = 10 * math.log10(max(own.cost, TINY) / max(best.cost, TINY))
            scored = Score(
                own.joules,
                best.joules,
                max(gap_db, 0.0),
                best.error_db,
                own.miss_probability,
                self.problem.miss_joules,
            )
            rows.append(self.result(scenario, name, scored))
        return rows

    def result(self, scenario: str, name: str, scored: Score | SampledScore, **more: Any) -> Result:
        more |= {"miss_probability": scored.miss_probability, "cost": scored.cost}
        return Result.of(scenario, name, scored, **more)
