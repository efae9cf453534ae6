"""Rows of results.csv for several links."""

from functools import lru_cache
from typing import Any

from baselines.links.optimal import LinksOptimal
from baselines.links.policy import LinksScheduler
from baselines.links.schedulers import SCHEDULERS
from baselines.progress import stage, tracked
from baselines.reports.results import Result
from baselines.scoring.exact import Score
from baselines.scoring.sampled import SampledScore, sampled_score
from deadline_env.links import LinksProblem


def result_of(
    scenario: str, policy: str, problem: LinksProblem, scored: Any, **more: Any
) -> Result:
    """The row of a score whose gap is to the central optimum."""
    gain_db = scheduler_score("equal-bit", problem).gap_db - scored.gap_db
    return Result.of(scenario, policy, scored, gain_db, **more)


@lru_cache(maxsize=32)
def scheduler_score(name: str, problem: LinksProblem) -> SampledScore:
    return sampled_score(SCHEDULERS[name](problem), problem)


def baseline_policies(problem: LinksProblem) -> dict[str, LinksScheduler]:
    with stage("preparing the baselines"):
        optimal = LinksOptimal(problem)
    return {"optimal": optimal} | {name: kind(problem) for name, kind in SCHEDULERS.items()}


def baseline_results(scenario: str, problem: LinksProblem) -> list[Result]:
    """The optimum's row and the schedulers', best first."""
    best = LinksOptimal(problem)
    scores: dict[str, Any] = {"optimal": Score(best.energy, best.energy, 0.0, best.error_db)}
    scores |= {name: scheduler_score(name, problem) for name in tracked(SCHEDULERS, "baselines")}
    rows = [result_of(scenario, name, problem, scored) for name, scored in scores.items()]
    return sorted(rows, key=lambda row: max(row.gap_db or 0, 0))
