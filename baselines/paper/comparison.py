"""The paper's three schedulers beside the optimum, and where the lead changes hands."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from baselines import BoundaryRelaxed, Ergodic, score, theory
from baselines.paper.exhibit import decibels
from deadline_env import Problem

CONTENDERS = ("one-shot", "ergodic", "boundary-relaxed")
TOLERANCE_DB = 0.005


class Comparison(NamedTuple):
    problem: Problem
    optimal_energy: float
    gaps_db: dict[str, float]
    delta: float

    @property
    def winner(self) -> str:
        return min(CONTENDERS, key=self.gaps_db.__getitem__)


@lru_cache(maxsize=128)
def compare(problem: Problem) -> Comparison:
    ergodic = Ergodic(problem)
    relaxed = score(BoundaryRelaxed(problem), problem, tolerance_db=TOLERANCE_DB)
    gaps_db = {
        "one-shot": decibels(theory.one_shot_energy(problem) / relaxed.optimal_energy),
        "ergodic": score(ergodic, problem, tolerance_db=TOLERANCE_DB).gap_db,
        "boundary-relaxed": relaxed.gap_db,
    }
    return Comparison(problem, relaxed.optimal_energy, gaps_db, ergodic.delta)


def crossings(sweep: list[Comparison]) -> list[tuple[float, str]]:
    """Along rising B, each packet size at which the winner changes, and the new winner."""
    found = []
    for before, after in pairwise(sweep):
        if before.winner != after.winner:
            lead, lag = (
                abs(side.gaps_db[before.winner] - side.gaps_db[after.winner])
                for side in (before, after)
            )
            low, high = before.problem.nats, after.problem.nats
            found.append((low * (high / low) ** (lead / (lead + lag)), after.winner))
    return found
