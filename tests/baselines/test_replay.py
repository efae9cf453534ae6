import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from baselines import Optimal
from baselines.replay import correlated_interval, episode_energies, hindsight_energies, split_trace
from baselines.reports.results import baseline_policies
from deadline_env import Problem, read_trace


def test_waterfilling_by_hand():
    # One nat over gains (e, e, 1/e): half a nat in each good slot.
    energy = hindsight_energies(1.0, np.exp([[1, -1, 1.0]]))
    assert energy == pytest.approx([2 * np.expm1(0.5) / np.e])


@given(st.integers(0, 999))
def test_no_scheduler_beats_hindsight_on_gains_outside_its_states(seed):
    episodes = np.random.default_rng(seed).lognormal(0, 3, (50, 4))
    policy = Optimal(Problem(3, 4, "correlated:rho=0.7,states=3"))
    bound = hindsight_energies(3, episodes)
    assert (episode_energies(policy, 3, episodes) >= bound * (1 - 1e-12)).all()


def test_a_replay_of_the_chain_itself_finds_its_exact_energy(chain):
    episodes = chain.sample(np.random.default_rng(0), 1, 40_000).reshape(-1, 4)
    policies = baseline_policies(Problem(2, 4, chain))
    low, high = correlated_interval(episode_energies(policies["optimal"], 2, episodes))
    assert low < 6.49583026 < high < 1.1 * low


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_interval_covers_despite_correlation(memory):
    noise = np.random.default_rng(0).normal(0, (1 - memory**2) ** 0.5, (400, 700))
    series = np.exp(0.7 * signal.lfilter([1], [1, -memory], noise)[:, 100:])
    covered = [low < np.exp(0.7**2 / 2) < high for low, high in map(correlated_interval, series)]
    assert 0.92 <= np.mean(covered) <= 0.985


def test_episodes_come_after_the_fit_and_span_no_gap(tmp_path):
    samples = np.arange(1.0, 201)
    samples[[150, 171]] = np.nan
    np.save(tmp_path / "trace.npy", samples)
    trace = read_trace(tmp_path / "trace.npy", unit="linear", normalize=False)
    problem, episodes = split_trace(trace, 1, 4, fit_fraction=0.5)
    assert problem.channel.gains.max() < episodes.min() == 100
    assert (np.diff(episodes) == 1).all() and len(episodes) == 12 + 5 + 7
    with pytest.raises(ValueError, match="too short for T = 20"):
        split_trace(trace, 1, 20)
