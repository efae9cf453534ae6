"""Energies from a separate solver, checked against a 25-digit integral and a brute-force search."""

from functools import cache

import pytest

from baselines import BoundaryRelaxed, EqualBit, Ergodic, OneShot, Optimal, score, theory
from deadline_env import Problem

PAPER = "rayleigh:g_min=0.001"
# channel, B, T: optimal, boundary-relaxed, one-shot, ergodic, its delta, equal-bit, ergodic bound
REFERENCE = {
    (PAPER, 1, 2): (3.78728955, 3.78729, 4.02456582, 3.8452, 1.34, 8.22302744, 1.07834566),
    (PAPER, 1, 3): (2.29588724, 2.38704, 2.52983712, 2.4896, 0.92, 7.52202519, 0.840148773),
    (PAPER, 0.1, 5): (
        0.0967250414,
        0.127095,
        0.0968924376,
        0.1099,
        0.52,
        0.640167746,
        0.0300620934,
    ),
    (PAPER, 1, 5): (1.37570408, 1.65342, 1.58302806, 1.5971, 0.57, 7.016114, 0.647812827),
    (PAPER, 5, 5): (17.2133115, 17.5493, 135.8096, 21.761, 0.77, 54.4512692, 9.48438992),
    (PAPER, 25, 5): (2125.72988, 2125.73, 6.63370668e10, 4270.3, 1.34, 4671.43019, 1281.39484),
    (PAPER, 10, 10): (27.0015272, 28.0458, 12623.7492, 36.431, 0.62, 108.902538, 18.9687798),
    (PAPER, 1, 50): (0.38143865, 1.05576, 0.497663368, 0.46476, 0.06, 6.40167746, 0.300620934),
    (PAPER, 5, 50): (2.82932407, 5.84713, 42.6950504, 3.4119, 0.11, 33.3280017, 2.43514346),
    (PAPER, 25, 50): (29.9854162, 37.6761, 2.08546701e10, 38.566, 0.27, 205.575686, 26.9586415),
    (PAPER, 250, 50): (13988.9219, 13988.9, 1.08507999e108, 37786, 1.28, 46714.3019, 12813.9484),
    ("rayleigh:g_min=0.1", 2, 5): (
        2.75430366,
        2.82217,
        4.65308577,
        3.0576,
        0.33,
        4.9542548,
        1.76238377,
    ),
    ("nakagami:m=2", 1, 5): (
        1.11796482,
        1.18995,
        1.34168538,
        1.2008,
        0.25,
        2.21402758,
        0.757021488,
    ),
    ("nakagami:m=2", 20, 20): (39.9047826, 40.0148, 227836770, 47.596, 0.30, 68.7312731, 36.375086),
}

tuned = cache(Ergodic)


def slow_unless(is_quick):
    return [
        pytest.param(key, marks=() if is_quick(*key) else pytest.mark.slow) for key in REFERENCE
    ]


def check_scores(key, seen_as):
    optimal, relaxed, one_shot, ergodic, _, equal, _ = REFERENCE[key]
    problem = Problem(key[1], key[2], key[0])
    for scheduler, energy, tolerance in [
        (Optimal(problem), optimal, 2e-4),
        (BoundaryRelaxed(problem), relaxed, 2e-4),
        (OneShot(problem), one_shot, 2e-4),
        (tuned(problem), ergodic, 1e-3),
        (EqualBit(problem), equal, 2e-4),
    ]:
        assert score(seen_as(scheduler), problem).energy == pytest.approx(energy, rel=tolerance)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "key", slow_unless(lambda _, nats, slots: slots < 50 or nats == 25), ids=str
)
def test_reference_energies(key):
    optimal, *_, delta, _, bound = REFERENCE[key]
    problem = Problem(key[1], key[2], key[0])
    assert Optimal(problem).energy == pytest.approx(optimal, rel=1e-6)
    assert theory.ergodic_bound(problem) == pytest.approx(bound, rel=1e-7)
    assert tuned(problem).delta == pytest.approx(delta, abs=0.01)
    check_scores(key, lambda scheduler: scheduler)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "key", slow_unless(lambda _, nats, slots: nats == 1 and slots <= 5), ids=str
)
def test_reference_energies_with_the_thresholds_hidden_from_the_scorer(key):
    check_scores(key, lambda scheduler: scheduler.__call__)


@pytest.mark.parametrize(
    ("nats", "slots", "with_memory", "without"),
    [(2, 4, 6.49583026, 2.60947385), (10, 10, 37.0141533, 15.6026870)],
)
def test_finite_state_energies(chain, nats, slots, with_memory, without):
    for channel, energy in [(chain, with_memory), (chain.memoryless(), without)]:
        problem = Problem(nats, slots, channel)
        assert Optimal(problem).energy == pytest.approx(energy, rel=1e-6)
        assert score(Optimal(problem), problem).energy == pytest.approx(energy, rel=5e-5)
