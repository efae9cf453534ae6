"""A row of results.csv, and the rows of the baselines."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from baselines import theory
from baselines.optimum import costs
from baselines.optimum.optimal import Optimal
from baselines.policy import Scheduler
from baselines.progress import stage, tracked
from baselines.reports.storage import write_results
from baselines.sampling import SampledScore
from baselines.schedulers import EqualBit, schedulers_for
from baselines.scoring.exact import Score, score
from deadline_env import Problem, Radio
from deadline_env.radio import with_unit

TRUSTED_DB = 0.002  # a figure with a larger error estimate is shown with it
USELESS_DB = 1.0  # and past this it is not shown
# A file has these columns only if one of its rows fills them.
OPTIONAL_COLUMNS = (
    *("miss_probability", "cost", "central_gap_db", "told", "gap_low_db", "gap_high_db"),
    *("energy_low", "energy_high", "miss_low", "miss_high", "cost_low", "cost_high"),
    *("delay", "discount", "discount_gap_db"),
)


@dataclass(frozen=True)
class Result:
    """A row of results.csv: one policy on one scenario, with one seed if it was trained.

    Energies are in the paper's units, and `seconds` is the processor time of the training. A
    `sampled` score comes from simulated episodes, and the fields after that hold its 95% intervals.
    """

    scenario: str
    policy: str
    seed: int | None = None
    energy: float | None = None
    gap_db: float | None = None
    error_db: float | None = None
    gain_db: float | None = None  # over the equal-bit scheduler, if the problem has one
    steps: int | None = None
    seconds: float | None = None
    status: str = "ok"  # or "diverged", "over-budget" or "failed"
    note: str = ""
    miss_probability: float | None = None  # only under a peak power
    cost: float | None = None  # the energy plus the priced misses or delay, which the gap compares
    central_gap_db: float | None = None  # for a team, whose gap_db is to the team's optimum
    sampled: bool = False
    gap_low_db: float | None = None
    gap_high_db: float | None = None
    energy_low: float | None = None
    energy_high: float | None = None
    miss_low: float | None = None
    miss_high: float | None = None
    cost_low: float | None = None
    cost_high: float | None = None
    delay: float | None = None  # of arriving packets, in slots
    discount: float | None = None  # a learner's, on a task that never ends
    discount_gap_db: float | None = None  # the gap of the best policy for that discount

    @classmethod
    def of(
        cls,
        scenario: str,
        policy: str,
        scored: Score | SampledScore,
        gain_db: float | None = None,
        **more: Any,
    ) -> Self:
        """The row of an exact or a sampled score."""
        row = cls(
            scenario, policy, energy=scored.energy, gap_db=scored.gap_db, gain_db=gain_db, **more
        )
        if not isinstance(scored, SampledScore):
            return replace(row, error_db=scored.error_db)
        low, high = scored.interval_db
        ends: dict[str, Any] = {"gap_low_db": low, "gap_high_db": high}
        ends["energy_low"], ends["energy_high"] = scored.energy_interval or (None, None)
        if row.miss_probability is not None:
            ends["miss_low"], ends["miss_high"] = scored.miss_interval or (None, None)
        if row.cost is not None:
            ends["cost_low"], ends["cost_high"] = scored.cost_interval or (None, None)
        error_db = max(high - scored.gap_db, scored.gap_db - low)
        return replace(row, error_db=error_db, sampled=True, **ends)


def result_of(
    scenario: str, policy: str, problem: Problem, scored: Score | SampledScore, **more: Any
) -> Result:
    """The row of a score on one link."""
    if problem.peak_power is not None:
        more |= {"miss_probability": scored.miss_probability, "cost": scored.cost}
    return Result.of(scenario, policy, scored, gain_over_equal_bit_db(problem, scored), **more)


def gain_over_equal_bit_db(problem: Problem, scored: Score | SampledScore) -> float:
    if problem.peak_power is None:
        return 10 * math.log10(theory.scheduling_gain(problem)) - scored.gap_db
    equal_bit, cost = (max(x.cost, costs.TINY) for x in (_equal_bit_score(problem), scored))
    return costs.to_db(math.log(equal_bit) - math.log(cost))


@lru_cache(maxsize=16)
def _equal_bit_score(problem: Problem) -> Score:
    return score(EqualBit(problem), problem)


def optimal_score(problem: Problem) -> Score:
    best = Optimal(problem)
    return Score(
        best.energy, best.energy, 0.0, 0.0, best.miss_probability, problem.miss_price or 0.0
    )


def baseline_policies(problem: Problem) -> dict[str, Scheduler]:
    with stage("preparing the baselines"):
        return {"optimal": Optimal(problem)} | {
            name: kind(problem) for name, kind in schedulers_for(problem).items()
        }


def baseline_results(scenario: str, policies: dict[str, Scheduler]) -> list[Result]:
    problem = policies["optimal"].problem
    known: dict[str, Callable[[Problem], Score]] = {"optimal": optimal_score}
    known["equal-bit"] = _equal_bit_score
    return [
        result_of(
            scenario,
            name,
            problem,
            known[name](problem) if name in known else score(policy, problem),
        )
        for name, policy in tracked(policies.items(), "baselines")
    ]


def save_results(folder: Path, results: list[Result], radio: Radio | None = None) -> None:
    write_results(folder / "results.csv", stored_rows(results, radio))


def stored_rows(records: Sequence[Any], radio: Radio | None) -> list[dict[str, Any]]:
    """Dataclasses as rows, without the optional columns that do not apply."""
    rows = [asdict(record) for record in records]
    for name in OPTIONAL_COLUMNS:
        if all(row.get(name) is None for row in rows):
            rows = [{key: cell for key, cell in row.items() if key != name} for row in rows]
    return [row | in_units(radio, row["energy"]) for row in rows]


def in_units(radio: Radio | None, energy: float | None) -> dict[str, float | None]:
    """The further columns of a row, for an engineer."""
    if radio is None:
        return {}
    if energy is None:
        return {"joules": None, "mean_dbm": None}
    return {"joules": radio.joules(energy), "mean_dbm": radio.mean_dbm(energy)}


def energy_cells(
    energy: float | None, miss: float | None, radio: Radio | None, digits: int = 6
) -> dict[str, str]:
    """What a policy spends and misses, for a table. A cell that does not apply is empty."""
    cells = {"energy": "", "mean dBm": ""}
    cells["miss"] = "" if miss is None else f"{miss:.{min(digits, 3)}g}"
    if miss is not None and 0 < miss < costs.LEAST_MISS:
        cells["miss"] = f"<{costs.LEAST_MISS:g}"
    if energy is not None:
        cells["energy"] = energy_text(energy, radio, digits)
        cells["mean dBm"] = (
            "" if radio is None else decibels(radio.mean_dbm(energy), min(digits - 1, 2))
        )
    return cells


def energy_text(energy: float, radio: Radio | None, digits: int = 6) -> str:
    rounded = float(f"{energy if radio is None else radio.joules(energy):.{digits}g}")
    return f"{rounded:g}" if radio is None else with_unit(rounded, "J")


def delay_text(slots: float | None, radio: Radio | None) -> str:
    if slots is None:
        return ""
    slots = float(f"{round(slots, 2):.3g}")
    return with_unit(slots * radio.slot_seconds, "s") if radio else f"{slots:g}"


def as_trusted(cells: dict[str, str], error_db: float | None) -> dict[str, str]:
    """A table's row, made to say so if the score behind it is uncertain."""
    if error_db is None or error_db <= TRUSTED_DB or not cells["gap dB"]:
        return cells
    if error_db <= USELESS_DB:
        return cells | {"gap dB": f"{cells['gap dB']} +/- {error_db:.2g}"}
    figures = ("energy", "mean dBm", "miss", "gain over equal-bit dB", "95% interval", "each seed")
    return cells | {name: "" for name in figures if name in cells} | {"gap dB": "unknown"}


def decibels(value: float | None, digits: int = 4) -> str:
    # Adding 0.0 turns a rounded −0.0 into 0.0.
    return "" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"
