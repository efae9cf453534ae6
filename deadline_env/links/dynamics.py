"""One slot over N links.

beta is the backlog in nats and t the slots left, shaped [...]. g holds the links' power gains and b
the nats that they send, shaped [..., N]. Link n pays (e^bₙ − 1)/gₙ.
"""

import numpy as np

from deadline_env.arrays import NUMPY, Floats, Numeric, Ops
from deadline_env.dynamics import energy as link_energy


def floors(g: Floats) -> Floats:
    """log(max g / gₙ): what the best link sends before waterfilling starts on link n."""
    return np.log(g.max(axis=-1, keepdims=True) / g)


def nats_to_reach(sorted_floors: Floats) -> Floats:
    """The slot's total nats at which waterfilling starts on each link, from the best link down."""
    return np.arange(1, sorted_floors.shape[-1] + 1) * sorted_floors - sorted_floors.cumsum(axis=-1)


def waterfill(nats: Numeric, g: Numeric, ops: Ops = NUMPY) -> Numeric:
    """The cheapest split of `nats` over the links: bₙ = (μ + log gₙ)⁺, at a water level e^μ.

    On torch the gradient flows through `nats`, and not through the gains.
    """
    floor = floors(np.asarray(g, dtype=np.float64))
    rising = np.sort(floor, axis=-1)
    used = ops.convert(nats_to_reach(rising)) <= _for_each_link(nats)
    depth = (nats + (ops.convert(rising) * used).sum(-1)) / used.sum(-1)
    return ops.maximum(depth[..., None] - ops.convert(floor), 0.0)


def feasible(request: Numeric, beta: Numeric, g: Numeric, t: Numeric, ops: Ops = NUMPY) -> Numeric:
    """The nats really sent: each link's request held to [0, beta]. The last slot waterfills."""
    last = t == 1
    if last is True:
        return waterfill(beta, g, ops)
    held = ops.minimum(ops.maximum(request, 0.0), _for_each_link(beta))
    if last is False or not ops.may_hold(last):
        return held
    return ops.where(last[..., None], waterfill(beta, g, ops), held)


def energy(b: Numeric, g: Numeric, ops: Ops = NUMPY) -> Numeric:
    """Σ (e^bₙ − 1)/gₙ."""
    return link_energy(b, g, ops).sum(-1)


def slot(
    request: Numeric, beta: Numeric, g: Numeric, t: Numeric, ops: Ops = NUMPY
) -> tuple[Numeric, Numeric, Numeric]:
    """The nats sent, the energy paid and the backlog left. A surplus is paid for and wasted."""
    b = feasible(request, beta, g, t, ops)
    return b, energy(b, g, ops), ops.maximum(beta - b.sum(-1), 0.0) * (t != 1)


def _for_each_link(value: Numeric) -> Numeric:
    return value if isinstance(value, int | float) else value[..., None]
