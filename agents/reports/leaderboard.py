"""Seeds gathered into one standing for each scenario and policy, as text and as Markdown."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.runs.plan import Plan
from agents.suites import SUITES
from baselines.reports.results import Result, as_trusted, decibels, energy_cells
from baselines.reports.tables import as_markdown, as_text, filled_columns, plain
from baselines.schedulers import SCHEDULERS
from deadline_env import Radio
from deadline_env.arrays import Floats

RESAMPLES = 10_000
USES_MODEL = {"pathwise"}
TIE_DB = 2e-4  # the scorer's tolerance


def interquartile_mean(values: Floats) -> Floats:
    """The mean along the last axis, without its lowest and highest quarters (rounded down)."""
    cut = values.shape[-1] // 4
    return np.sort(values)[..., cut : values.shape[-1] - cut].mean(axis=-1)


@dataclass(frozen=True)
class Standing:
    """One policy on one scenario. Seeds that diverged count; with one unscored there is no mean."""

    policy: str
    results: list[Result]

    @property
    def label(self) -> str:
        return f"{self.policy} (uses the model)" if self.policy in USES_MODEL else self.policy

    @property
    def gaps(self) -> Floats:
        return np.array([np.nan if row.gap_db is None else row.gap_db for row in self.results])

    @property
    def gap_db(self) -> float | None:
        return None if np.isnan(self.gaps).any() else float(interquartile_mean(self.gaps))

    @property
    def interval_db(self) -> tuple[float, float] | None:
        """The 95% percentile bootstrap of the interquartile mean, over seeds."""
        if len(self.results) < 2 or self.gap_db is None:
            return None
        resampled = np.random.default_rng(0).choice(self.gaps, (RESAMPLES, len(self.results)))
        low, high = np.quantile(interquartile_mean(resampled), [0.025, 0.975])
        return float(low), float(high)

    def cells(self, radio: Radio | None = None) -> dict[str, str]:
        first, gap, interval = self.results[0], self.gap_db, self.interval_db
        cells = {"policy": self.label, **energy_cells(*self._energy_and_miss(), radio)}
        cells |= {"gap dB": decibels(gap), "95% interval": "", "gain over equal-bit dB": ""}
        cells |= {"steps": "", "seconds": "", "status": ""}
        if gap is not None and first.gain_db is not None:
            above_first = gap - self.gaps[0] if len(self.gaps) > 1 else 0.0
            cells["gain over equal-bit dB"] = decibels(first.gain_db - above_first, 3)
        if interval:
            cells["95% interval"] = " to ".join(map(decibels, interval))
        if steps := [row.steps for row in self.results if row.steps is not None]:
            cells["steps"] = f"{max(steps):,}"
        if seconds := [row.seconds for row in self.results if row.seconds is not None]:
            cells["seconds"] = f"{np.mean(seconds):.0f}"
        troubles = [f"seed {row.seed} {row.status}" for row in self.results if row.status != "ok"]
        cells["status"] = ", ".join(troubles)
        by_seed = [decibels(row.gap_db) or row.status for row in self.results]
        cells["each seed"] = " ".join(by_seed) if len(by_seed) > 1 else ""
        return as_trusted(cells, max(row.error_db or 0 for row in self._middle_seeds()))

    def _middle_seeds(self) -> list[Result]:
        cut = len(self.results) // 4
        return [self.results[i] for i in self.gaps.argsort()[cut : len(self.results) - cut]]

    def _energy_and_miss(self) -> tuple[float | None, float | None]:
        first, gap = self.results[0], self.gap_db
        if gap is None or first.energy is None:
            return None, None
        if first.miss_probability is None:
            return first.energy * 10 ** min((gap - self.gaps[0]) / 10, 300), None
        energy, miss = np.mean([(r.energy, r.miss_probability) for r in self._middle_seeds()], 0)
        return energy, miss


def standings(results: Sequence[Result]) -> dict[str, list[Standing]]:
    """By scenario, best first."""
    grouped: dict[str, dict[str, list[Result]]] = defaultdict(lambda: defaultdict(list))
    for result in results:
        grouped[result.scenario][result.policy].append(result)
    return {
        scenario: sorted(
            (Standing(policy, rows) for policy, rows in policies.items()),
            key=lambda s: (s.policy != "optimal", np.inf if s.gap_db is None else s.gap_db),
        )
        for scenario, policies in grouped.items()
    }


def best_scheduler(ranking: list[Standing]) -> Standing:
    return next(standing for standing in ranking if standing.policy in SCHEDULERS)


def learners(ranking: list[Standing]) -> list[Standing]:
    return [standing for standing in ranking if standing.results[0].seed is not None]


def title(plan: Plan, scenario: str) -> str:
    return f"{scenario}: {plan.problems[scenario]}" if plan.suite else scenario


def as_tables(plan: Plan, results: Sequence[Result]) -> str:
    return "\n\n".join(
        f"{title(plan, scenario)}\n{as_text(*_table(ranking, plan))}"
        for scenario, ranking in standings(results).items()
    )


def as_page(plan: Plan, results: Sequence[Result]) -> str:
    ranked = standings(results)
    suite = plan.suite
    priced = any(row.cost is not None for row in results)
    measure = "energy plus priced misses" if priced else "energy"
    parts = [
        f"# Leaderboard: {suite['name']}, version {suite['version']}" if suite else "# Leaderboard",
        f"Gaps are in dB above the optimum's expected {measure}, so less is better. An agent's "
        f"gap is the interquartile mean over its seeds ({', '.join(map(str, plan.seeds))}), with a "
        "95% bootstrap interval. Seconds are the processor time of one seed's training.",
        _headline(ranked),
        "![Gap to the optimum in each scenario](leaderboard.png)",
    ]
    if suite and max(row.steps or 0 for row in results) > suite["steps"]:
        parts.append(f"**Off protocol:** an agent used more than {suite['steps']:,} steps.")
    known = SUITES.get(suite["name"]) if suite else None
    purposes = {scenario.name: scenario.tests for scenario in known.scenarios} if known else {}
    for scenario, ranking in ranked.items():
        header, rows = _table(ranking, plan)
        parts.append(f"## {plain(title(plan, scenario))}")
        if scenario in purposes:
            parts.append(f"Tests {purposes[scenario]}.")
        parts.append(as_markdown(header, [[plain(cell) for cell in row] for row in rows]))
    return "\n\n".join(parts) + "\n"


def _table(ranking: list[Standing], plan: Plan) -> tuple[list[str], list[list[str]]]:
    return filled_columns([standing.cells(plan.radio) for standing in ranking])


def _headline(ranked: dict[str, list[Standing]]) -> str:
    labels = sorted({agent.label for ranking in ranked.values() for agent in learners(ranking)})
    rows, losses = [], []
    for scenario, ranking in ranked.items():
        best, gaps = best_scheduler(ranking), {s.label: s.gap_db for s in learners(ranking)}
        cells = [decibels(gaps[label]) or "failed" for label in labels]
        rows.append([plain(scenario), f"{decibels(best.gap_db)} ({best.policy})", *cells])
        bar = (best.gap_db or 0) + TIE_DB
        if beaten := [plain(label) for label, gap in gaps.items() if gap is not None and gap > bar]:
            losses.append(f"- On {plain(scenario)}, {best.policy} beats {', '.join(beaten)}.")
    table = as_markdown(["scenario", "best of the paper's", *map(plain, labels)], rows)
    verdict = "\n".join(["Where a scheduler from the paper still wins:\n", *losses])
    return (
        f"{table}\n\n{verdict if losses else 'No scheduler from the paper beats a scored agent.'}"
    )
