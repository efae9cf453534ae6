"""The named fading distributions. Each has mean 1 before it is conditioned on [g_min, g_max]."""

import math
from functools import partial

import numpy as np

from deadline_env.arrays import Floats
from deadline_env.channels.continuous import RARE, Continuous

DEFAULT_G_MAX = 1e6


def text_of(name: str, **parameters: float) -> str:
    """A channel's canonical text, without the truncation's defaults."""
    defaults = {"g_min": 0.0, "g_max": DEFAULT_G_MAX}
    given = [
        f"{key}={repr(value).removesuffix('.0')}"
        for key, value in parameters.items()
        if value != defaults.get(key)
    ]
    return f"{name}:{','.join(given)}" if given else name


def require_between(name: str, value: float, low: float, high: float) -> None:
    """Raise `ValueError` unless the channel's parameter of this name lies in [low, high]."""
    if not low <= value <= high:
        raise ValueError(f"channel parameter {name} must lie in [{low:g}, {high:g}], not {value:g}")


class _Rayleigh(Continuous):
    is_exponential = True

    @property
    def bulk(self) -> tuple[float, float]:  # type: ignore[override]
        # `realize` wraps around, so it does not give quantiles.
        low, high = self.support
        return min(low + RARE, high), min(low - math.log(RARE), high)

    def realize(self, noise: Floats) -> Floats:
        return self.realize_in_place(np.array(noise, dtype=np.float64))

    def realize_in_place(self, noise: Floats) -> Floats:
        # An exponential forgets its start, so a shift and a wrap condition it on an interval.
        low, high = self.support
        if noise.max(initial=0.0) >= high - low:
            np.fmod(noise, high - low, out=noise)
        noise += low
        return noise


def _gamma_log_density(shape: float, log_g: Floats) -> Floats:
    return shape * (log_g - np.exp(log_g))


def _rician_log_density(k: float, log_g: Floats) -> Floats:
    from scipy.special import i0e  # slow to import, and only this distribution needs it

    amplitude = np.sqrt((k + 1) * np.exp(log_g))
    return log_g - (amplitude - k**0.5) ** 2 + np.log(i0e(2 * k**0.5 * amplitude))


def _lognormal_log_density(sigma: float, log_g: Floats) -> Floats:
    return -0.5 * (log_g / sigma + sigma / 2) ** 2


def rayleigh(g_min: float = 0.0, g_max: float = DEFAULT_G_MAX) -> Continuous:
    """An exponential power gain: the paper's channel."""
    text = text_of("rayleigh", g_min=g_min, g_max=g_max)
    return _Rayleigh(text, partial(_gamma_log_density, 1.0), g_min, g_max)


def nakagami(m: float, g_min: float = 0.0, g_max: float = DEFAULT_G_MAX) -> Continuous:
    """A gamma power gain of shape m."""
    require_between("m", m, 0.01, 1e4)
    text = text_of("nakagami", m=m, g_min=g_min, g_max=g_max)
    return Continuous(text, partial(_gamma_log_density, m), g_min, g_max)


def rician(k: float, g_min: float = 0.0, g_max: float = DEFAULT_G_MAX) -> Continuous:
    """A line of sight with k times the power of the scattered paths."""
    require_between("k", k, 0, 1e4)
    text = text_of("rician", k=k, g_min=g_min, g_max=g_max)
    # The density at 0 is positive for every k, though too small for a numerical test to see.
    density = partial(_rician_log_density, k)
    return Continuous(text, density, g_min, g_max, has_inverse_mean=g_min > 0)


def lognormal(sigma_db: float, g_min: float = 0.0, g_max: float = DEFAULT_G_MAX) -> Continuous:
    """Shadowing: a gain that is normal in dB."""
    require_between("sigma_db", sigma_db, 0.01, 30)
    text = text_of("lognormal", sigma_db=sigma_db, g_min=g_min, g_max=g_max)
    sigma = sigma_db * math.log(10) / 10
    return Continuous(text, partial(_lognormal_log_density, sigma), g_min, g_max)
