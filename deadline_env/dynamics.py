"""One slot of the problem (Lee and Jindal, section II).

beta is the backlog in nats, g the slot's power gain, t the slots left and b the nats sent.
"""

from deadline_env.arrays import NUMPY, Numeric, Ops

# Keeps e^b / g inside float64 for every gain that a channel may have.
MAX_EXPONENT = 200.0


def feasible(request: Numeric, beta: Numeric, t: Numeric, ops: Ops = NUMPY) -> Numeric:
    """The nats really sent: the request held to [0, beta], and all of beta in the last slot."""
    last = t == 1
    if last is True:
        return beta + 0.0
    held = ops.minimum(ops.maximum(request, 0.0), beta)
    return held if last is False else ops.where(last, beta, held)


def energy(b: Numeric, g: Numeric, ops: Ops = NUMPY) -> Numeric:
    """(e^b − 1) / g, for b up to MAX_EXPONENT."""
    return ops.expm1(ops.minimum(b, MAX_EXPONENT)) / g


def slot(
    request: Numeric, beta: Numeric, g: Numeric, t: Numeric, ops: Ops = NUMPY
) -> tuple[Numeric, Numeric, Numeric]:
    """The nats sent, the energy paid and the backlog left."""
    b = feasible(request, beta, t, ops)
    return b, energy(b, g, ops), beta - b
