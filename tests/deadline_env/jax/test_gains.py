"""The JAX gains against SciPy's distributions and the chains' own matrices."""

import numpy as np
import pytest
from scipy import stats

jax = pytest.importorskip("jax")
pytest.importorskip("gymnax")

from deadline_env.channels import Discrete  # noqa: E402
from deadline_env.jax import DeadlineScheduling, gains  # noqa: E402

COUNT = 200_000
KEYS = {
    "split": lambda: jax.random.split(jax.random.key(0), COUNT),
    "seeds": lambda: jax.vmap(jax.random.PRNGKey)(np.arange(COUNT)),
    "rbg": lambda: jax.random.split(jax.random.key(0, impl="rbg"), COUNT),
}
SIGMA = 0.8 * np.log(10)
DISTRIBUTIONS = {
    "rayleigh": stats.expon(),
    "rayleigh:g_min=0.5,g_max=2": stats.truncexpon(1.5, loc=0.5),
    "nakagami:m=2": stats.gamma(2, scale=0.5),
    "rician:k=3": stats.ncx2(2, 6, scale=1 / 8),
    "lognormal:sigma_db=8": stats.lognorm(SIGMA, scale=np.exp(-(SIGMA**2) / 2)),
}


def make(channel, slots=2):
    return DeadlineScheduling(1, slots, channel, peak_power=10, miss_price=1)


def first_gains(channel, keys):
    return np.asarray(jax.vmap(make(channel).reset)(keys)[1].g, dtype=float)


@pytest.mark.parametrize("channel", DISTRIBUTIONS)
def test_gains_follow_their_distribution(channel):
    assert (
        stats.kstest(first_gains(channel, KEYS["split"]()), DISTRIBUTIONS[channel].cdf).pvalue
        > 1e-3
    )


@pytest.mark.parametrize("kind", KEYS)
def test_neighbouring_keys_give_independent_gains(kind):
    uniform = stats.expon.cdf(first_gains("rayleigh", KEYS[kind]()))
    cells = np.histogram2d(uniform[::2], uniform[1::2], 30, [[0, 1], [0, 1]])[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-3


def gain_from_words(channel, high, low, monkeypatch):
    words = jax.numpy.array([high, low], "uint32")
    monkeypatch.setattr(gains, "_random_words", lambda key: words)
    return float(make(channel).reset(jax.random.key(0))[1].g)


@pytest.mark.parametrize("channel", ["rayleigh", "nakagami:m=2"])
@pytest.mark.parametrize("chance", [1e-9, 1e-5, 0.039, 0.041])
def test_both_tails_are_reached(channel, chance, monkeypatch):
    high, low = divmod(int(2 * chance * 2**64), 2**32)
    fade = gain_from_words(channel, high, low & ~1, monkeypatch)
    crest = gain_from_words(channel, high, low | 1, monkeypatch)
    assert DISTRIBUTIONS[channel].cdf(fade) == pytest.approx(chance, rel=1e-4, abs=0)
    assert DISTRIBUTIONS[channel].sf(crest) == pytest.approx(chance, rel=1e-4, abs=0)


def test_a_rare_gain_keeps_its_chance_and_an_impossible_one_never_comes(monkeypatch):
    channel = Discrete([1, 2, 3, 4], [0.5, 1e-12, 0, 0.5 - 1e-12])
    assert gain_from_words(channel, 0, 0, monkeypatch) == 2
    assert gain_from_words(channel, 0, int(0.999e-12 * 2**64), monkeypatch) == 2
    assert gain_from_words(channel, 0, int(1.001e-12 * 2**64), monkeypatch) == 4
    assert gain_from_words(channel, 2**32 - 1, 2**32 - 1, monkeypatch) == 1


def test_a_chain_moves_by_its_matrix_and_restarts_afresh(chain):
    env, keys = make(chain), jax.random.split(jax.random.key(1), (3, COUNT))
    states = [jax.vmap(env.reset)(keys[0])[1]]
    for step_keys in keys[1:]:
        states.append(jax.vmap(env.step)(step_keys, states[-1], np.zeros(COUNT))[1])
    first, second, restarted = (np.digitize(state.g, [0.5, 2]) for state in states)
    stationary = np.array([3, 6, 4]) / 13
    expected = np.einsum("i,ij,k->ijk", stationary, chain.transition, stationary).ravel()
    counts = np.bincount(9 * first + 3 * second + restarted, minlength=27)
    assert not counts[expected == 0].any()
    assert stats.chisquare(counts[expected > 0], COUNT * expected[expected > 0]).pvalue > 1e-3
