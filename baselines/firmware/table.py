"""The table, and the lookup that schedule.h does in C.

An SNR is the one that peak power would give in this slot, in hundredths of a dB (cdB), rounded
down. Each axis lists where its intervals start, and nothing is interpolated.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from deadline_env import Radio
from deadline_env.arrays import Floats, Ints
from deadline_env.dynamics import energy

AXIS_BYTES = 4


@dataclass(frozen=True)
class Axes:
    """Where each interval starts. The first and the last also hold all that lies beyond them."""

    slots_left: Ints
    bits_left: Ints
    snr_cdb: Ints
    capacity_snr_cdb: Ints
    capacity_bits: Ints  # what a slot carries in each interval of `capacity_snr_cdb`

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.slots_left), len(self.bits_left), len(self.snr_cdb)


@dataclass(frozen=True)
class FirmwareTable:
    """The bits wanted, [slots left, bits left, SNR], before the backlog and the peak limit them."""

    axes: Axes
    bits: Ints

    @property
    def packet_bits(self) -> int:
        return int(self.axes.bits_left[-1])

    @property
    def entry_bytes(self) -> int:
        return bytes_for(int(max(self.bits.max(), self.axes.capacity_bits.max())))

    @property
    def size_bytes(self) -> int:
        levels = len(self.axes.capacity_bits)
        starts = sum(self.axes.shape) + levels
        return AXIS_BYTES * starts + self.entry_bytes * (self.bits.size + levels)

    def __call__(self, slots_left: int, bits_left: Ints, snr_cdb: Ints) -> Ints:
        axes = self.axes
        carried = axes.capacity_bits[interval_of(axes.capacity_snr_cdb, snr_cdb)]
        if slots_left == 1:
            return bits_left * (bits_left <= carried)
        layer = self.bits[interval_of(axes.slots_left, slots_left)]
        wanted = layer[interval_of(axes.bits_left, bits_left), interval_of(axes.snr_cdb, snr_cdb)]
        return np.minimum(wanted, np.minimum(carried, bits_left))

    def play(self, radio: Radio, gains: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Each packet's energy and whether it missed, for gains [packet, slot]."""
        left, spent = np.full(len(gains), self.packet_bits), np.zeros(len(gains))
        for t, g in zip(range(radio.slots, 0, -1), gains.T, strict=True):
            sent = self(t, left, snr_cdb_of(radio, g))
            spent += energy(sent * radio.nats / radio.bits, g)
            left -= sent
        return spent, left > 0


def snr_cdb_of(radio: Radio, g: Floats) -> Ints:
    """The SNR that the radio's peak gives at these gains."""
    assert radio.peak_power is not None
    return np.floor(1000 * np.log10(radio.peak_power * g)).astype(np.intp)


def interval_of(starts: Ints, x: Ints | int) -> Ints:
    """The index of the last start that is at most x, or 0."""
    return np.asarray(starts[1:].searchsorted(x, "right"))


def bytes_for(bits: int) -> int:
    """The size of the smallest unsigned integer that holds this many bits."""
    return np.min_scalar_type(bits).itemsize
