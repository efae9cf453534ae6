"""The figures of arriving packets: the baselines' rows, their table, and the trade-off."""

from dataclasses import dataclass, replace

from baselines import theory
from baselines.arrivals.optimal import ROUGH_TOLERANCE, ArrivalsOptimal
from baselines.arrivals.policy import ArrivalsScheduler
from baselines.arrivals.reference import ArrivalsReference
from baselines.arrivals.schedulers import SCHEDULERS, TunedScheduler
from baselines.arrivals.solver import solve
from baselines.progress import tracked
from baselines.reports.results import (
    Result,
    as_trusted,
    decibels,
    delay_text,
    energy_cells,
    energy_text,
)
from baselines.reports.tables import as_text, filled_columns, wrapped
from deadline_env import Problem, Radio
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.arrivals.problem import MAX_DELAY_PRICE

CURVE_POINTS, PRICE_STEP = 30, 2.5


@dataclass(frozen=True)
class Point:
    """The optimum at one price, which no policy beats on both its delay and its energy."""

    delay_price: float
    delay: float
    energy: float


def baseline_policies(problem: ArrivalsProblem) -> dict[str, ArrivalsScheduler]:
    return {"optimal": ArrivalsOptimal(problem)} | {
        name: rule(problem) for name, rule in SCHEDULERS.items()
    }


def baseline_results(scenario: str, policies: dict[str, ArrivalsScheduler]) -> list[Result]:
    """Their scores are computed, and not sampled. A tuned parameter goes in the note."""
    reference, rows = ArrivalsReference(policies["optimal"].problem), []
    for name, policy in tracked(policies.items(), "baselines"):
        note = policy.setting if isinstance(policy, TunedScheduler) else ""
        rows.append(Result(scenario, name, note=note, **reference.computed_score(policy)._asdict()))
    return rows


def ergodic_bound(problem: ArrivalsProblem) -> float:
    """The least energy of a slot at any delay, which waterfilling for the load spends."""
    return theory.ergodic_bound(Problem(problem.load, 1, problem.channel))


def tradeoff(problem: ArrivalsProblem) -> list[Point]:
    """From almost no delay, through the problem's own price, to the longest that is of use."""

    def at(price: float) -> Point:
        best = solve(replace(problem, delay_price=price), 1.0, ROUGH_TOLERANCE)
        return Point(price, best.mean_backlog / problem.load, best.energy)

    longest = at(0.0)
    points = [at(problem.delay_price or longest.energy / problem.load)]
    for _ in tracked(range(CURVE_POINTS), "the least energy at each delay"):
        if points[0].delay > 0.05 and PRICE_STEP * points[0].delay_price <= MAX_DELAY_PRICE:
            points.insert(0, at(PRICE_STEP * points[0].delay_price))
        if points[-1].delay < 0.7 * longest.delay:
            points.append(at(points[-1].delay_price / PRICE_STEP))
    return [*points, longest]


def ranking_text(problem: ArrivalsProblem, results: list[Result], radio: Radio | None) -> str:
    rows = [
        as_trusted(
            {
                "policy": row.policy,
                **energy_cells(row.energy, None, radio, 4),
                "mean delay": delay_text(row.delay, radio),
                "gap dB": decibels(row.gap_db, 3),
                "tuned": row.note,
            },
            row.error_db,
        )
        for row in results
    ]
    remark = (
        "Energies are those of a slot, and gaps compare the energy plus the priced delay. At any "
        f"delay, the ergodic lower bound is {energy_text(ergodic_bound(problem), radio, 4)}."
    )
    return f"{results[0].scenario}\n{as_text(*filled_columns(rows))}\n{wrapped(remark)}"
