"""The expected figures are rliable 1.2.0's, from `get_interval_estimates`, where more is better."""

import numpy as np
import pytest
from scipy import stats

from agents.reports.statistics import aggregate, probability_of_improvement, stratified_interval

OURS = np.array(
    [
        [0.31, 1.2, 0.05, 2.4],
        [0.28, 0.9, 0.07, 3.9],
        [0.45, 1.1, 0.04, 2.2],
        [0.30, 1.6, 0.09, 2.8],
        [0.52, 1.0, 0.06, 7.5],
    ]
)
RIVAL = np.array([[0.35, 0.7, 0.05, 3.1], [0.61, 0.9, 0.12, 2.6], [0.4, 1.3, 0.2, 4.4]])


@pytest.mark.parametrize(
    ("gaps", "mean", "interval"), [(OURS, 0.766, (0.664, 0.889)), (RIVAL, 0.71, (0.5667, 0.8767))]
)
def test_the_aggregate_and_its_interval_are_rliables(gaps, mean, interval):
    assert aggregate(gaps) == pytest.approx(mean)
    # Each bootstrap has its own draws.
    assert stratified_interval(aggregate, gaps) == pytest.approx(interval, abs=0.005)


def test_the_probability_of_improvement_and_its_interval_are_rliables():
    assert probability_of_improvement(OURS, RIVAL) == pytest.approx(0.6)
    interval = stratified_interval(probability_of_improvement, OURS, RIVAL)
    assert interval == pytest.approx((0.4, 0.8), abs=0.01)


def test_the_probability_of_improvement_is_mann_and_whitneys_statistic():
    gaps, rival = (np.random.default_rng(seeds).integers(4, size=(seeds, 6)) for seeds in (5, 7))
    wins = stats.mannwhitneyu(rival, gaps).statistic.mean()
    assert probability_of_improvement(gaps, rival) == pytest.approx(wins / 35)
