"""The expected cost of waterfilling, whose backlog is B less a random walk.

A slot offers a = (log g − log η)⁺ nats, or what the peak power allows, whatever the backlog. With
S_n the sum of n offers, and c and ℓ equal to 0 for β ≤ 0, the cost is

    Σ_{n < T−1} E[c(B − S_n)] + E[ℓ(B − S_{T−1})]

Here c(β) = E[(e^min(a, β) − 1)/g] holds the cap, and ℓ is the last slot's cost. Each offer is
shared between its two neighbours on a lattice from 0 to B, which keeps its mean and the atom at 0.
The means are then convolutions: by transform for independent gains, slot by slot on a chain.

With no peak power ℓ grows as e^β, and chances far below a float's rounding decide it. So that term
weighs each offer by e^−a, which is exact and leaves the bounded function e^−β·ℓ(β) to average.

The error falls as the square of the lattice's spacing for a density, and at least as the spacing
for finitely many gains. Its estimate is the change over the last three lattices.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from baselines.optimum import costs
from baselines.progress import stage, tracked
from baselines.scoring.estimate import Estimate
from baselines.scoring.quadrature import last_slot_jumps
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.channels.outage import FIRST_SLOT

LEAST_CELLS, MOST_COARSE_CELLS, MOST_CELLS = 256, 8192, 2**19
CHAIN_WORK = 10**9  # slots × states × cells, on the finest lattice
MISS_GOAL = 0.001  # relative
INTEGRALS_DB, INTEGRALS_DB_A_SLOT = 1e-7, 5e-10  # what those over the gain leave, on any lattice
# The transform's period is 4 B. What wraps around is damped by e^(−4 × 7), and rounding grows e^7.
PERIOD, DAMPING = 4, 7.0


def suits(problem: Problem) -> bool:
    """Whether a lattice will do. It would blur the jumps of ℓ."""
    return problem.slots > 1 and not last_slot_jumps(problem)


def coarse_cells(problem: Problem) -> int:
    """A lattice that gives the cost to about 0.001 dB, on most channels."""
    return min(_power_of_two(max(2 * problem.nats, problem.slots, LEAST_CELLS)), MOST_COARSE_CELLS)


def _power_of_two(least: float) -> int:
    return 1 << math.ceil(math.log2(max(least, 1)))


@dataclass(frozen=True)
class Walk:
    """Waterfilling on a problem, above the threshold η whose log is given."""

    problem: Problem
    log_threshold: float

    def refined(self, tolerance_db: float) -> Estimate:
        """On ever finer lattices, until the cost settles or the work runs out."""
        problem, channel = self.problem, self.problem.channel
        most_cells = MOST_CELLS
        if channel.states > 1:
            most_cells = min(most_cells, CHAIN_WORK // (problem.slots * channel.states))
        cells = max(coarse_cells(problem), min(self._ripple_cells(), most_cells // 4))
        floor_db = INTEGRALS_DB + INTEGRALS_DB_A_SLOT * problem.slots
        found, change = None, math.inf
        while True:
            with stage(f"lattice of {cells:,} cells"):
                coarser, found = found, self.at(cells)
            # Atoms can lie equally far from the points of nested lattices, which then agree.
            cells = 2 * cells if channel.has_density else _smooth_above(2 * cells)
            if coarser is None:
                continue
            earlier_change, change = change, found.db_from(coarser)
            if channel.has_density:
                error_db = max(change, earlier_change / 3)
            else:
                error_db = 3 * max(change, earlier_change)
            miss_change = found.miss_from(coarser)
            settled = error_db <= max(tolerance_db - floor_db, floor_db / 10)
            out_of_work = cells > most_cells and earlier_change < math.inf
            if (settled and miss_change <= MISS_GOAL) or out_of_work:
                return replace(found, error_db=error_db + floor_db, miss_error=miss_change)

    def at(self, cells: int) -> Estimate:
        """On the lattice that cuts B into so many cells."""
        problem, channel = self.problem, self.problem.channel
        backlogs = np.linspace(0, problem.nats, cells + 1)
        log_g, weights, offers = self._offers(backlogs)
        places = offers / backlogs[1]
        slot_costs, log_unit = _slot_costs(log_g, weights, offers, backlogs)
        pmfs = _on_lattice(places, weights, cells)
        log_energy = log_unit + self._log_total(pmfs, slot_costs)
        if problem.peak_power is None:
            least = offers.min()
            tilted = _on_lattice(places, weights * np.exp(least - offers), cells)
            bounded = -np.expm1(-backlogs) * channel.next_inverse_mean[:, None]
            log_scale = problem.nats - (problem.slots - 1) * least
            last = [log_scale + self._log_final(tilted, bounded)]
        else:
            parts = problem.last_slot(backlogs, FIRST_SLOT)
            last = [self._log_final(pmfs, part[None]) for part in parts]
        return Estimate.of(problem, np.array([np.logaddexp(log_energy, last[0]), *last[1:]]))

    def _ripple_cells(self) -> int:
        """Offers that are nearly alike make the cost ripple with B. Coarser lattices blur that
        away, and so agree with each other."""
        problem, channel = self.problem, self.problem.channel
        _, weights, offers = self._offers(np.array([0, problem.nats]))
        chances = channel.state_probabilities[:, None] * weights * (offers > 0)
        if not chances.any():
            return 1
        mean = float(np.average(offers, weights=chances))
        cells = 3 * min(problem.nats / mean, problem.slots) ** 1.5
        if not channel.has_density:
            return _power_of_two(cells / np.count_nonzero(chances))
        spread = math.sqrt(np.average((offers - mean) ** 2, weights=chances))
        return _power_of_two(min(cells, problem.nats / max(spread, 1e-100)))

    def _offers(self, backlogs: Floats) -> tuple[Floats, Floats, Floats]:
        """Log gains, weights and offers [state, node], from panels that each lie in one cell."""
        channel, peak = self.problem.channel, self.problem.peak_power
        corners = self.log_threshold + backlogs
        if peak is not None:
            corners = np.maximum(corners, costs.log_expm1(backlogs) - math.log(peak))
            if (log_share := math.log(peak) + self.log_threshold) < 0:  # the peak binds from here
                corners = np.append(corners, self.log_threshold - math.log(-math.expm1(log_share)))
        low, high = np.log(channel.support)
        corners = corners[(low < corners) & (corners < high)]
        nodes = channel.quadrature(np.broadcast_to(corners, (channel.states, 1, len(corners))))
        log_g, weights = (part[:, 0] for part in nodes)
        # An offer past B leaves nothing, as B itself does.
        offers = self.problem.sent(log_g - self.log_threshold, backlogs[-1], np.exp(log_g), 2)
        return log_g, weights, offers

    def _log_total(self, pmfs: Floats, slot_costs: Floats) -> float:
        """log Σ_{n < T−1} E[c(B − S_n)], for offers' pmfs and costs [state, lattice point]."""
        channel, steps = self.problem.channel, self.problem.slots - 1
        if channel.states == 1:
            return _log_by_transform(pmfs[0], slot_costs[0], steps, summed=True)
        spans, total = _spans(pmfs), slot_costs
        for _ in tracked(range(steps - 1), "slot"):
            total = slot_costs + _convolved(spans, channel.state_transition @ total)
        return _log(float(channel.state_probabilities @ total[:, -1]))

    def _log_final(self, pmfs: Floats, values: Floats) -> float:
        """log E[values(B − S_{T−1})], where the values depend on the last state seen."""
        channel, steps = self.problem.channel, self.problem.slots - 1
        if channel.states == 1:
            return _log_by_transform(pmfs[0], values[0], steps, summed=False)
        spans, log_scale = _spans(pmfs), 0.0
        values = _convolved(spans, values)
        for _ in tracked(range(steps - 1), "slot"):
            if not (top := values.max()):
                return -math.inf
            log_scale += math.log(top)
            values = _convolved(spans, (channel.state_transition / top) @ values)
        return log_scale + _log(float(channel.state_probabilities @ values[:, -1]))


