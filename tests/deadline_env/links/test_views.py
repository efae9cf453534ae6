"""The views' inverses, the unit of reward, and room for the optimum."""

import dataclasses
import json

import numpy as np
import pytest

from baselines.links import LinksOptimal
from deadline_env.arrays import NUMPY
from deadline_env.links import Joint, LinksProblem
from deadline_env.links.normalization import LinksNormalization
from deadline_env.links.vector import DeadlineLinksNormalizedVectorEnv
from deadline_env.links.views import NormalizedLinksView, RawLinksView

PROBLEM = LinksProblem(6, 4, 3)
UNEQUAL_LINKS = Joint(np.random.default_rng(0).exponential(size=(40, 4)) * [1e-4, 1e-2, 1, 100])

both_views = pytest.mark.parametrize("view", [RawLinksView(PROBLEM), NormalizedLinksView(PROBLEM)])


def some_states(count=50):
    rng = np.random.default_rng(0)
    g = PROBLEM.channel.sample(rng, count, 1)[:, 0]
    return rng.uniform(0, PROBLEM.nats, count), g, rng.integers(1, PROBLEM.slots + 1, count)


@both_views
def test_observations_and_requests_have_inverses(view):
    beta, g, t = state = some_states()
    for found, true in zip(view.state(view.observe(*state)), state, strict=True):
        assert found == pytest.approx(true, rel=1e-5)
    b = beta[:, None] * np.random.default_rng(1).uniform(0, 0.7, g.shape)
    assert view.request(view.action_for(b, *state), beta, t, NUMPY) == pytest.approx(b, abs=1e-7)


@both_views
def test_a_link_sees_and_does_what_it_would_whatever_the_others(view):
    beta, g, t = some_states()
    own, other = (view.link_observations(view.observe(beta, g * x, t)) for x in (1, [2, 1, 3]))
    assert np.array_equal(own[:, 1], other[:, 1]) and (own[:, 0] != other[:, 0]).any()
    assert all(observation in view.link_observation_space for observation in own[:, 2])
    own, other = (view.request(np.tile([x, 0.3, x], (50, 1)), beta, t, NUMPY) for x in (0, 1))
    assert np.array_equal(own[:, 1], other[:, 1])


@pytest.mark.parametrize("links", [1, 16, 256])
def test_an_action_of_zero_sends_the_equal_share_for_a_reward_of_minus_one(links):
    envs = DeadlineLinksNormalizedVectorEnv(2048 // links, 7, 5, links, "nakagami:m=4")
    envs.reset(seed=0)
    _, rewards, _, _, info = envs.step(np.zeros(envs.action_space.shape))
    assert np.allclose(info["nats"], 7 / (5 * links), rtol=1e-12, atol=0)
    assert rewards.mean() == pytest.approx(-1, abs=0.04)


@pytest.mark.slow
def test_the_normalization_is_plain_numbers_and_runs_on_torch():
    torch = pytest.importorskip("torch")
    from agents.learners.common import TORCH

    stored = json.dumps(dataclasses.asdict(LinksNormalization.of(PROBLEM)))
    normalization, (beta, g, t) = LinksNormalization(**json.loads(stored)), some_states()
    assert normalization == LinksNormalization.of(PROBLEM)
    tensors = [torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in (beta, g, t)]
    expected = normalization.features(beta, g, t, NUMPY)
    for ours, theirs in zip(normalization.features(*tensors, TORCH), expected, strict=True):
        assert ours.detach().numpy() == pytest.approx(theirs)
    action = torch.linspace(-0.9, 0.9, 150, dtype=torch.float64).reshape(50, 3).requires_grad_()
    assert torch.autograd.gradcheck(
        lambda a, backlog: normalization.request(a, backlog, 3, TORCH),
        (action, tensors[0]),
        fast_mode=True,
    )


def slow(*arguments):
    return pytest.param(LinksProblem(*arguments), marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "problem",
    [
        LinksProblem(60, 3, channel=UNEQUAL_LINKS),
        slow(1e-6, 5, 16),
        slow(1, 5, 1),
        slow(2, 20, 4),
        slow(4, 3, 4),
        slow(16, 5, 16),
        slow(2, 10, 256),
        slow(80, 5, 8),
        slow(256, 5, 256),
        slow(2000, 5, 8),
        slow(60, 6, 8, "lognormal:sigma_db=12"),
        slow(2, 6, 8, "lognormal:sigma_db=0.2"),
        slow(4, 5, 8, "rayleigh:g_min=0.01,g_max=16"),
        slow(8, 10, 24, "tdl-c300:spacing=360kHz"),
        slow(32, 10, 64, "tdl-a30:spacing=360kHz"),
    ],
    ids=str,
)
def test_actions_can_express_the_optimum(problem):
    """From float32 observations to float32 actions, by summed regrets."""
    envs, optimal = DeadlineLinksNormalizedVectorEnv(200, **vars(problem)), LinksOptimal(problem)
    (observations, _), regret = envs.reset(seed=0), 0.0
    for _ in range(problem.slots - 1):
        state, seen = envs.state, envs.view.state(observations.astype(np.float64))
        actions = envs.view.action_for(optimal(*seen), *seen).astype(np.float32)
        observations, *_, info = envs.step(actions)
        regret += optimal.regret(*state, info["nats"]).mean()
    assert abs(10 * np.log10(1 + regret / optimal.energy)) < 0.001
