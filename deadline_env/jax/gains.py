"""A channel's next gain, from a JAX key.

A float32 uniform moves in steps of 1e-7, too coarse for the fades that decide a miss. So a draw
takes 64 bits, and rare events are placed near 0, where float32 is fine.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from deadline_env.arrays import Numeric
from deadline_env.channels import Channel, Discrete, Markov
from deadline_env.channels.continuous import Continuous
from deadline_env.jax.float32 import RAREST_GAINS, as_table

# (key, the state that the gain before revealed, or FIRST_SLOT) -> a gain
Sampler: TypeAlias = Callable[[jax.Array, Numeric], jax.Array]


def sampler_for(channel: Channel) -> Sampler:
    """The function that draws this channel's next gain."""
    if isinstance(channel, Continuous):
        return partial(_from_density, channel)
    if isinstance(channel, Discrete | Markov):
        return partial(_from_list, channel)
    raise ValueError(f"channel {channel} has no sampler in JAX: use a distribution or a chain")


def _random_words(key: jax.Array) -> tuple[jax.Array, jax.Array]:
    """64 random bits: the key's own, shuffled one to one by four Feistel rounds.

    A key from `split` is already the output of JAX's hash, and on a CPU a second pass through that
    would cost as much as the rest of a step. The shuffle is for keys made straight from seeds.
    """
    words = jax.random.key_data(key)
    if words.shape != (2,):
        words = jax.random.bits(key, (2,), jnp.uint32)

    def two_rounds(_: int, pair: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        high = pair[0] ^ _avalanche(pair[1] + np.uint32(0x9E3779B9))
        return high, pair[1] ^ _avalanche(high + np.uint32(0x7F4A7C15))

    # As a loop it compiles apart from the logarithm, which then runs on whole vectors.
    return jax.lax.fori_loop(0, 2, two_rounds, (words[0], words[1]))


def _avalanche(word: jax.Array) -> jax.Array:
    """MurmurHash3's last step, after which every bit depends on every other."""
    word = (word ^ word >> 16) * np.uint32(0x85EBCA6B)
    word = (word ^ word >> 13) * np.uint32(0xC2B2AE35)
    return word ^ word >> 16


def _uniform_and_coin(key: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A uniform in (0, 1] that reaches down to 2^-64, and a fair coin."""
    high, low = _random_words(key)
    fraction = ((low >> 1).astype(jnp.float32) + 0.5) * 2.0**-31
    return (high.astype(jnp.float32) + fraction) * 2.0**-32, (low & 1) == 1


def _from_density(channel: Continuous, key: jax.Array, state: Numeric) -> jax.Array:
    uniform, upper_half = _uniform_and_coin(key)
    tail = uniform / 2
    rest = 1 - tail
    # Below the median this is −log1p(−tail), by a series where `rest` has lost the digits.
    noise = -jnp.log(jnp.where(upper_half, tail, rest))
    series = tail * (1 + tail * (1 / 2 + tail * (1 / 3 + tail * (1 / 4 + tail / 5))))
    noise = jnp.where(upper_half | (tail > 0.04), noise, series)
    low, high = np.clip(channel.support, *RAREST_GAINS).tolist()
    if channel.is_exponential:
        gain = low + (jnp.fmod(noise, high - low) if high - low < 64 * np.log(2) + 1 else noise)
    else:
        gain = jnp.exp(jnp.interp(noise, *map(as_table, channel.hazard_table)))
    return gain.clip(low, high)


def _from_list(channel: Discrete | Markov, key: jax.Array, state: Numeric) -> jax.Array:
    if isinstance(channel, Markov):
        chances = np.vstack([channel.transition, channel.stationary])
    else:
        chances = channel.probabilities[None]
    rarest_first = chances.argsort(axis=1)
    sums = np.take_along_axis(chances, rarest_first, axis=1).cumsum(axis=1)
    rank = jnp.searchsorted(as_table(sums / sums[:, -1:])[state], _uniform_and_coin(key)[0])
    return as_table(channel.gains[rarest_first])[state, rank]
