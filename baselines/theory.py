"""Lee and Jindal's closed forms, for any channel.

The paper's gains are independent. On a channel with memory, what describes one of its schedulers
(ν, ω and η) is taken at the stationary distribution, which is all that they know. Energies, bounds,
gains, offsets and the least Eb/N0 count the memory.

Energies are in the paper's units and gains are ratios, not dB.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np

from baselines.optimum import costs
from baselines.optimum.solver import solve
from baselines.progress import tracked
from deadline_env import Problem
from deadline_env.arrays import Floats, read_only
from deadline_env.channels import Channel, ChannelLike, as_channel
from deadline_env.problem import MAX_SLOTS

__all__ = [
    "equal_bit_energy",
    "ergodic_bound",
    "ergodic_threshold",
    "high_snr_offset",
    "large_packet_gain",
    "min_energy_per_bit",
    "nu",
    "omega",
    "one_shot_energy",
    "relaxed_bound",
    "scheduling_gain",
    "small_packet_gain",
    "wideband_slope",
]

Scheme = Literal["optimal", "equal-bit", "ergodic"]


def nu(channel: ChannelLike, m: float) -> float:
    """The fractional moment ν_m = E[g^(−1/m)]^m. At m = inf it is exp E[−log g].

    Args:
        channel: A channel, or its text such as `"nakagami:m=2"`.
        m: The order, from 1 to `math.inf`.

    Returns:
        ν_m, in units of 1/g.

    Raises:
        ValueError: If E[1/g] is infinite, or an argument is out of range.
    """
    if not m >= 1:
        raise ValueError(f"m must be at least 1, not {m!r}")
    fading = _checked_channel(channel)
    if m == math.inf:
        return math.exp(-fading.expect(np.log))
    return math.exp(m * math.log1p(fading.expect(lambda g: np.expm1(-np.log(g) / m))))


def omega(channel: ChannelLike, t: int) -> float:
    """ω_t: the one-shot scheduler sends in slot t if g > 1/ω_t.

    Args:
        channel: A channel, or its text such as `"nakagami:m=2"`.
        t: The slots left, from 1.

    Returns:
        ω_t, in units of 1/g. It is inf at t = 1.

    Raises:
        ValueError: If E[1/g] is infinite, or an argument is out of range.
    """
    return float(omegas(_checked_channel(channel), _checked_slots(t, MAX_SLOTS + 1))[-1])


@lru_cache(maxsize=32)
def omegas(channel: Channel, slots: int) -> Floats:
    """ω_1 to ω_slots, by ω_t = E[min(1/g, ω_{t−1})]."""
    channel.require_inverse_mean()
    found = [math.inf, channel.inverse_mean]
    for _ in tracked(range(2, slots), "finding the one-shot thresholds"):
        found.append(channel.expect(lambda g: np.minimum(1 / g, found[-1]), 1 / found[-1]))
    return read_only(np.array(found[:slots]))


@lru_cache(maxsize=32)
def log_geometric_means(channel: Channel, slots: int) -> Floats:
    """log 𝔾(ν_t, …, ν_1) for t from 1 to slots."""
    t = np.arange(1, slots + 1)
    moments = [nu(channel, m) for m in tracked(t.tolist(), "finding the relaxed thresholds")]
    return read_only(np.log(moments).cumsum() / t)


def equal_bit_energy(problem: Problem) -> float:
    """The equal-bit scheduler's energy, T·ν₁·(e^(B/T) − 1).

    Args:
        problem: A problem with no peak power.

    Returns:
        The expected energy of a packet.

    Raises:
        ValueError: If the problem has a peak power.
    """
    _require_no_peak(problem)
    return problem.slots * problem.channel.inverse_mean * math.expm1(problem.nats / problem.slots)


def one_shot_energy(problem: Problem) -> float:
    """The one-shot scheduler's energy, or inf past a float: ω_{T+1}·(e^B − 1) without memory.

    Args:
        problem: A problem with no peak power.

    Returns:
        The expected energy of a packet.

    Raises:
        ValueError: If the problem has a peak power.
    """
    return costs.exp_or_inf(log_one_shot_energy(problem))


def log_one_shot_energy(problem: Problem) -> float:
    """The logarithm of `one_shot_energy`, which is always finite."""
    _require_no_peak(problem)
    channel, slots = problem.channel, problem.slots
    limits = omegas(channel, slots + 1)
    per_nat = limits[-1]
    if channel.states > 1:
        per_nat = _over_chain(
            channel, slots, lambda g, wait, t: np.where(g > 1 / limits[t - 1], 1 / g, wait)
        )
    return math.log(per_nat) + problem.nats + math.log(-math.expm1(-problem.nats))


def relaxed_bound(problem: Problem) -> float:
    """Ū_T(B), the optimum when b may be negative: a lower bound that is tight for large B.

    Args:
        problem: A problem with no peak power.

    Returns:
        The bound on a packet's expected energy.

    Raises:
        ValueError: If the problem has a peak power.
    """
    _require_no_peak(problem)
    offset = high_snr_offset(problem.channel, problem.slots)
    per_slot = math.exp(problem.nats / problem.slots + offset) - problem.channel.inverse_mean
    return problem.slots * per_slot


def ergodic_threshold(channel: ChannelLike, rate: float) -> float:
    """The gain η above which waterfilling sends, log(g/η) nats, to average `rate` a slot.

    Args:
        channel: A channel, or its text such as `"nakagami:m=2"`.
        rate: The mean nats a slot, between 0 and 500.

    Returns:
        η, as a power gain.

    Raises:
        ValueError: If the rate is out of range.
    """
    if not 0 < rate < 500:
        raise ValueError(f"the rate must lie between 0 and 500 nats a slot, not {rate!r}")
    fading = as_channel(channel)
    # The mean rate is convex in log η and this start is below the root, so Newton cannot overshoot.
    log_eta = fading.expect(np.log) - rate
    for _ in range(200):
        log_g, weights = fading.quadrature(np.full((fading.states, 1, 1), log_eta))
        sending = fading.state_probabilities[:, None, None] * weights * (log_g >= log_eta)
        step = ((sending * (log_g - log_eta)).sum() - rate) / max(sending.sum(), costs.TINY)
        if step < 1e-14:
            break
        log_eta += step
    return math.exp(log_eta)


def ergodic_bound(problem: Problem) -> float:
    """T·Ē(B/T), waterfilling with no deadline: no scheduler does better, memory or not.

    Args:
        problem: A problem with no peak power.

    Returns:
        The bound on a packet's expected energy.

    Raises:
        ValueError: If the problem has a peak power.
    """
    _require_no_peak(problem)
    eta = ergodic_threshold(problem.channel, problem.nats / problem.slots)
    return problem.slots * problem.channel.expect(lambda g: np.maximum(1 / eta - 1 / g, 0), eta)


def scheduling_gain(problem: Problem) -> float:
    """Δ_T(B): the equal-bit scheduler's energy over the optimum's.

    Args:
        problem: A problem with no peak power.

    Returns:
        The ratio, not in dB.

    Raises:
        ValueError: If the problem has a peak power.
    """
    _require_no_peak(problem)
    return math.exp(math.log(equal_bit_energy(problem)) - solve(problem).log_energy)


def small_packet_gain(channel: ChannelLike, slots: int) -> float:
    """Δ_T as B → 0: ν₁ / ω_{T+1}.

    Args:
        channel: A channel, or its text such as `"nakagami:m=2"`.
        slots: The deadline T.

    Returns:
        The ratio, not in dB.

    Raises:
        ValueError: If E[1/g] is infinite, or an argument is out of range.
    """
    fading = _checked_channel(channel)
    return fading.inverse_mean / _least_energy_per_nat(fading, _checked_slots(slots))


def large_packet_gain(channel: ChannelLike, slots: int) -> float:
    """Δ_T as B → ∞: ν₁ / 𝔾(ν_T, …, ν_1).

    Args:
        channel: A channel, or its text such as `"nakagami:m=2"`.
        slots: The deadline T.

    Returns:
        The ratio, not in dB.

    Raises:
        ValueError: If E[1/g] is infinite, or an argument is out of range.
    """
    fading = _checked_channel(channel)
    return fading.inverse_mean / math.exp(high_snr_offset(fading, slots))


def high_snr_offset(channel: ChannelLike, slots: int, scheme: Scheme = "optimal") -> float:
    """The offset L∞ in the high-SNR rate log P − L∞.

    Args:
        channel: A channel, or its text such as `"nakagami:m=2"`.
        slots: The deadline T.
        scheme: `"optimal"`, `"equal-bit"` or `"ergodic"`.

    Returns:
        L∞, in nats.

    Raises:
        ValueError: If E[1/g] is infinite, or an argument is out of range.
    """
    fading, slots = _checked_channel(channel), _checked_slots(slots)
    if fading.states == 1:
        optimal = float(log_geometric_means(fading, slots)[-1])
    else:
        optimal = math.log(_over_chain(fading, slots, lambda g, c, t: c / (g * c) ** (1 / t)))
    return _choose(scheme, optimal, math.log(fading.inverse_mean), -fading.expect(np.log))


def min_energy_per_bit(channel: ChannelLike, slots: int, scheme: Scheme = "optimal") -> float:
    """(Eb/N0)_min. The ergodic one is log 2 over the greatest gain: nearly 0.

    Args:
        channel: A channel, or its text such as `"nakagami:m=2"`.
        slots: The deadline T.
        scheme: `"optimal"`, `"equal-bit"` or `"ergodic"`.

    Returns:
        The ratio, not in dB.

    Raises:
        ValueError: If E[1/g] is infinite, or an argument is out of range.
    """
    fading = _checked_channel(channel)
    optimal = _least_energy_per_nat(fading, _checked_slots(slots))
    return math.log(2) * _choose(scheme, optimal, fading.inverse_mean, 1 / _greatest_gain(fading))


def wideband_slope(slots: int, scheme: Scheme = "optimal") -> float:
    """The wideband slope: the paper's 2/T, 2 and 0 for a gain with a density.

    Args:
        slots: The deadline T.
        scheme: `"optimal"`, `"equal-bit"` or `"ergodic"`.

    Returns:
        S₀, in bits a slot for each 3 dB.

    Raises:
        ValueError: If an argument is out of range.
    """
    return _choose(scheme, 2 / _checked_slots(slots), 2.0, 0.0)


def _checked_channel(channel: ChannelLike) -> Channel:
    fading = as_channel(channel)
    fading.require_inverse_mean()
    return fading


def _require_no_peak(problem: Problem) -> None:
    if problem.peak_power is not None:
        raise ValueError("the paper's closed forms hold only with no peak power: use score")


def _least_energy_per_nat(channel: Channel, slots: int) -> float:
    """J̄_T′(0), the value of sending at the best time to stop."""
    if channel.states == 1:
        return omega(channel, slots + 1)
    return _over_chain(channel, slots, lambda g, wait, t: np.minimum(1 / g, wait))


def _over_chain(
    channel: Channel, slots: int, step: Callable[[Floats, Floats, int], Floats]
) -> float:
    """The mean of c_T, where c_1 = E[1/g] and c_t = E[step(g, c_{t−1}, t)] after each state."""
    log_g, weights = channel.nodes
    g, cost = channel.gain_at(log_g), channel.next_inverse_mean
    for t in range(2, slots + 1):
        by_state = (weights * step(g, cost[:, None, None], t)).sum(axis=(1, 2))
        cost = channel.state_transition @ by_state
    return float(channel.state_probabilities @ cost)


def _greatest_gain(channel: Channel) -> float:
    if channel.has_density:
        return channel.nominal_max_gain
    # A finite channel may list a gain that never occurs.
    log_g, _ = channel.nodes
    return math.exp(log_g[channel.state_probabilities > 0].max())


def _choose(scheme: Scheme, optimal: float, equal_bit: float, ergodic: float) -> float:
    values = {"optimal": optimal, "equal-bit": equal_bit, "ergodic": ergodic}
    if scheme not in values:
        raise ValueError(f"scheme must be one of {', '.join(values)}, not {scheme!r}")
    return values[scheme]


def _checked_slots(slots: int, limit: int = MAX_SLOTS) -> int:
    if not (isinstance(slots, int | np.integer) and 1 <= slots <= limit):
        raise ValueError(f"slots must be a whole number from 1 to {limit}, not {slots!r}")
    return int(slots)
