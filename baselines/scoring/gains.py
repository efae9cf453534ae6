"""Cutting a gain's range into cells by their probability, for a distribution with a density."""

import numpy as np

from deadline_env.arrays import Floats
from deadline_env.channels import Channel

RAREST = 1e-12


def log_gain_at(channel: Channel, probabilities: Floats) -> Floats:
    """The quantiles of log g."""
    return np.interp(probabilities, channel.outage.below[0, 1:], channel.outage.knots)


def cell_edges(channel: Channel, cells: int, tail_cells: int) -> Floats:
    """Log gains that leave at most 1/cells of the probability between neighbours.

    Rare gains can decide the cost, so each tail is cut further, and so is E[1/g].
    """
    outage = channel.outage
    tail = np.geomspace(RAREST, 1 / 8, tail_cells)
    edges = log_gain_at(channel, np.concatenate([np.arange(1, cells) / cells, tail, 1 - tail]))
    if channel.has_inverse_mean:
        shares = np.linspace(-channel.inverse_mean, 0, tail_cells + 1)[1:-1]
        edges = np.append(edges, np.interp(shares, -outage.above[0, 1:], outage.knots))
    return np.unique(np.append(edges, outage.knots[[0, -1]]))
