"""The rows of a replay, as a table and as replay.csv."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypeAlias

from baselines.policy import Policy
from baselines.replay.episodes import equal_bit_costs, hindsight_costs
from baselines.replay.intervals import correlated_interval, paired_gain
from baselines.reports.results import decibels
from baselines.reports.storage import write_results
from baselines.reports.tables import as_text
from deadline_env import Problem
from deadline_env.arrays import Floats

HINDSIGHT, OPTIMAL, TRACKING, EQUAL_BIT = "hindsight-bound", "optimal", "tracking", "equal-bit"

Entrant: TypeAlias = tuple[str, int | None, Policy]  # name, seed, policy


@dataclass(frozen=True)
class Replayed:
    """A mean energy over held-out episodes and a gain over equal-bit, each with a 95% interval."""

    policy: str
    seed: int | None
    energy: float
    low: float
    high: float
    episodes: int
    gain_db: float = math.nan
    gain_low_db: float = math.nan
    gain_high_db: float = math.nan
    recommended: bool = False

    @property
    def label(self) -> str:
        return self.policy if self.seed is None else f"{self.policy} (seed {self.seed})"

    @property
    def gain_interval(self) -> str:
        return f"{decibels(self.gain_low_db, 2)} to {decibels(self.gain_high_db, 2)}"


def ranked_rows(
    played: Iterable[tuple[str, int | None, Floats]], problem: Problem, episodes: Floats
) -> list[Replayed]:
    """The hindsight bound, then each (name, seed, costs), best first."""
    equal_bit = equal_bit_costs(problem, episodes)

    def summarize(name: str, seed: int | None, costs: Floats) -> Replayed:
        interval, gain = correlated_interval(costs), paired_gain(equal_bit, costs)
        return Replayed(name, seed, float(costs.mean()), *interval, len(costs), *gain)

    rows = sorted((summarize(*entry) for entry in played), key=lambda row: row.energy)
    return [summarize(HINDSIGHT, None, hindsight_costs(problem, episodes)), *rows]


def row_of(rows: list[Replayed], baseline: str) -> Replayed:
    return next(row for row in rows if row.policy == baseline and row.seed is None)


def write_replay(folder: Path, rows: list[Replayed]) -> None:
    write_results(folder / "replay.csv", [asdict(row) for row in rows])


def replay_table(rows: list[Replayed]) -> str:
    header = ["policy", "energy", "over bound dB", "gain over equal-bit dB", "95% interval"]
    cells = [
        [
            row.label,
            f"{row.energy:.5g}",
            decibels(10 * math.log10(row.energy / rows[0].energy), 3),
            decibels(row.gain_db, 2),
            row.gain_interval,
        ]
        for row in rows
    ]
    return (
        f"Replay of {rows[0].episodes} held-out episodes:\n{as_text(header, cells)}\n"
        f"{HINDSIGHT} knows every gain in advance: it is a bound that no causal scheduler beats.\n"
        "optimal is optimal for the fitted chain, so it need not win here."
    )
