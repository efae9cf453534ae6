"""The distribution of the rounded SNR, which is all that a table sees of the channel."""

import math
from typing import NamedTuple

import numpy as np

from baselines.firmware.table import snr_cdb_of
from deadline_env import Radio
from deadline_env.arrays import Floats, Ints
from deadline_env.channels import Channel, as_channel

CDB = math.log(10) / 1000  # in log g


class SnrCells(NamedTuple):
    """Intervals of the SNR, each within one state of the channel."""

    snr_cdb: Ints  # where each starts
    state: Ints
    probability: Floats  # given the state
    inverse_gain: Floats  # E[1/g], given the cell

    def merged(self, *labels: Ints) -> "SnrCells":
        """Join the cells that share their state and all these labels."""
        keys = np.array([*labels, self.state])
        _, first, same = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        probability = np.bincount(same.ravel(), self.probability).astype(float)
        inverse_gain = np.bincount(same.ravel(), self.probability * self.inverse_gain) / probability
        return SnrCells(self.snr_cdb[first], self.state[first], probability, inverse_gain)


def snr_cells(radio: Radio, channel: Channel) -> SnrCells:
    """A cell for each SNR that can occur, in rising order."""
    # A Doppler shift's chain has one gain in each state, but the table will meet all the others.
    fading = channel if radio.doppler_hz is None else as_channel("rayleigh")
    g, mass, inverse_gain = _of_density(radio, fading) if fading.has_density else _of_atoms(fading)
    order = np.array([cell for cell in np.argsort(g) if mass[cell] > 0])
    g, mass, state = g[order], mass[order], channel.state_of(g[order])
    probability = mass / np.bincount(state, mass)[state]
    return SnrCells(snr_cdb_of(radio, g), state, probability, inverse_gain[order])


def _of_atoms(channel: Channel) -> tuple[Floats, Floats, Floats]:
    g = channel.gain_at(channel.nodes[0]).ravel()
    return g, channel.next_chances[-1], 1 / g


def _of_density(radio: Radio, channel: Channel) -> tuple[Floats, Floats, Floats]:
    assert radio.peak_power is not None
    low, high = snr_cdb_of(radio, np.exp(channel.outage.knots[[0, -1]]))
    edges = CDB * np.arange(low, high + 2) - math.log(radio.peak_power)
    below, _ = channel.outage(0, edges)
    g, mass = np.exp(edges[:-1] + CDB / 2), np.diff(below)
    return g, mass, 1 / g  # the middle's, which is right to a part in a million
