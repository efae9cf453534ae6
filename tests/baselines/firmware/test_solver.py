import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import Optimal
from baselines.firmware.choice import NoTable, choose_table
from baselines.firmware.layout import MIN_BYTES
from baselines.firmware.solver import TableSolver
from baselines.tradeoff.curve import Frontier
from deadline_env import Radio
from deadline_env.channels import Discrete, Markov

LINK = {"slot_seconds": 1e-3, "path_loss_db": 130, "noise_figure_db": 5, "peak_dbm": 23}


@given(st.integers(0, 10**6))
def test_any_table_keeps_its_bound_and_has_the_figures_of_every_path(seed):
    rng = np.random.default_rng(seed)
    bits, slots = 10 ** rng.uniform(-0.5, 7), int(rng.integers(1, 5))
    bandwidth = 1e3 * bits / rng.uniform(0.3, 6)
    link = LINK | {"path_loss_db": 130 - 10 * math.log10(bandwidth / 180e3)}
    radio = Radio(bits=bits, slots=slots, bandwidth_hz=bandwidth, **link)
    chain = Markov(rng.lognormal(0, 1.5, 3), rng.dirichlet(np.ones(3), 3))
    size = int(MIN_BYTES * 30 ** max(rng.uniform(-0.3, 1), 0))
    table, energy, miss = TableSolver(radio, chain, size).solve(10 ** rng.uniform(0, 4))
    assert table.size_bytes <= size and table.packet_bits == math.ceil(bits)

    paths = np.array(list(itertools.product(range(3), repeat=slots)))
    chances = chain.stationary[paths[:, 0]] * chain.transition[paths[:, :-1], paths[:, 1:]].prod(1)
    spent, missed = table.play(radio, chain.gains[paths])
    assert (energy, miss) == pytest.approx((chances @ spent, chances @ missed))
    assert spent.max() <= slots * radio.peak_power


@pytest.mark.parametrize(
    ("bits", "slots", "bandwidth", "path_loss"), [(1, 2, 1e3, 150), (10**6, 20, 1e8, 100)]
)
def test_the_smallest_bound_holds_for_any_packet(bits, slots, bandwidth, path_loss):
    link = LINK | {"path_loss_db": path_loss}
    radio = Radio(bits=bits, slots=slots, bandwidth_hz=bandwidth, **link)
    table, _, miss = TableSolver(radio, radio.problem(miss_joules=1).channel, MIN_BYTES).solve(1e3)
    assert table.size_bytes <= MIN_BYTES and table.packet_bits == bits and miss < 0.05


def test_on_a_small_chain_it_is_near_the_optimum(chain):
    radio = Radio(bits=800, slots=5, bandwidth_hz=180e3, **LINK)
    problem = radio.problem(chain, miss_joules=0.02)
    _, energy, miss = TableSolver(radio, chain, 7168).solve(problem.miss_price)
    assert 0 < 10 * math.log10((energy + problem.miss_price * miss) / Optimal(problem).cost) < 0.05


@pytest.mark.parametrize("target", [0, 1])
def test_the_ends_of_the_range_of_targets(target):
    radio = Radio(bits=256, slots=3, bandwidth_hz=180e3, **LINK)
    problem = radio.problem(Discrete([0.1, 2], [0.5, 0.5]), miss_joules=0)
    figures = choose_table(problem, radio, 2048, target).figures
    assert figures.miss_probability <= target
    assert figures.energy == pytest.approx(Frontier(problem).energy_at(target), rel=0.02)


def test_a_target_that_only_fractions_of_a_bit_reach_is_refused():
    radio = Radio(bits=256, slots=3, bandwidth_hz=180e3, **LINK)
    problem = radio.problem(miss_joules=1)
    with pytest.raises(NoTable, match="even at full power"):
        choose_table(problem, radio, 2048, 1.005 * Frontier(problem).least_miss)
