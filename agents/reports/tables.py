"""Standings as tables of plain text: on one scenario, and across a suite's scenarios."""

from typing import TypeAlias

import numpy as np

from agents.reports.standings import (
    MOST_DECIMALS,
    Estimate,
    Ranked,
    Standing,
    best_scheduler,
    by_label,
    estimate_of,
    learners,
    on_shared_scenarios,
)
from agents.reports.statistics import probability_of_improvement, stratified_interval
from agents.runs.notes import warnings_of
from agents.tasks import Task
from baselines.reports.results import (
    USELESS_DB,
    Result,
    as_trusted,
    decibels,
    delay_text,
    energy_cells,
)
from baselines.reports.tables import filled_columns
from deadline_env import Radio
from deadline_env.arrays import Floats

Table: TypeAlias = tuple[list[str], list[list[str]]]  # the header and the rows

AGGREGATE = "the interquartile mean of all runs, with a stratified bootstrap"
IMPROVEMENT = (
    "The chance that a run of the row's agent beats one of the column's, on a random scenario"
)
_UNSCORED = Estimate(0.0, None, 0.01)  # with no mean, the seeds that have a score get two decimals


def on_scenario(ranking: list[Standing], radio: Radio | None) -> Table:
    return filled_columns([_cells(standing, radio) for standing in ranking])


def against_schedulers(task: Task, ranked: Ranked) -> Table:
    """Each agent's gap on each scenario, beside the best scheduler's."""
    labels = sorted(label for label, own in by_label(ranked).items() if learners(own))
    rows = []
    for scenario, ranking in ranked.items():
        best = best_scheduler(task, ranking)
        rival = f"{estimate_of([best])} ({best.policy})" if best else ""
        rows.append(
            {"scenario": scenario, f"best of {task.rivals_name}": rival}
            | dict.fromkeys(labels, "not run")
            | {agent.label: _summary(agent) for agent in learners(ranking)}
        )
    return filled_columns(rows)


def overall_name(shared: Ranked, ranked: Ranked) -> str:
    return "overall" if len(shared) == len(ranked) else f"overall on {', '.join(shared)}"


def across_scenarios(ranked: Ranked) -> list[tuple[str, Table]]:
    """Headings and tables, if there are several scenarios that every agent has."""
    if len(shared := on_shared_scenarios(ranked)) < 2:
        return []
    agents = {
        ", ".join([label, *_caveats(*own)]): own
        for label, own in by_label(shared).items()
        if learners(own)
    }
    scored = {label: found for label, own in agents.items() if (found := estimate_of(own))}
    scored = dict(sorted(scored.items(), key=lambda item: item[1].gap_db))
    rows = [
        {"agent": label, "gap dB": str(estimate), "95% interval": _interval(estimate)}
        for label, estimate in scored.items()
    ]
    unscored = {"gap dB": "not every run was scored", "95% interval": ""}
    rows += [{"agent": label} | unscored for label in agents if label not in scored]
    tables = [(f"Across {', '.join(shared)}: {AGGREGATE}", filled_columns(rows))]
    if len(scored) > 1:
        gaps = {label: np.column_stack([each.gaps for each in agents[label]]) for label in scored}
        chances = [
            [
                f"{n}. {label}",
                *("" if rival is own else _chance(own, rival) for rival in gaps.values()),
            ]
            for n, (label, own) in enumerate(gaps.items(), 1)
        ]
        columns = [f"against {n}" for n in range(1, len(gaps) + 1)]
        tables.append((IMPROVEMENT, (["agent", *columns], chances)))
    return tables


