import numpy as np
import pytest
from scipy import signal
from scipy.stats import norm

from baselines.replay import correlated_interval, episode_energies
from baselines.replay.intervals import paired_gain


def gaussian_runs(memory, runs, length):
    noise = np.random.default_rng(0).normal(0, (1 - memory**2) ** 0.5, (runs, length + 100))
    return signal.lfilter([1], [1, -memory], noise)[:, 100:]


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_interval_covers_despite_correlation(memory):
    series = np.exp(0.7 * gaussian_runs(memory, 400, 600))
    covered = [low < np.exp(0.7**2 / 2) < high for low, high in map(correlated_interval, series)]
    assert 0.92 <= np.mean(covered) <= 0.985


@pytest.mark.parametrize("episodes", [30, 300])
@pytest.mark.parametrize("memory", [0, 0.9, 0.98])
def test_the_paired_interval_covers_a_known_gain(memory, episodes):
    # Two slots of log-normal fading, with all sent in the first if its gain is above 1.
    # E[1/g; g > 1] and E[1/g'; g < 1] are tilted normal probabilities.
    greedy = np.expm1(1) * (norm.cdf(-1) + norm.cdf(memory))
    truth = 10 * np.log10(2 * np.expm1(0.5) / greedy)
    gains = np.exp(gaussian_runs(memory, 400, 2 * episodes)).reshape(-1, 2)
    equal_bit = (np.expm1(0.5) / gains).sum(axis=1).reshape(400, -1)
    costs = episode_energies(lambda b, g, t: b * (g > 1), 1, gains).reshape(400, -1)
    covered = [low < truth < high for _, low, high in map(paired_gain, equal_bit, costs)]
    assert np.mean(covered) >= 0.92
    # On few episodes the wider of two intervals errs on the safe side.
    assert episodes < 100 or np.mean(covered) <= 0.995


def test_pairing_cancels_the_fades_that_both_policies_meet():
    energies = np.exp(3 * gaussian_runs(0.9, 1, 200)[0])
    low, high = correlated_interval(energies)
    assert high > 3 * low
    assert paired_gain(energies, energies / 2) == pytest.approx([10 * np.log10(2)] * 3)
