"""A row of results.csv, and the rows of the baselines."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from baselines import theory
from baselines.optimum import costs
from baselines.optimum.optimal import Optimal
from baselines.optimum.solver import solve
from baselines.policy import Scheduler
from baselines.reports.progress import stage, tracked
from baselines.reports.storage import write_results
from baselines.schedulers import SCHEDULERS
from baselines.scoring.exact import Score, score
from deadline_env import Problem


@dataclass(frozen=True)
class Result:
    scenario: str
    policy: str
    seed: int | None = None
    energy: float | None = None
    gap_db: float | None = None
    error_db: float | None = None
    gain_db: float | None = None  # over the equal-bit scheduler
    steps: int | None = None
    seconds: float | None = None
    status: str = "ok"  # or "diverged" or "failed"
    note: str = ""

    @classmethod
    def scored(
        cls, scenario: str, policy: str, problem: Problem, scored: Score, **more: Any
    ) -> Self:
        gain_db = 10 * math.log10(theory.scheduling_gain(problem)) - scored.gap_db
        return cls(
            scenario,
            policy,
            energy=scored.energy,
            gap_db=scored.gap_db,
            error_db=scored.error_db,
            gain_db=gain_db,
            **more,
        )


def baseline_policies(problem: Problem) -> dict[str, Scheduler]:
    with stage("preparing the baselines"):
        return {"optimal": Optimal(problem)} | {
            name: kind(problem) for name, kind in SCHEDULERS.items()
        }


def baseline_results(scenario: str, policies: dict[str, Scheduler]) -> list[Result]:
    problem = policies["optimal"].problem
    optimum = costs.exp_or_inf(solve(problem).log_energy)
    return [
        Result.scored(
            scenario,
            name,
            problem,
            Score(optimum, optimum, 0.0, 0.0) if name == "optimal" else score(policy, problem),
        )
        for name, policy in tracked(policies.items(), "baselines")
    ]


def save_results(folder: Path, results: list[Result]) -> None:
    write_results(folder / "results.csv", [asdict(result) for result in results])


def decibels(value: float | None, digits: int = 4) -> str:
    # Adding 0.0 turns a rounded −0.0 into 0.0.
    return "" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"
