import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from baselines import Optimal
from baselines.modem import BlindRepeats, LinkAdaptation, ModemOptimal
from baselines.modem.failures import failure_chance
from baselines.modem.rules import Threshold, tuned_threshold
from deadline_env import Radio
from deadline_env.channels import Discrete, Markov
from deadline_env.modem import ModemProblem

RADIO = Radio(
    bits=320,
    bandwidth_hz=720e3,
    slot_seconds=0.5e-3,
    slots=8,
    path_loss_db=118,
    noise_figure_db=7,
    peak_dbm=23,
)
CHAIN = Markov(
    [0.05, 0.4, 1, 2.5],
    [[0.7, 0.3, 0, 0], [0.1, 0.7, 0.2, 0], [0, 0.2, 0.7, 0.1], [0, 0, 0.3, 0.7]],
)
MODEM = ModemProblem(
    RADIO,
    0.01,
    CHAIN,
    blocks=[84, 176, 369],
    powers_dbm=[23, 20, 17, 14, 11, 8],
    snr_error_db=1,
    feedback_slots=1,
    circuit_watts=0.1,
    efficiency=0.35,
)
CHANNELS = {"chain": CHAIN, "atoms": Discrete([0.02, 1, 2], [0.3, 0.4, 0.3]), "density": "rayleigh"}


@pytest.mark.parametrize(
    ("changes", "microjoules", "miss"),
    [
        (
            {"feedback_slots": 0, "snr_error_db": 0, "circuit_watts": 0, "efficiency": 1},
            16.479,
            7.865e-8,
        ),
        ({}, 142.44, 1.740e-5),
        ({"feedback_slots": 3, "snr_error_db": 2}, 206.96, 6.433e-3),
        ({"miss_joules": 0.0002}, 99.911, 8.617e-2),
    ],
)
def test_it_matches_a_separate_solver(changes, microjoules, miss):
    best = ModemOptimal(replace(MODEM, **changes))
    assert (1e6 * best.joules, best.miss_probability) == pytest.approx((microjoules, miss), 1e-3)
    assert best.error_db == 0


