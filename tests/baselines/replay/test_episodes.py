import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from baselines import Optimal
from baselines.replay import (
    Split,
    correlated_interval,
    episode_energies,
    hindsight_energies,
    replay,
    split_trace,
)
from baselines.replay.episodes import cut_episodes
from baselines.reports.results import baseline_policies
from deadline_env import Problem, read_trace


def test_waterfilling_by_hand():
    # One nat over gains (e, e, 1/e): half a nat in each good slot.
    energy = hindsight_energies(1.0, np.exp([[1, -1, 1.0]]))
    assert energy == pytest.approx([2 * np.expm1(0.5) / np.e])


def test_no_scheduler_beats_hindsight_on_gains_outside_its_states():
    episodes = np.random.default_rng(0).lognormal(0, 3, (1250, 4))
    policy = Optimal(Problem(3, 4, "correlated:rho=0.7,states=3"))
    bound = hindsight_energies(3, episodes)
    assert (episode_energies(policy, 3, episodes) >= bound * (1 - 1e-12)).all()


def test_a_replay_of_the_chain_itself_finds_its_exact_energy(chain):
    episodes = chain.sample(np.random.default_rng(0), 1, 40_000).reshape(-1, 4)
    policies = baseline_policies(Problem(2, 4, chain))
    low, high = correlated_interval(episode_energies(policies["optimal"], 2, episodes))
    assert low < 6.49583026 < high < 1.1 * low


def test_episodes_come_after_the_fit_and_span_no_gap():
    samples = np.arange(1.0, 201)
    samples[[150, 171]] = np.nan
    with pytest.warns(UserWarning, match="like a clock"):
        trace = read_trace(samples, unit="linear", normalize=False)
    problem, episodes = split_trace(trace, 1, 4, fit_fraction=0.5)
    assert problem.channel.gains.max() < episodes.min() == 100
    assert (np.diff(episodes) == 1).all() and len(episodes) == 12 + 5 + 7
    with pytest.raises(ValueError, match="too short for T = 20"):
        split_trace(trace, 1, 20)


@pytest.mark.parametrize("nats", [1e-9, 2, 40])
def test_waterfilling_agrees_with_a_search_for_the_water_level(nats):
    for gains in np.random.default_rng(0).lognormal(0, 8, (20, 5)):
        depths = np.log(gains.max() / gains)
        level = optimize.brentq(
            lambda x, d: np.maximum(x - d, 0).sum() - nats, 0, nats, (depths,), xtol=1e-24
        )
        energy = (np.expm1(np.maximum(level - depths, 0)) / gains).sum()
        assert hindsight_energies(nats, gains[None])[0] == pytest.approx(energy, rel=1e-9, abs=0)


@given(st.sets(st.integers(1, 59)), st.integers(0, 30), st.integers(1, 6))
def test_overlapping_episodes_are_all_those_that_span_no_gap(gaps, begin, slots):
    index = cut_episodes(np.array([0, *sorted(gaps)]), begin, 50, slots, step=1)
    unbroken = [i for i in range(begin, 51 - slots) if gaps.isdisjoint(range(i + 1, i + slots))]
    assert index[:, 0].tolist() == unbroken


def test_a_policy_written_for_scalars_is_replayed_one_state_at_a_time():
    episodes = np.random.default_rng(0).lognormal(0, 1, (30, 4))
    policies = [
        ("scalars", None, lambda b, g, t: b if g > 1 else 0.0),
        ("arrays", None, lambda b, g, t: b * (g > 1)),
    ]
    _, first, second = replay(policies, 2, episodes)
    assert first.energy == second.energy


def test_a_split_survives_as_bytes_and_damage_is_named():
    samples = np.random.default_rng(0).uniform(1, 2, 200)
    samples[[150, 171]] = np.nan
    split = Split.of(read_trace(samples, unit="linear"), 0.5, 3)
    again = Split.from_bytes(split.to_bytes())
    assert split.left_out
    np.testing.assert_equal(vars(again), vars(split))
    for damaged in (b"", b"text", split.to_bytes()[:-40]):
        with pytest.raises(ValueError, match="damaged"):
            Split.from_bytes(damaged)
