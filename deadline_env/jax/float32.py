"""The operations that run the formulas in JAX's float32, and the problems that fit in it."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from deadline_env.arrays import Numeric, Ops
from deadline_env.channels import Markov
from deadline_env.problem import Problem
from deadline_env.views import View

MAX_EXPONENT = 80.0  # e^80 is 6e34, which leaves a gradient some room
ROUNDING = 1e-6
TINY, HUGE = 1e-30, 1e38

# A slot rounds the backlog by up to 6e-8·B, which at this T is 6e-5 of its share B/T.
MAX_SLOTS = 1000
RATES = (1e-6, 20.0)
LEVELS = (1e-15, 1e15)  # for all gains but the rarest, E[1/g], and the peak power
RAREST_GAINS = (1e-25, 1e25)
MAX_PRICE_IN_UNITS = 1e20
MIN_GAIN_STEP = 1e-6  # relative, between a chain's gains


def operations(problem: Problem) -> Ops:
    """JAX's `Ops`, with bounds that keep this problem's values and gradients finite."""
    exponent = MAX_EXPONENT
    if problem.peak_power is not None:
        # No slot carries this many nats, so a greater power of e could only overflow.
        best_gain = min(problem.channel.support[1], RAREST_GAINS[1])
        exponent = min(exponent, math.log1p(problem.peak_power * best_gain) + 1)
    return Ops(
        minimum=_lesser,
        maximum=_greater,
        where=jnp.where,
        expm1=lambda x: jnp.expm1(_lesser(x, exponent)),
        log=lambda x: jnp.log(_lesser(x, HUGE)),
        convert=as_table,
        log1p=jnp.log1p,
        search=lambda knots, x: jnp.searchsorted(as_table(knots), x),
        tiny=TINY,
        clip=lambda x, low, high: _lesser(_greater(x, low), high),
        may_hold=lambda flags: True,
        rounding=ROUNDING,
    )


def as_table(values: Numeric) -> jax.Array:
    """A NumPy array as a 32-bit JAX array."""
    if isinstance(values, jax.Array):
        return values
    if values.dtype.kind == "i":
        return jnp.asarray(values, jnp.int32)
    return jnp.asarray(values.clip(-HUGE, HUGE), jnp.float32)


def require_fit(view: View) -> None:
    """Refuse a problem that float32 cannot hold."""
    problem, channel = view.problem, view.problem.channel
    _require_within("slots (T)", problem.slots, 1, MAX_SLOTS)
    _require_within("the rate B/T", problem.nats / problem.slots, *RATES)
    for gain in channel.bulk:
        _require_within("a gain of the channel", gain, *LEVELS)
    if problem.peak_power is None:
        _require_within("E[1/g]", channel.inverse_mean, *LEVELS)
    else:
        _require_within("peak_power", problem.peak_power, *LEVELS)
        price = view.priced(0.0, 1.0)
        _require_within("miss_price, in the reward's units,", price, 0, MAX_PRICE_IN_UNITS)
    if isinstance(channel, Markov):
        step = np.diff(np.log(np.sort(channel.gains))).min(initial=1.0)
        _require_within("the relative step between two gains", step, MIN_GAIN_STEP, math.inf)


def _require_within(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ValueError(
            f"{name} is {value:.6g}, outside the range of {low:g} to {high:g} that float32 allows: "
            "use the Gymnasium environment"
        )


# jnp.minimum multiplies a gradient by a mask, which turns an overflow that it cut off into NaN.
def _lesser(x: Numeric, bound: Numeric) -> jax.Array:
    return jnp.where(x > bound, bound, x)


def _greater(x: Numeric, bound: Numeric) -> jax.Array:
    return jnp.where(x < bound, bound, x)
