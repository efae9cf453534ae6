"""The tapped delay lines of 3GPP TS 38.101-4, annex B.2.1, as fixed tables of gains.

Tap k is a complex Gaussian hₖ at delay τₖ, and the taps' powers sum to 1. Link n has the gain

    gₙ = |Σₖ hₖ exp(−2πi · n · spacing · τₖ)|² + g_min.

The table defines the channel, so it must never change. Its random bits come from SHAKE-256, and the
sum is taken in whole numbers, which no processor or library rounds in its own way. Adding links
only adds columns.
"""

import hashlib
from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadline_env.arrays import Floats, read_only
from deadline_env.channels.distributions import require_between
from deadline_env.links.channels import Joint, checked_links

ROWS = 16_384
DEFAULT_G_MIN = 0.001
LEAST_G_MIN = 1e-4  # fades below this are too rare for the table
MIN_SPACING_HZ, MAX_SPACING_HZ = 1e3, 1e8
FIXED_POINT = 2.0**18  # both factors of the sum are rounded to multiples of 1 / FIXED_POINT

# Delays in nanoseconds, and powers in dB.
PROFILES = {
    "tdl-a30": (
        (0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290),
        (-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11, -16.2, -16.6, -26.2),
    ),
    "tdl-b100": (
        (0, 10, 20, 30, 35, 45, 55, 120, 170, 245, 330, 480),
        (0, -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1),
    ),
    "tdl-c300": (
        (0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595),
        (-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8, -6.6, -7.1, -13, -14.2, -16),
    ),
}


class TappedDelayLine(Joint):
    """A `Joint` channel that is stored as its text, and whose table is made when first needed."""

    def __init__(self, profile: str, links: int, spacing_hz: float, g_min: float) -> None:
        if not MIN_SPACING_HZ <= spacing_hz <= MAX_SPACING_HZ:
            raise ValueError(
                f"channel parameter spacing must lie from 1kHz to 100MHz, not {spacing_hz:g}Hz"
            )
        require_between("g_min", g_min, LEAST_G_MIN, 1)
        self.profile, self.links = profile, checked_links(links)
        self.spacing_hz, self.g_min = round(spacing_hz), g_min

    @property
    def gains(self) -> Floats:
        return _table(*self._arguments)

    @property
    def description(self) -> str:
        floor = "" if self.g_min == DEFAULT_G_MIN else f",g_min={self.g_min!r}"
        return f"{self.profile}:spacing={self.spacing_hz / 1e3:.10g}kHz{floor}"

    @property
    def _arguments(self) -> tuple[str, int, int, float]:
        return self.profile, self.links, self.spacing_hz, self.g_min

    @property
    def _identity(self) -> Hashable:
        return self._arguments

    def __str__(self) -> str:
        return self.description

    def __reduce__(self) -> tuple[Any, ...]:
        return TappedDelayLine, self._arguments


def taps(profile: str) -> NDArray[np.complex128]:
    """Every row's taps, shaped [row, tap].

    Their sum, the first link's coefficient, takes each of ROWS equally likely sizes once. So where
    all links fade as one, the table holds deep fades in just the right number.
    """
    powers = 10 ** (np.array(PROFILES[profile][1]) / 10)
    powers /= powers.sum()
    shape = (2, ROWS, len(powers) + 1)
    bits = hashlib.shake_256(profile.encode()).digest(4 * int(np.prod(shape)))
    size, phase = (np.frombuffer(bits, dtype="<u4").reshape(shape) + 0.5) / 2**32
    size[:, 0] = (np.arange(ROWS) + 0.5) / ROWS
    gaussians = np.sqrt(-np.log(size)) * np.exp(2j * np.pi * phase)
    total, free = gaussians[:, :1], gaussians[:, 1:] * np.sqrt(powers)
    return free + powers * (total - free.sum(axis=1, keepdims=True))  # conditioned on their sum


@lru_cache(maxsize=4)
def _table(profile: str, links: int, spacing_hz: int, g_min: float) -> Floats:
    turns = np.outer(PROFILES[profile][0], np.arange(links) * spacing_hz) % 10**9 / 1e9
    phasors = np.exp(-2j * np.pi * turns)
    h = np.round(taps(profile) * FIXED_POINT) @ np.round(phasors * FIXED_POINT)
    return read_only((h.real**2 + h.imag**2) / FIXED_POINT**4 + g_min)