def _slot_costs(
    log_g: Floats, weights: Floats, offers: Floats, backlogs: Floats
) -> tuple[Floats, float]:
    """c [state, backlog], in a unit that keeps it within a float, and the unit's log."""
    log_spent = costs.log_expm1(offers) - log_g
    log_unit = float(log_spent[offers > 0].max(initial=math.log(costs.TINY)))
    spent = weights * np.exp(np.where(offers > 0, log_spent - log_unit, -np.inf))
    rows = []
    for state, cell in enumerate(backlogs.searchsorted(offers, "right")):
        whole = np.bincount(cell, spent[state], len(backlogs) + 1).cumsum()[:-1]
        over_g = np.bincount(cell, weights[state] * np.exp(-log_g[state]), len(backlogs) + 1)
        with np.errstate(divide="ignore"):
            log_capped = np.log(over_g[:0:-1].cumsum()[::-1]) + costs.log_expm1(backlogs)
        rows.append(whole + np.exp(np.where(backlogs > 0, log_capped - log_unit, -np.inf)))
    return np.array(rows), log_unit


def _on_lattice(places: Floats, weights: Floats, cells: int) -> Floats:
    """The weights [state, node], each shared between the lattice points beside its place."""
    below = np.minimum(places.astype(np.intp), cells - 1)
    upper = weights * np.minimum(places - below, 1)
    length = int(below.max()) + 2
    return np.array(
        [
            np.bincount(point, whole - part, length) + np.bincount(point + 1, part, length)
            for point, whole, part in zip(below, weights, upper, strict=True)
        ]
    )


