"""What a sampled score reports."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

Interval: TypeAlias = tuple[float, float]


class AccuracyWarning(UserWarning):
    """A figure may be less accurate than was asked for, or than its interval says."""


def warn_of(doubts: Iterable[str], category: type[Warning] = AccuracyWarning) -> None:
    """For a public function to call, so that each warning names its caller's line."""
    for doubt in doubts:
        warnings.warn(doubt, category, stacklevel=3)


@dataclass(frozen=True)
class SampledScore:
    """A score from simulated episodes. Each interval holds its true figure with `confidence`.

    Attributes:
        energy: The expected energy of a packet, in units of the noise energy of a slot.
        optimal_energy: The optimal policy's. The intervals include its numerical error.
        gap_db: 10·log10 of the cost over the optimum's cost.
        interval_db: The interval of `gap_db`, as (low, high).
        episodes: How many were played.
        miss_probability: The chance that a packet misses its deadline, under a peak power.
        miss_price: The energy that a missed packet counts as.
        energy_interval: The interval of `energy`. This and the next three are None in a score
            that an earlier release stored.
        miss_interval: The interval of `miss_probability`.
        cost_interval: The interval of `cost`.
        confidence: The share of such intervals that hold the truth.
        delay: For arriving packets, the mean slots that a nat waits. Their energies are a slot's.
        delay_interval: The interval of `delay`.
        delay_cost: The part of a slot's cost that is the price of that delay.
        sampled: True, where a `Score` has false.
    """

    energy: float
    optimal_energy: float
    gap_db: float
    interval_db: Interval
    episodes: int
    miss_probability: float = 0.0
    miss_price: float = 0.0
    energy_interval: Interval | None = None
    miss_interval: Interval | None = None
    cost_interval: Interval | None = None
    confidence: float | None = None
    delay: float | None = None
    delay_interval: Interval | None = None
    delay_cost: float = 0.0
    sampled: ClassVar[bool] = True

    @property
    def cost(self) -> float:
        """The energy plus the priced misses or delay."""
        return self.energy + self.miss_price * self.miss_probability + self.delay_cost
