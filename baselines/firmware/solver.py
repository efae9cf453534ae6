"""The dynamic program that fills a table, and gives its exact energy and misses.

Going back from the deadline, each entry is the number of bits with the least expected cost over its
intervals of backlog and SNR, given that the table itself is followed afterwards. So every entry
allows for the whole bits, the rounded SNR and the coarseness of the later ones.

Backlogs and what is sent are counted in the units of `layout`.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.firmware.layout import Units, lay_out
from baselines.firmware.snr import snr_cells
from baselines.firmware.table import FirmwareTable, interval_of
from baselines.progress import tracked
from deadline_env import Radio
from deadline_env.arrays import Floats, Ints
from deadline_env.channels import Channel
from deadline_env.dynamics import energy

BACKLOGS_TRIED = 6  # in each interval
ENTRIES_TRIED = 48


class Solved(NamedTuple):
    """A table, with its expected energy and miss probability on the channel that it is for."""

    table: FirmwareTable
    energy: float
    miss_probability: float


class TableSolver:
    """Tables of at most `size_bytes` for one link. A fraction of a bit counts as a whole one."""

    def __init__(self, radio: Radio, channel: Channel, size_bytes: int) -> None:
        self._slots, self._units = radio.slots, Units(math.ceil(radio.bits))
        self._nats_left = self._units.backlogs * radio.nats / radio.bits
        cells = snr_cells(radio, channel)
        mass = channel.state_probabilities[cells.state] * cells.probability
        self._axes = axes = lay_out(radio, self._units, cells.snr_cdb, mass, size_bytes)

        def column_and_capacity(snr_cdb: Ints) -> tuple[Ints, Ints]:
            carried = axes.capacity_bits[interval_of(axes.capacity_snr_cdb, snr_cdb)]
            return interval_of(axes.snr_cdb, snr_cdb), carried // self._units.bits

        self._cells = cells = cells.merged(*column_and_capacity(cells.snr_cdb))
        self._column, self._capacity = column_and_capacity(cells.snr_cdb)
        self._row = interval_of(axes.bits_left, self._units.backlogs)
        # [state before, cell]. The last row is for the first slot.
        before = np.vstack([channel.state_transition, channel.state_probabilities])
        self._probabilities = before[:, cells.state] * cells.probability

    def solve(self, price: float) -> Solved:
        """The table for this price of a miss. At an infinite price it sends all that it can."""
        axes, left = self._axes, np.arange(self._units.count + 1)[:, None]
        entries = np.full(axes.shape, self._units.count)
        missed = np.broadcast_to(left.T > 0, (len(self._probabilities), len(left)))
        parts = self._step_back(np.array([0.0 * missed, missed]), left * (left <= self._capacity))
        for t in tracked(range(2, self._slots + 1), "filling the table, slot"):
            layer = interval_of(axes.slots_left, t)
            if t == axes.slots_left[layer] and price < math.inf:
                costs = parts[0] + price * parts[1]
                entries[layer] = [self._best_row(row, costs) for row in range(axes.shape[1])]
            wanted = entries[layer][self._row[:, None], self._column]
            parts = self._step_back(parts, np.minimum(wanted, np.minimum(self._capacity, left)))
        spent, miss = parts[:, -1, -1].tolist()
        return Solved(FirmwareTable(axes, entries * self._units.bits), spent, min(miss, 1.0))

    def _step_back(self, parts: Floats, sent: Ints) -> Floats:
        """[energy or miss, state before, backlog] with one more slot, given sent[backlog, cell]."""
        left = np.arange(len(sent))[:, None]
        totals = parts[:, self._cells.state, left - sent]
        totals[0] += self._energy(left, sent)
        return self._probabilities @ totals.transpose(0, 2, 1)

    def _best_row(self, row: int, costs: Floats) -> Ints:
        """The entry for each SNR, given the later slots' costs [state before, backlog]."""
        low, high = np.flatnonzero(self._row == row)[[0, -1]]
        left = np.unique(np.linspace(max(low, 1), high, BACKLOGS_TRIED).round().astype(np.intp))
        some = min(high, self._capacity.max()) * np.linspace(0, 1, ENTRIES_TRIED) ** 1.5
        # The largest comes first and wins a tie, so that a better SNR than foreseen is not wasted.
        entries = np.union1d(some.round().astype(np.intp), high)[::-1]
        left = left[:, None, None]
        sent = np.minimum(np.minimum(entries[:, None], self._capacity), left)
        totals = self._energy(left, sent) + costs[self._cells.state, left - sent]
        by_cell = totals.sum(axis=0) * self._probabilities[-1]
        starts = self._column.searchsorted(np.arange(self._axes.shape[2]))
        return entries[np.add.reduceat(by_cell, starts, axis=1).argmin(axis=0)]

    def _energy(self, left: Ints, sent: Ints) -> Floats:
        nats = self._nats_left[left] - self._nats_left[left - sent]
        return energy(nats, 1.0) * self._cells.inverse_gain
