import math
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

from baselines import Optimal, compare_trace, sampled_score, score, score_agent, with_oracle
from baselines.arrivals import ArrivalsOptimal, BoundaryRelaxed, DriftPlusPenalty, OnArrival
from baselines.arrivals.reference import ArrivalsReference
from baselines.arrivals.schedulers import SCHEDULERS
from deadline_env.arrivals import ArrivalsProblem

RAW, NORMALIZED = IDS = [f"deadline_env:DeadlineArrivals{x}-v0" for x in ("", "Normalized")]
PROBLEM = ArrivalsProblem(1.5, [0.5, 0.3, 0.2], 0.2, 9, "nakagami:m=3")


@pytest.fixture
def short_scores(monkeypatch, brief_trials):
    """Still past the time limit of `made`, and past one block of draws."""
    monkeypatch.setattr("deadline_env.arrivals.problem.SCORED_SLOTS", 300)
    monkeypatch.setattr("baselines.agent_scoring.sampling.CHECKED_STEPS", 200)


def made(name=NORMALIZED):
    return gymnasium.make(name, max_episode_steps=100, **PROBLEM.arguments)


def leaning(observations):
    return 0.6 * observations[:, :1] + 0.1


def plain_averages(policy, slots=3000, queues=300):
    """The energy and the delay, simulated with nothing of ours."""
    rng, kept, sums = np.random.default_rng(1), np.zeros(queues), np.zeros(2)
    for _ in range(slots):
        beta, g = kept + 1.5 * rng.choice(3, queues, p=[0.5, 0.3, 0.2]), rng.gamma(3, 1 / 3, queues)
        kept = np.clip(beta - policy(beta, g), 0, np.minimum(beta, 9))
        sums += np.mean(np.expm1(beta - kept) / g), kept.mean() / 1.05
    return sums / slots


def test_a_sampled_and_a_computed_score_agree_with_plain_simulation():
    def rule(beta, g):
        return np.log(np.maximum(g * beta / 0.8, 1))

    energy, delay = plain_averages(rule)
    sampled = sampled_score(rule, PROBLEM, episodes=100)
    computed = ArrivalsReference(PROBLEM).computed_score(DriftPlusPenalty(PROBLEM, 0.8))
    for found in sampled, computed:
        expected = energy, delay, energy + 0.2 * 1.05 * delay
        assert (found.energy, found.delay, found.cost) == pytest.approx(expected, rel=0.006)
    assert sampled.gap_db == pytest.approx(computed.gap_db, abs=0.005)


def test_a_policy_that_hoards_is_charged_for_what_it_leaves(short_scores):
    """It sends nothing in the scored slots, and waiting is free, so it would seem to cost 0."""
    problem = ArrivalsProblem(1, 0.1, 0, 60)
    hoarding = sampled_score(lambda beta, g: 0, problem, episodes=100)
    assert hoarding.cost > ArrivalsOptimal(problem).cost and hoarding.delay > 100
    assert hoarding.interval_db[0] > 0.05


@pytest.mark.parametrize("name", [*SCHEDULERS][:-1])
def test_no_nearby_parameter_beats_the_tuned_one(name):
    rule, reference = SCHEDULERS[name], ArrivalsReference(PROBLEM)
    tuned = rule(PROBLEM).parameter
    gaps = [reference.computed_score(rule(PROBLEM, x * tuned)).gap_db for x in (1, 0.85, 1.15)]
    assert 0 < gaps[0] < min(gaps[1:])


def test_the_closed_forms_of_the_simplest_rules():
    on_arrival = ArrivalsReference(PROBLEM).computed_score(OnArrival(PROBLEM))
    energy = (0.3 * math.expm1(1.5) + 0.2 * math.expm1(3)) * 1.5
    assert (on_arrival.energy, on_arrival.delay) == pytest.approx((energy, 0), rel=1e-4, abs=1e-4)
    assert BoundaryRelaxed(PROBLEM, 2)(3, 2) == pytest.approx((3 + math.log(2 * 1.5)) / 2)
    assert BoundaryRelaxed(PROBLEM, 1)(3, 0.01) == 3


