"""95% intervals from episodes that are correlated with their neighbours."""

import math
from typing import NamedTuple

import numpy as np

from deadline_env.arrays import Floats

DB_PER_LOG = 10 / math.log(10)
JACKKNIFE_BLOCKS = 8


class Gain(NamedTuple):
    """A gain and its 95% interval, in dB."""

    db: float
    low: float
    high: float


def correlated_interval(series: Floats) -> tuple[float, float]:
    """A 95% interval for the mean of a positive, autocorrelated series.

    The effective sample size is from Geyer's initial positive sequence (1992). The interval is
    Student's, on the log of the mean, since energies are skewed.

    Args:
        series: Values in order of time, such as the energies of successive episodes.

    Returns:
        The interval's lower and upper end.
    """
    mean = float(series.mean())
    half_width = _geyer_half_width(series / mean - 1)
    return mean * math.exp(-half_width), mean * math.exp(half_width)


def gain_db(reference: Floats, costs: Floats) -> float:
    """How far the mean of `costs` lies below that of `reference`, in dB."""
    return 10 * math.log10(reference.mean() / costs.mean())


def paired_gain(reference: Floats, costs: Floats) -> Gain:
    """The gain of `costs` over `reference` on the same episodes, whose shared fades cancel.

    The interval is the wider of two: the delta method's, which follows long memory, and a block
    jackknife's, which notices when one fade holds most of the energy.
    """
    linearized = _geyer_half_width(reference / reference.mean() - costs / costs.mean())
    half_width = DB_PER_LOG * max(linearized, _jackknife_half_width(reference, costs))
    gain = gain_db(reference, costs)
    return Gain(gain, gain - half_width, gain + half_width)


def _geyer_half_width(deviations: Floats) -> float:
    count = len(deviations)
    spectrum = np.fft.rfft(deviations, 1 << (2 * count - 1).bit_length())
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: count - count % 2] / count
    if covariances[0] < 1e-24:
        return 0.0
    pairs = covariances.reshape(-1, 2).sum(axis=1)
    positive = pairs[: np.append(pairs > 0, False).argmin()]
    variance = max(2 * positive.sum() - covariances[0], covariances[0])
    # Summing L lags on both sides estimates the variance with about n / 2L degrees of freedom.
    freedom = max(count / max(4 * len(positive) - 1, 1), 2.0)
    return _student(freedom) * math.sqrt(variance / count / (1 - 1 / freedom))


def _jackknife_half_width(reference: Floats, costs: Floats) -> float:
    blocks = min(JACKKNIFE_BLOCKS, len(costs))
    sums = np.add.reduceat([reference, costs], np.arange(blocks) * len(costs) // blocks, axis=1)
    # Subtracting a block from the total would round the rest away beside a deep fade.
    without_each = sums @ (1 - np.eye(blocks))
    spread = float(np.log(without_each[0] / without_each[1]).std())
    return _student(blocks - 1) * spread * math.sqrt(blocks - 1)


def _student(freedom: float) -> float:
    from scipy.special import stdtrit  # slow to import, and only traces need it

    return float(stdtrit(freedom, 0.975))
