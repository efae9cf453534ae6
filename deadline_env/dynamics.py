"""One slot of the problem (Lee and Jindal, section II), with or without a peak power.

beta is the backlog in nats, g the slot's power gain, t the slots left and b the nats sent. With a
peak power P, a slot carries at most log(1 + P·g) nats.
"""

from deadline_env.arrays import NUMPY, Numeric, Ops

# Keeps e^b / g inside float64 for every gain that a channel may have.
MAX_EXPONENT = 200.0
# A packet is not missed for a backlog that passes the last slot's capacity by rounding alone.
ROUNDING = NUMPY.rounding


def capacity(g: Numeric, peak: float | None, ops: Ops = NUMPY) -> Numeric:
    """The most nats that a slot can carry, or None if there is no peak power."""
    return None if peak is None else ops.log1p(peak * g)


def feasible(
    request: Numeric, beta: Numeric, t: Numeric, ops: Ops = NUMPY, most: Numeric = None
) -> Numeric:
    """The nats really sent: the request held to [0, beta] and to the capacity `most`.

    The last slot sends all of beta if it can, and otherwise nothing.
    """
    last = t == 1
    forced = beta if most is None else beta * (beta <= most * (1 + ops.rounding))
    if last is True:
        return forced + 0.0
    held = ops.minimum(ops.maximum(request, 0.0), beta)
    if most is not None:
        held = ops.minimum(held, most)
    return held if last is False else ops.where(last, forced, held)


def energy(b: Numeric, g: Numeric, ops: Ops = NUMPY) -> Numeric:
    """(e^b − 1) / g, for b up to MAX_EXPONENT."""
    return ops.expm1(ops.minimum(b, MAX_EXPONENT)) / g


def slot(
    request: Numeric,
    beta: Numeric,
    g: Numeric,
    t: Numeric,
    ops: Ops = NUMPY,
    peak: float | None = None,
) -> tuple[Numeric, Numeric, Numeric]:
    """The nats sent, the energy paid and the backlog left. Any left at t = 1 is a missed packet."""
    b = feasible(request, beta, t, ops, None if peak is None else capacity(g, peak, ops))
    return b, energy(b, g, ops), beta - b