def _log_by_transform(pmf: Floats, values: Floats, steps: int, summed: bool) -> float:
    """The log of the last entry of values ∗ pmf^∗steps, or of its sum over fewer steps."""
    cells = len(values) - 1
    shares = np.arange(cells + 1) / cells
    points = np.flatnonzero(pmf[:cells])  # a step of B reaches only values[0], which is 0
    if summed:
        damping, log_mass, damped = DAMPING, 0.0, pmf * np.exp(-DAMPING * shares[: len(pmf)])
    elif not len(points):
        return -math.inf
    else:
        log_pmf = np.log(pmf[points])
        damping = DAMPING + _saddle(log_pmf, shares[points], steps)
        log_pmf -= damping * shares[points]
        log_mass = costs.log_sum(log_pmf)
        damped = np.zeros_like(pmf)
        damped[points] = np.exp(log_pmf - log_mass)
    step = np.fft.rfft(damped, PERIOD * cells)
    spectrum = np.fft.rfft(values * np.exp(-damping * shares), PERIOD * cells)
    entry = np.fft.irfft(spectrum * _power(step, steps, summed))[cells]
    return _log(entry) + damping + steps * log_mass


def _power(x: Any, n: int, summed: bool) -> Any:
    """xⁿ, or 1 + x + … + xⁿ⁻¹, by repeated squaring."""
    power, total = x, np.ones_like(x)
    for bit in f"{n:b}"[1:]:
        power, total = power * power, total * (1 + power) if summed else total
        if bit == "1":
            power, total = power * x, total + power if summed else total
    return total if summed else power


def _saddle(log_pmf: Floats, shares: Floats, steps: int) -> float:
    """The damping that makes walks which end short of B typical, so that rounding spares them."""
    damping, least = 0.0, steps * costs.log_sum(log_pmf)
    while damping < 1e6:
        further = 1.5 * damping + 4
        log_bound = further + steps * costs.log_sum(log_pmf - further * shares)
        if log_bound >= least:
            break
        damping, least = further, log_bound
    return damping


def _spans(pmfs: Floats) -> list[tuple[int, Floats]]:
    """Each pmf's first point with any weight, and its weights from there to the last."""
    return [(int((pmf > 0).argmax()), np.trim_zeros(pmf)) for pmf in pmfs]


def _convolved(spans: list[tuple[int, Floats]], values: Floats) -> Floats:
    result = np.zeros_like(values)
    for row, before, (first, weights) in zip(result, values, spans, strict=True):
        for shift, weight in enumerate(weights.tolist(), first):
            row[shift:] += weight * before[: len(before) - shift]
    return result


def _smooth_above(cells: int) -> int:
    """The next number with only small factors, which a transform takes quickly."""
    from scipy.fft import next_fast_len  # slow to import

    return int(next_fast_len(cells + 1, real=True))


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf
