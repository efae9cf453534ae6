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
    """V_{t−1}: the expected cost of the slots after this one."""

    def log_totals(self, state: Ints, left: Floats, b: Floats, g: Floats) -> Floats:
        """The log of each part, stacked, for a slot that sends b and the slots after it."""


class EnergyTable:
    """V_t with no peak power, given as rates [state before, backlog] in the form of `costs`."""

    def __init__(self, problem: Problem, t: int, backlogs: Floats, rates: Floats) -> None:
        self._rate = Curves(backlogs, rates, slopes_of(backlogs, rates))
        self._unit = costs.rate_unit(problem, t)

    def log_totals(self, state: Ints, left: Floats, b: Floats, g: Floats) -> Floats:
        rate = np.maximum(self._rate(state, left), 0)
        return costs.log_total_cost(b, g, rate, self._unit)[None]


def slot_means(
    problem: Problem,
    rule: Rule,
    cost_to_go: CostToGo,
    backlogs: Floats,
    tolerance: float,
    corners: Floats | None = None,
) -> Floats:
    """log V_t [part, state before, backlog]. corners[backlog, :] are log gains to split at."""
    channel = problem.channel
    edges = np.empty((len(backlogs), 0)) if corners is None else corners

    def by_state(edges: Floats, merged_chunks: int = 0) -> Floats:
        def chunk(rows: Ints) -> Floats:
            def log_cost(state: Ints, row: Ints, log_g: Floats) -> Floats:
                beta, g = backlogs[rows[row]], channel.gain_at(log_g)
                b = rule(beta, g)
                return cost_to_go.log_totals(state, beta - b, b, g)

            shape = (channel.states, len(rows), edges.shape[1])
            return channel.log_mean(log_cost, np.broadcast_to(edges[rows], shape), tolerance)

        nodes = channel.nodes[0].size + 7 * edges.shape[1] * channel.has_density
        count = max(len(backlogs) // max(CHUNK_NODES // nodes, 1), 1)
        count = count // merged_chunks + 1 if merged_chunks else count
        chunks = np.array_split(np.arange(len(backlogs)), count)
        return np.concatenate([chunk(rows) for rows in chunks], axis=-1)

    if problem.peak_power is None:
        return costs.log_mix(channel.state_transition, by_state(edges)[0])[None]
    if channel.has_density:
        carrying = costs.log_expm1(backlogs) - np.log(problem.peak_power)
        return by_state(np.hstack([edges, carrying[:, None] + FADE_CORNERS]))
    parts = by_state(edges, merged_chunks=32)  # the optimum's search shares work between backlogs
    if channel.states == 1:
        return parts
    # Both parts lie within a float, and a probability of 0 would send `log_mix` the slow way.
    return np.log(np.maximum(channel.state_transition @ np.exp(parts), costs.TINY))


def from_the_start(problem: Problem, log_parts: Floats) -> Floats:
    """The log of each part from the stationary distribution, given log V_T [part, state, 1]."""
    stationary = problem.channel.state_probabilities[None]
    return np.array([costs.log_mix(stationary, part).item() for part in log_parts])
