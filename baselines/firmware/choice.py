"""The table for a price or for a target, with the figures that it has as it runs."""

import math
from functools import cache
from typing import NamedTuple

from baselines.clarke.estimate import Estimate, estimate
from baselines.clarke.fading import clarke_packets
from baselines.firmware.layout import MAX_BITS
from baselines.firmware.solver import TableSolver
from baselines.firmware.table import FirmwareTable
from baselines.tradeoff.target import lowest_price
from deadline_env import Problem, Radio


class NoTable(ValueError):
    """No table does what was asked."""


class Chosen(NamedTuple):
    """With a Doppler shift the figures are for Clarke fading. Otherwise they are exact."""

    table: FirmwareTable
    figures: Estimate


def choose_table(problem: Problem, radio: Radio, size_bytes: int, target: float | None) -> Chosen:
    """The cheapest table found that meets the target, or with none, the best at the price."""
    if radio.bits > MAX_BITS:
        raise NoTable(f"the packet is past a table's limit of {MAX_BITS:,} bits")
    solver = TableSolver(radio, problem.channel, size_bytes)

    @cache
    def at(price: float) -> Chosen:
        table, spent, miss = solver.solve(price)
        if radio.doppler_hz is None:
            return Chosen(table, Estimate(spent, spent, spent, miss, miss, miss))
        gains, weights = clarke_packets(radio)
        return Chosen(table, estimate(*table.play(radio, gains), weights))

    if target is None:
        return at(problem.miss_price or 0.0)
    full_power = at(math.inf).figures
    if full_power.miss_high > target:
        verb = "meets" if full_power.miss_low > target else "can be verified to meet"
        raise NoTable(
            f"no table of whole bits in {size_bytes:,} bytes {verb} {target:g}: even at full power "
            f"it misses {full_power.miss_probability:.3g}; allow more slots, a higher peak or a "
            "larger --table-size"
        )
    price = lowest_price(lambda x: at(x).figures.miss_high, target, full_power.miss_high, problem)
    return at(math.inf if price is None else price)
