"""One step of the backward recursion, for any rule b(β, g) and any table of what follows:

    V_t(β, s) = E[(e^b − 1)/g + V_{t−1}(β − b, s(g)) | the slot before was in state s]

With a peak power V has two parts, the energy and the chance of a miss. They are averaged apart,
since a chance of 1e-9 would be lost in the energy's rounding.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from baselines.optimum import costs
from baselines.optimum.curves import Curves, slopes_of
from deadline_env import Problem
from deadline_env.arrays import Floats, Ints

CHUNK_NODES = 32_768  # rows are integrated in chunks that fit the processor's cache
FADE_CORNERS = np.array([0.0, -2, -5, -9])  # in e-folds from the gain that carries the backlog

Rule: TypeAlias = Callable[[Floats, Floats], Floats]  # (beta, g) -> the nats sent


class CostToGo(Protocol):
    """V_{t−1}."""

    def log_totals(self, state: Ints, left: Floats, b: Floats, g: Floats) -> Floats:
        """The log of each part, stacked, for a slot that sends b and the slots after it."""


class EnergyTable:
    """V_t with no peak power, given as rates [state before, backlog] in the form of `costs`."""

    def __init__(self, problem: Problem, t: int, backlogs: Floats, rates: Floats) -> None:
        self._rate = Curves(backlogs, rates, slopes_of(backlogs, rates))
        self._unit = costs.rate_unit(problem, t)

    def log_totals(self, state: Ints, left: Floats, b: Floats, g: Floats) -> Floats:
        rate = np.maximum(self._rate(state, left), 0)
        return costs.log_slot_plus_rest(b, g, rate, self._unit)[None]


def slot_means(
    problem: Problem,
    rule: Rule,
    rest: CostToGo,
    backlogs: Floats,
    tolerance: float,
    corners: Floats | None = None,
) -> Floats:
    """log V_t [part, state before, backlog]. corners[backlog, :] are log gains to split at."""
    channel = problem.channel
    edges = np.empty((len(backlogs), 0)) if corners is None else corners
    if problem.peak_power is not None and channel.has_density:
        carrying = costs.log_expm1(backlogs) - np.log(problem.peak_power)
        edges = np.hstack([edges, carrying[:, None] + FADE_CORNERS])

    def by_state(rows: Ints) -> Floats:
        def log_cost(state: Ints, row: Ints, log_g: Floats) -> Floats:
            beta, g = backlogs[rows[row]], channel.gain_at(log_g)
            b = rule(beta, g)
            return rest.log_totals(state, beta - b, b, g)

        shape = (channel.states, len(rows), edges.shape[1])
        return channel.log_mean(log_cost, np.broadcast_to(edges[rows], shape), tolerance)

    nodes = channel.nodes[0].size + 7 * edges.shape[1] * channel.has_density
    chunks = max(len(backlogs) // max(CHUNK_NODES // nodes, 1), 1)
    if problem.peak_power is not None and not channel.has_density:
        chunks = chunks // 32 + 1  # the optimum's search shares its work between backlogs
    means = [by_state(rows) for rows in np.array_split(np.arange(len(backlogs)), chunks)]
    parts = np.concatenate(means, axis=-1)
    if problem.peak_power is not None and channel.states > 1:
        # Both parts lie within a float, and a chance of 0 would send `log_mix` the slow way.
        return np.log(np.maximum(channel.state_transition @ np.exp(parts), costs.TINY))
    return np.array([costs.log_mix(channel.state_transition, part) for part in parts])


def from_the_start(problem: Problem, log_parts: Floats) -> Floats:
    """The log of each part on the stationary law, given log V_T [part, state before, 1]."""
    law = problem.channel.state_probabilities[None]
    return np.array([costs.log_mix(law, part).item() for part in log_parts])
