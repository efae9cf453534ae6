import random
import types
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gymnasium
import numpy as np
import pytest

from baselines import PolicyValues, sampled_score, score
from baselines.scoring.randomness import GeneratorWatch
from deadline_env import Problem

PROBLEM = Problem(2, 3, "nakagami:m=3")
NAMED = np.random.default_rng(0)
HELPERS = types.ModuleType("helpers")
HELPERS.rng = random.Random(0)


class NamesAGlobal:
    def __call__(self):
        return self._explore()

    def _explore(self):
        return [NAMED.random() for _ in range(1)]


class Slotted:
    __slots__ = ("parts",)

    def __init__(self):
        self.parts = {"noise": [np.random.RandomState(0).normal]}

    def __call__(self):
        return self.parts["noise"][0]()


def exploring_with_the_action_space():
    env = gymnasium.make("deadline_env:DeadlineScheduling-v0")
    return lambda: env.action_space.sample()


def exploring_with_the_environments_generator():
    env = gymnasium.make("deadline_env:DeadlineScheduling-v0")
    env.reset(seed=0)
    return lambda: env.np_random.random()


@pytest.mark.parametrize(
    "make",
    [
        lambda: lambda: np.random.random(),
        lambda: lambda: random.random(),
        lambda: lambda: HELPERS.rng.random(),
        lambda: partial(lambda rng: rng.random(), np.random.default_rng(0)),
        lambda: random.SystemRandom().random,
        NamesAGlobal,
        Slotted,
        exploring_with_the_action_space,
        exploring_with_the_environments_generator,
        lambda: lambda: np.random.default_rng().random(),
    ],
)
def test_a_draw_is_seen_wherever_its_generator_is_kept(make):
    draw = make()
    watch = GeneratorWatch(draw)
    draw()
    assert watch.moved()


def test_a_class_that_only_keeps_a_generator_is_not_taken_to_draw():
    assert not GeneratorWatch(Slotted()).moved()


def test_an_object_that_cannot_be_looked_at_is_passed_over():
    watch = GeneratorWatch([weakref.proxy(NamesAGlobal()), NAMED])
    NAMED.random()
    assert watch.moved()


def test_torchs_generators_are_seen_and_an_idle_one_is_not():
    torch = pytest.importorskip("torch")
    network = torch.nn.Sequential(torch.nn.Linear(1, 1))
    network[0].rng = torch.Generator()
    for rng in (None, network[0].rng):
        watch = GeneratorWatch(network)
        network(torch.ones(1))
        assert not watch.moved()
        torch.rand(1, generator=rng)
        assert watch.moved()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [np.random.default_rng, random.Random, lambda _: np.random])
def test_a_coin_of_one_in_a_thousand_is_not_called_exact(kind, seed):
    rng = kind(seed)
    with pytest.raises(ValueError, match="sampled_score"):
        score(lambda b, g, t: b / t * (rng.random() > 0.001), PROBLEM)


def draws_but_returns_its_mean(beta, g, t):
    return beta / t + 0 * np.random.normal() * random.random()


def process_state():
    numpy_state = np.random.get_state()
    return list(warnings.filters), np.geterr(), random.getstate(), *map(str, numpy_state[1:])


def test_scoring_leaves_the_process_as_it_was_from_several_threads():
    def sampled(seed):
        return sampled_score(
            lambda b, g, t: b * np.random.random(len(b)), PROBLEM, episodes=100, seed=seed
        )

    before, alone = process_state(), [sampled(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        exact = pool.submit(score, draws_but_returns_its_mean, PROBLEM)
        assert list(pool.map(sampled, range(4))) == alone
    assert exact.result().energy == pytest.approx(3 * 1.5 * np.expm1(2 / 3), rel=1e-5)
    assert process_state() == before


@pytest.mark.slow
def test_a_policys_values_leave_the_generators_as_they_were():
    before = process_state()
    PolicyValues(draws_but_returns_its_mean, PROBLEM).cost_to_go(0.001, 3)
    assert process_state() == before