def _cells(standing: Standing, radio: Radio | None) -> dict[str, str]:
    rows, gap = standing.results, standing.gap_db
    estimate = estimate_of([standing]) or _UNSCORED
    steps = [row.steps for row in rows if row.steps is not None]
    seconds = [row.seconds for row in rows if row.seconds is not None]
    troubles = [f"seed {row.seed} {row.status}" for row in rows if row.status != "ok"]
    by_seed = [estimate.rounded(row.gap_db) or row.status for row in rows]
    energy = miss = delay = central_gap_db = gain_db = None
    if gap is not None:
        # These figures move with the gap, so the first seed's give those of the mean.
        first, above_first = rows[0], gap - standing.gaps[0] if len(rows) > 1 else 0.0
        if first.central_gap_db is not None:
            central_gap_db = first.central_gap_db + above_first
        if first.gain_db is not None:
            gain_db = first.gain_db - above_first
        if first.cost is not None:  # the gap then compares costs, and does not give the energy
            energy = _mean([row.energy for row in standing.middle_seeds])
            miss = _mean([row.miss_probability for row in standing.middle_seeds])
            delay = _mean([row.delay for row in standing.middle_seeds])
        elif first.energy is not None:
            energy = first.energy * 10 ** min(above_first / 10, 300)
    # 0.01 dB is 0.2%, so an energy has one more digit than its gap has decimals.
    digits = 6 if estimate.decimals == MOST_DECIMALS else max(estimate.decimals + 1, 2)
    cells = {
        "policy": standing.label,
        **energy_cells(energy, miss, radio, digits),
        "mean delay": delay_text(delay, radio),
        "gap dB": estimate.rounded(gap),
        "95% interval": _interval(estimate),
        **_split_by_discount(rows[0], gap, estimate),
        "central gap dB": estimate.rounded(central_gap_db),
        "gain over equal-bit dB": decibels(gain_db, min(estimate.decimals, 3)),
        "steps": f"{max(steps):,}" if steps else "",
        "seconds": f"{np.mean(seconds):.0f}" if seconds else "",
        "status": ", ".join(_caveats(standing) + troubles),
        "each seed": " ".join(by_seed) if len(rows) > 1 else "",
    }
    # An error that is lost in the seeds' spread would make the gap look surer than it is.
    is_lost = estimate.span_db == estimate.interval_db and estimate.error_db <= USELESS_DB
    return as_trusted(cells, None if is_lost else estimate.error_db)


def _split_by_discount(first: Result, gap: float | None, estimate: Estimate) -> dict[str, str]:
    """What the best policy for the learner's discount would lose, and what else it loses."""
    lost = first.discount_gap_db
    return {
        "discount": "" if first.discount is None else f"{first.discount:g}",
        "its cost dB": estimate.rounded(lost),
        "the rest dB": "" if gap is None or lost is None else estimate.rounded(gap - lost),
    }


def _mean(figures: list[float | None]) -> float | None:
    return None if None in figures else float(np.array(figures).mean())


def _summary(standing: Standing) -> str:
    if standing.gap_db is None:
        return next(row.status for row in standing.results if row.gap_db is None)
    caveats = ", ".join(_caveats(standing))
    return str(estimate_of([standing])) + (caveats and f" ({caveats})")


def _caveats(*standings: Standing) -> list[str]:
    """The words that go wherever a figure from these standings does."""
    caveats = ["sampled"] if any(standing.is_sampled for standing in standings) else []
    if any(warnings_of(row) for standing in standings for row in standing.results):
        caveats.append("see warnings")
    return caveats


def _chance(gaps: Floats, rival: Floats) -> str:
    chance = float(probability_of_improvement(gaps, rival))
    if min(len(gaps), len(rival)) < 2:  # one seed shows no spread
        return f"{chance:.2f}"
    low, high = stratified_interval(probability_of_improvement, gaps, rival)
    decimals = min(Estimate(chance, (low, high), 0.0).decimals, 2)
    return f"{chance:.{decimals}f} ({low:.{decimals}f} to {high:.{decimals}f})"


def _interval(estimate: Estimate) -> str:
    return " to ".join(map(estimate.rounded, estimate.interval_db or ()))
