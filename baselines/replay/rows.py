"""The rows of a replay, as a table and as replay.csv."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from baselines.policy import Policy
from baselines.replay.episodes import Played, equal_bit_costs, play_hindsight
from baselines.replay.intervals import correlated_interval, paired_gain
from baselines.reports.results import decibels, energy_cells, stored_rows
from baselines.reports.storage import write_results
from baselines.reports.tables import as_text, filled_columns
from deadline_env import Problem, Radio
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
    miss_probability: float | None = None  # these two only under a peak power
    cost: float | None = None  # the energy plus the priced misses, which the gain compares
    told: str | None = None  # only for an agent: its track, or what it knows

    @property
    def priced(self) -> float:
        return self.energy if self.cost is None else self.cost

    @property
    def misses(self) -> int:
        return round((self.miss_probability or 0) * self.episodes)

    @property
    def label(self) -> str:
        notes = [self.told, None if self.seed is None else f"seed {self.seed}"]
        return f"{self.policy} ({', '.join(filter(None, notes))})" if any(notes) else self.policy

    @property
    def gain_interval(self) -> str:
        return f"{decibels(self.gain_low_db, 2)} to {decibels(self.gain_high_db, 2)}"


def ranked_rows(
    played: Iterable[tuple[str, int | None, Played]], problem: Problem, episodes: Floats
) -> list[Replayed]:
    """The hindsight bound, then each (name, seed, episodes), best first."""
    equal_bit = equal_bit_costs(problem, episodes)

    def summarize(name: str, seed: int | None, each: Played) -> Replayed:
        energy, gain = float(each.energy.mean()), paired_gain(equal_bit, each.cost)
        interval = correlated_interval(each.energy) if energy else (0.0, 0.0)
        row = Replayed(name, seed, energy, *interval, len(episodes), *gain)
        if problem.peak_power is None:
            return row
        return replace(
            row, miss_probability=float(each.missed.mean()), cost=float(each.cost.mean())
        )

    rows = sorted((summarize(*entry) for entry in played), key=lambda row: row.priced)
    return [summarize(HINDSIGHT, None, play_hindsight(problem, episodes)), *rows]


def row_of(rows: list[Replayed], baseline: str) -> Replayed:
    return next(row for row in rows if row.policy == baseline and row.seed is None)


def write_replay(folder: Path, rows: list[Replayed], radio: Radio | None = None) -> None:
    write_results(folder / "replay.csv", stored_rows(rows, radio))


def replay_table(rows: list[Replayed], radio: Radio | None = None) -> str:
    header, cells = filled_columns(
        [
            {
                "policy": row.label,
                **energy_cells(row.energy, row.miss_probability, radio, digits=5),
                "over bound dB": decibels(10 * math.log10(row.priced / rows[0].priced), 3),
                "gain over equal-bit dB": decibels(row.gain_db, 2),
                "95% interval": row.gain_interval,
            }
            for row in rows
        ]
    )
    return (
        f"Replay of {rows[0].episodes} held-out episodes:\n{as_text(header, cells)}\n"
        f"{HINDSIGHT} knows every gain in advance: it is a bound that no causal scheduler beats.\n"
        "optimal is optimal for the fitted chain, so it need not win here."
    )
