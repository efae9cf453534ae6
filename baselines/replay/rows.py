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

NamedPolicy: TypeAlias = tuple[str, int | None, Policy]  # name, seed, policy


@dataclass(frozen=True)
class Replayed:
    """One policy's result on the held-out episodes.

    Attributes:
        policy: Its name.
        seed: An agent's training seed, and None for a baseline.
        energy: The mean energy of an episode, with its 95% interval from `low` to `high`.
        episodes: How many were replayed.
        gain_db: The gain over equal-bit on the same episodes, in dB, with its 95% interval from
            `gain_low_db` to `gain_high_db`.
        recommended: Whether the fitted part recommended this scheduler.
        miss_probability: The share of packets missed. None without a peak power.
        cost: The energy plus the priced misses, which the gain compares. None without a peak power.
        told: An agent's track, or its prior knowledge. None for a baseline.
    """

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
    miss_probability: float | None = None
    cost: float | None = None
    told: str | None = None

    @property
    def priced(self) -> float:
        """What rows are ranked by: the cost under a peak power, and otherwise the energy."""
        return self.energy if self.cost is None else self.cost

    @property
    def misses(self) -> int:
        """How many packets were missed."""
        return round((self.miss_probability or 0) * self.episodes)

    @property
    def label(self) -> str:
        """The name, with an agent's track and seed."""
        notes = [self.told, None if self.seed is None else f"seed {self.seed}"]
        return f"{self.policy} ({', '.join(filter(None, notes))})" if any(notes) else self.policy

    @property
    def gain_interval(self) -> str:
        """The gain's interval as text, in dB."""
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
        missed, cost = float(each.missed.mean()), float(each.cost.mean())
        return replace(row, miss_probability=missed, cost=cost)

    rows = sorted((summarize(*entry) for entry in played), key=lambda row: row.priced)
    return [summarize(HINDSIGHT, None, play_hindsight(problem, episodes)), *rows]


def row_of(rows: list[Replayed], baseline: str) -> Replayed:
    """A baseline's row, even if an agent has the same name."""
    return next(row for row in rows if row.policy == baseline and row.seed is None)


def write_replay(folder: Path, rows: list[Replayed], radio: Radio | None = None) -> None:
    """Write replay.csv, whose columns are the fields of `Replayed`, and a radio's own units."""
    write_results(folder / "replay.csv", stored_rows(rows, radio))


def replay_table(rows: list[Replayed], radio: Radio | None = None) -> str:
    """The rows as a table to print, in physical units if there is a radio."""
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