def test_with_no_impairments_it_approaches_the_optimum_of_a_peak_power():
    def gap_db(symbols, blocks, step_db):
        radio = Radio(
            bits=2 * symbols,
            bandwidth_hz=symbols,
            slot_seconds=1,
            slots=3,
            path_loss_db=170 - 10 * math.log10(symbols),
            peak_dbm=6,
        )
        price = 100 * radio.joules(1)
        modem = ModemProblem(
            radio,
            price,
            CHAIN,
            blocks=[2 * symbols * k // blocks for k in range(1, blocks + 1)],
            powers_dbm=np.arange(6, -18, -step_db),
            coding_loss_db=0,
        )
        ideal = radio.joules(Optimal(radio.problem(CHAIN, price)).cost)
        return 10 * math.log10(ModemOptimal(modem).cost / ideal)

    coarse, finer, finest = gap_db(100, 4, 3), gap_db(10**4, 20, 0.5), gap_db(10**8, 80, 0.1)
    assert coarse > 2 * finer > 4 * finest > 0
    assert finest < 0.05


@pytest.mark.parametrize("delay", [0, 1, 3])
@pytest.mark.parametrize("channel", CHANNELS)
def test_every_policys_figures_are_those_of_its_episodes(channel, delay):
    problem = replace(
        MODEM,
        radio=replace(RADIO, path_loss_db=124, slots=5),
        channel=CHANNELS[channel],
        feedback_slots=delay,
        listen_watts=0.02,
        miss_joules=0.002,
    )
    best, count = ModemOptimal(problem), 20_000
    rules = LinkAdaptation(problem, 2), BlindRepeats(problem, 176), Threshold(problem, 2, 0, 3)
    for policy in best, *rules:
        draws = problem.draw(np.random.default_rng(0), count)[:, 0]
        state = list(problem.start(draws, {}))
        joules, regrets = np.zeros((2, count))
        while (rows := np.flatnonzero(problem.is_running(state))).size:
            now = [x[rows] for x in state]
            actions = policy(*now)
            joules[rows] += problem.step_joules(actions, now[2])
            regrets[rows] += best.regret(*now, actions)
            for x, new in zip(state, problem.next_state(now, actions, draws[rows]), strict=True):
                x[rows] = new
        expected = policy.joules, policy.miss_probability, policy.cost - best.cost
        for samples, mean in zip((joules, state[0] > 0, regrets), expected, strict=True):
            assert abs(samples.mean() - mean) <= 4 * samples.std() / count**0.5 + 1e-15


def test_values_agree_with_a_plain_recursion_at_any_backlog():
    problem = replace(MODEM, radio=replace(RADIO, slots=4), feedback_slots=2, listen_watts=0.01)
    actions, step = problem.actions, CHAIN.transition
    failure = problem.failure_chance(np.arange(19)[:, None], CHAIN.gains)

    @cache
    def value(left, state, t):
        if left <= 0 or t <= 0:
            return problem.miss_joules * (left > 0)
        return min(q_value(left, state, t, action) for action in range(19))

    def q_value(left, state, t, action):
        slots, sent = actions.slots[action], actions.bits[action]
        return problem.step_joules(action, t) + sum(
            chance * f * value(left, s, t - slots)
            + chance * (1 - f) * value(left - sent, s, t - slots)
            for s, (chance, f) in enumerate(
                zip(np.linalg.matrix_power(step, slots)[state], failure[action], strict=True)
            )
        )

    best = ModemOptimal(problem)
    for left, state, t in [(320, 0, 4), (85, 1, 3), (84, 3, 2), (1, 2, 1), (200, 1, 4)]:
        expected = [q_value(left, state, t, action) for action in range(19)]
        at = left, CHAIN.gains[state], t
        assert best.q_value(*at, np.arange(19)) == pytest.approx(expected, 1e-4)
        assert best.value(*at) == pytest.approx(min(expected), 1e-4)
        assert best.regret(*at, best(*at)) == 0
    assert best(0, 1.0, 2) == best.value(0, 1.0, 2) == 0


@pytest.mark.parametrize("delay", [0, 2])
def test_a_densitys_error_is_within_its_estimate(delay):
    problem = replace(MODEM, channel="rayleigh", feedback_slots=delay)
    # The trapezoid rule on atoms is a separate and far more accurate quadrature here.
    gains = np.exp(np.linspace(-18, 3.5, 1024))
    weights = gains * np.exp(-gains)
    atoms = ModemOptimal(replace(problem, channel=Discrete(gains, weights / weights.sum())))
    best = ModemOptimal(problem)
    assert abs(10 * math.log10(best.cost / atoms.cost)) < best.error_db < 0.002


@pytest.mark.parametrize(("bandwidth_hz", "error_db"), [(2e4, 0), (720e3, 1), (1e9, 0), (1e9, 3)])
def test_interpolated_failures_are_the_problems(bandwidth_hz, error_db):
    problem = ModemProblem(replace(RADIO, bandwidth_hz=bandwidth_hz), 1, snr_error_db=error_db)
    rng = np.random.default_rng(0)
    actions = rng.integers(len(problem.actions.bits), size=20_000)
    gains = 10 ** rng.uniform(-4, 7, len(actions))
    exact = problem.failure_chance(actions, gains)
    assert failure_chance(problem, actions, gains) == pytest.approx(exact, rel=1e-3, abs=1e-10)


def test_link_adaptation_takes_the_largest_block_that_is_needed_at_the_least_power():
    rule, actions = LinkAdaptation(MODEM, 3), MODEM.actions
    every = np.arange(1, len(actions.bits))
    for gain in np.geomspace(0.005, 20, 40):
        sound = every[MODEM.failure_chance(every, gain / 10**0.3, averaged=False) <= 0.1]
        for left in 320, 176, 85, 1:
            expected = min(
                sound,
                key=lambda a: (-min(actions.bits[a], left), actions.bits[a], actions.watts[a]),
                default=1,
            )
            assert rule(left, gain, 3) == expected


def test_the_threshold_falls_as_the_slots_are_halved_and_the_rest_is_link_adaptation():
    problem = replace(MODEM, radio=replace(RADIO, slots=8))
    rule, adaptive = Threshold(problem, 1, 2, 3), LinkAdaptation(problem, 1)
    for t, threshold_db in (8, 2), (4, -1), (2, -4), (1, -7):
        below, above = 10 ** ((threshold_db + np.array([-0.01, 0.01])) / 10)
        assert rule(320, below, t) == 0 < rule(320, above, t) == adaptive(320, above, t)


def test_the_rules_are_tuned_and_lose_to_the_optimum():
    adaptive, blind = LinkAdaptation(MODEM), BlindRepeats(MODEM)
    assert adaptive.cost <= min(LinkAdaptation(MODEM, x).cost for x in (0, 3, 6, 9))
    assert blind.cost == min(BlindRepeats(MODEM, size).cost for size in MODEM.blocks)
    assert ModemOptimal(MODEM).cost < tuned_threshold(MODEM).cost < min(adaptive.cost, blind.cost)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ModemOptimal(RADIO), "must be a ModemProblem"),
        (lambda: ModemOptimal(MODEM)(321, 1, 1), "bits_left must be a whole number from 0 to 320"),
        (lambda: ModemOptimal(MODEM)(1, math.nan, 1), "a report must be"),
        (lambda: ModemOptimal(MODEM)(1, 1, 0), "t must be"),
        (lambda: ModemOptimal(MODEM).regret(1, 1, 1, 19), "an action must be"),
        (lambda: BlindRepeats(MODEM, 85), "one of the problem's blocks"),
        (lambda: LinkAdaptation(MODEM, math.nan), "margin_db"),
        (lambda: ModemOptimal(ModemProblem(replace(RADIO, bits=5e4, slots=99), 1)), "backlogs"),
        (lambda: ModemOptimal(ModemProblem(replace(RADIO, bits=9e3, slots=99), 1)), "solver's"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