@pytest.mark.parametrize("name", IDS)
def test_the_actions_can_express_the_optimum(name, short_scores):
    assert score_agent(ArrivalsOptimal(PROBLEM), made(name), episodes=100).gap_db < 1e-4


def test_an_agent_is_scored_past_the_time_limit_behind_fixed_maps(short_scores):
    bare = score_agent(leaning, made(), episodes=100)
    rescaled = wrappers.RescaleAction(made(), np.float32(-2), np.float32(2))
    vector = gymnasium.make_vec(NORMALIZED, 4, max_episode_steps=100, **PROBLEM.arguments)
    for agent, env in [(lambda seen: 2 * leaning(seen), rescaled), (leaning, vector)]:
        assert score_agent(agent, env, episodes=100).gap_db == pytest.approx(bare.gap_db)
    assert vector.time_limit == 100


@pytest.mark.slow
def test_a_wrapper_with_memory_is_played_for_as_long(short_scores):
    bare, stacked = (
        score_agent(leaning, made(), episodes=100),
        wrappers.FrameStackObservation(made(), 2),
    )
    played = score_agent(lambda seen: leaning(seen[:, -1]), stacked, episodes=100)
    assert played.gap_db == pytest.approx(bare.gap_db, abs=np.ptp(bare.interval_db))


class SlowsWhenLong(gymnasium.Wrapper):
    """It acts only after more steps than a trial has."""

    def step(self, action):
        return self.env.step(action - 0.5 * (self.unwrapped.log.steps > 120))


@pytest.mark.slow
def test_a_wrapper_that_acts_late_is_not_taken_for_a_fixed_map(short_scores):
    late, bare = (score_agent(leaning, x, episodes=100) for x in (SlowsWhenLong(made()), made()))
    assert late.delay > 2 * bare.delay


def test_the_oracle_follows_an_episode_across_its_truncation(autoreset_mode):
    envs = with_oracle(
        gymnasium.make_vec(
            RAW, 2, max_episode_steps=3, autoreset_mode=autoreset_mode, **PROBLEM.arguments
        )
    )
    _, info = envs.reset(seed=0)
    for _ in range(12):
        *_, truncated, info = envs.step(info["optimal_action"])
        assert info["regret"].max() < 1e-6
        if truncated.any() and autoreset_mode.value == "Disabled":
            _, info = envs.reset()


def test_what_cannot_score_a_queue_says_so():
    for call, cause in [
        (lambda: score(OnArrival(PROBLEM), PROBLEM), "sampled_score"),
        (lambda: Optimal(PROBLEM), "ArrivalsProblem"),
        (lambda: compare_trace([1.0, 2.0] * 500, PROBLEM), "ArrivalsProblem"),
        (lambda: ArrivalsOptimal(PROBLEM, 1.1), "discount"),
        (lambda: score_agent(leaning, wrappers.TimeAwareObservation(made())), "the time"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.slow
@pytest.mark.parametrize("problem", [PROBLEM, ArrivalsProblem(1, 0.1, 0.001, 20)], ids=str)
def test_intervals_cover_as_they_say(problem, monkeypatch):
    """Episodes a tenth as long are more skewed, and so harder to cover."""
    monkeypatch.setattr("deadline_env.arrivals.problem.SCORED_SLOTS", 1000)
    rule, held = DriftPlusPenalty(problem), []
    truth = ArrivalsReference(problem).computed_score(rule)
    for seed in range(100):
        with warnings.catch_warnings(action="ignore"):
            found = sampled_score(rule, problem, episodes=100, seed=seed)
        intervals = found.interval_db, found.energy_interval, found.delay_interval
        truths = truth.gap_db, truth.energy, truth.delay
        held.append([low <= x <= high for x, (low, high) in zip(truths, intervals, strict=True)])
    assert np.mean(held, axis=0).min() >= 0.9  # 95% intervals fall lower once in 100 trials
