"""One slot of the team's problem, with each link's nats held to evenly spaced levels.

A rule is then a rising list of thresholds: a link sends level k or more if log g ≥ θ_k. With
R_k the expected cost to go when one link sends level b_k and the others follow the rule, that
link's best reply has the thresholds

    θ′_k = log (e^b_k − e^b_{k−1}) − log (R_{k−1} − R_k).

R needs the distribution of the others' sum, which an FFT gives. If every link moved to its best
reply they would all overreact together, so θ = θ′ is solved by Newton's method. Its steps are
damped until they lower the cost (Levenberg and Marquardt).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg import LinAlgError, cho_factor, cho_solve, hankel

from deadline_env.arrays import Floats
from deadline_env.channels import Channel

TOLERANCE = 1e-9  # the share of the cost that best replies may still promise to save
MAX_STEPS = 400
LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e6
TINY = 1e-300


@dataclass(frozen=True)
class LatticeRule:
    """Thresholds that every link follows, and what comes of them."""

    thresholds: Floats
    probabilities: Floats  # of each level
    energy: float  # one link's, in this slot
    rest_by_level: Floats  # R
    rest_by_pair: Floats  # R when two links' levels are given, by the sum of their indices
    cost: float  # all links' energy, and the cost to go


class Lattice:
    """The slot with backlog `beta`, in which each of `links` links sends one of `levels`.

    `cost_to_go` takes the backlog that is left, and grows about as exp(growth · backlog).
    """

    def __init__(
        self,
        channel: Channel,
        links: int,
        beta: float,
        levels: Floats,
        cost_to_go: Callable[[Floats], Floats],
        growth: float,
    ) -> None:
        self.channel, self.links, self.levels = channel, links, levels
        low, high = np.log(channel.support)
        self._log_range = (2 * low - high, 2 * high - low)
        self._least_way = 1e-6 * (high - low)
        self._energy_steps = np.diff(np.expm1(levels))
        extra_nats = (levels[1] - levels[0]) * np.arange(links * (len(levels) - 1) + 1)
        left = beta - links * levels[0] - extra_nats
        self._rest = np.zeros(len(left))
        self._rest[left > 0] = cost_to_go(left[left > 0])
        # An FFT's rounding is a share of its largest input, so the growth is divided out first.
        self._tilt = np.exp(-growth * extra_nats[: 2 * len(levels) - 1])
        tilted = self._rest * np.exp(growth * extra_nats * (left > 0))
        self._size = fft.next_fast_len(len(left), real=True)
        self._rest_spectrum = fft.rfft(tilted, self._size)

    def best_rule(self, thresholds: Floats) -> LatticeRule:
        """The rule of least cost, from a guess at its thresholds."""
        rule, damping = self._rule(thresholds), LEAST_DAMPING
        for _ in range(MAX_STEPS):
            reply = self._best_reply(rule)
            if self._saving(rule, reply) < TOLERANCE * rule.cost:
                break
            while damping < MOST_DAMPING:
                step = self._newton_step(rule, reply, damping)
                if (
                    step is not None
                    and (new := self._rule(rule.thresholds + step)).cost <= rule.cost
                ):
                    rule, damping = new, max(damping / 8, LEAST_DAMPING)
                    break
                damping = max(4 * damping, 0.1)
            else:
                break  # what is left to gain is lost in rounding
        return rule

    def _rule(self, thresholds: Floats) -> LatticeRule:
        thresholds = np.sort(thresholds).clip(*self._log_range)
        probabilities, energy = self._probabilities_and_energy(thresholds)
        if self.links == 1:
            by_level, by_pair = self._rest, np.zeros(2 * len(probabilities) - 1)
        else:
            tilted = probabilities * self._tilt[: len(probabilities)]
            mass, others = tilted.sum(), self.links - 2
            spectrum = _power(fft.rfft(tilted / mass, self._size).conj(), others)
            by_pair = fft.irfft(spectrum * self._rest_spectrum, self._size)[: len(self._tilt)]
            by_pair *= mass**others * self._tilt
            by_level = np.correlate(by_pair, probabilities)
        cost = self.links * energy + probabilities @ by_level
        return LatticeRule(thresholds, probabilities, energy, by_level, by_pair, float(cost))

    def _probabilities_and_energy(self, thresholds: Floats) -> tuple[Floats, float]:
        below, inverse_gain_above = self.channel.outage(0, thresholds)
        least_energy = np.expm1(self.levels[0]) * self.channel.inverse_mean
        energy = least_energy + self._energy_steps @ inverse_gain_above
        return np.diff(np.concatenate([[0.0], below, [1.0]])), float(energy)

    def _best_reply(self, rule: LatticeRule) -> Floats:
        saved = np.maximum(-np.diff(rule.rest_by_level), TINY)
        return np.sort(np.log(self._energy_steps) - np.log(saved)).clip(*self._log_range)

    def _saving(self, rule: LatticeRule, reply: Floats) -> float:
        """What one link would save by its best reply, times the number of links."""
        probabilities, energy = self._probabilities_and_energy(reply)
        rest_saved = (rule.probabilities - probabilities) @ rule.rest_by_level
        return self.links * float(rule.energy - energy + rest_saved)

    def _newton_step(self, rule: LatticeRule, reply: Floats, damping: float) -> Floats | None:
        """None if the cost is not convex here, even with this damping."""
        thresholds, count = rule.thresholds, len(reply)
        wanted = reply - thresholds
        # The mean density on the way to the reply, since it may jump there, or end.
        way = np.copysign(np.maximum(np.abs(wanted), self._least_way), wanted)
        below = self.channel.outage(0, np.array([thresholds, thresholds + way]))[0]
        density = np.abs((below[1] - below[0]) / way)
        saved = self._energy_steps * np.exp(-reply)
        curvature = (self.links - 1) * np.diff(rule.rest_by_pair, 2)
        coupling = hankel(curvature[:count], curvature[count - 1 :])
        # The Jacobian of θ − θ′ is 1 + coupling · density / saved. Scaled so, it is symmetric.
        scale = np.sqrt(density / saved)
        matrix = scale[:, None] * coupling * scale
        matrix.flat[:: count + 1] += 1 + damping
        try:
            factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
        except LinAlgError:
            return None
        scaled_step = cho_solve(factor, scale * saved * wanted, check_finite=False)
        return (wanted - coupling @ (scale * scaled_step) / saved) / (1 + damping)


def _power(base: NDArray[np.complex128], exponent: int) -> NDArray[np.complex128]:
    """By repeated squaring, which is several times faster than NumPy's complex power."""
    result = np.ones_like(base)
    for bit in f"{exponent:b}":
        result *= result
        if bit == "1":
            result *= base
    return result
