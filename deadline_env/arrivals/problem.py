"""The numbers of packets that keep arriving, checked once, and their dynamics.

The model is Berry and Gallager's (2002). The state is (beta, g): the backlog with this slot's
arrivals, and the gain. A row of draws is the noise of the next gain, and the nats that arrive next.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from deadline_env.arrays import Array, Floats, Numeric
from deadline_env.base.problem import BaseProblem, State
from deadline_env.channels import Channel, ChannelLike, as_channel
from deadline_env.channels.finite import SUM_TOLERANCE
from deadline_env.checks import checked_backlogs, checked_number, is_number
from deadline_env.dynamics import energy
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, MAX_NATS_PER_SLOT

DEFAULT_ARRIVALS, DEFAULT_DELAY_PRICE, DEFAULT_BUFFER_PACKETS = 0.5, 0.01, 40
SCORED_SLOTS = 10_000
ROWS_OF_DRAWS = 125
MIN_NATS, MIN_PACKET_RATE, MAX_PACKETS, MAX_BUFFER_PACKETS = 1e-6, 1e-4, 32, 1000
MAX_DELAY_PRICE = 1e30
UNSUPPORTED = {
    "slots": "deadline",
    "links": "form with several links",
    "peak_power": "peak power",
    "miss_price": "missed packets",
}


@dataclass(frozen=True, init=False)
class ArrivalsProblem(BaseProblem):
    """Send packets that keep arriving, for the least average cost of energy and delay.

    In each slot some packets join the backlog β, the gain g is seen, and b nats are sent. The slot
    costs (e^b − 1)/g, plus `delay_price` for each nat that stays. What would not fit in the buffer
    must be sent, so nothing is lost. A policy is a function `(beta, g) -> nats` on arrays.

    Args:
        nats: A packet's size B, from 1e-6. The most packets of one slot hold at most 50 nats.
        arrivals: The chance of one packet in a slot, or a list of the chances of 0, 1, 2 … packets,
            up to 32. On average at least 1e-4 arrive.
        delay_price: The energy that a nat counts as for each slot that it waits, from 0 to 1e30.
        buffer: The most nats that may wait, from 0.001 to 1,000 packets. The default is 40 packets.
        channel: The fading, as `Problem` takes it: independent, or a Markov chain.
        unsupported: A deadline, several links and a peak power are refused.

    Raises:
        ValueError: An argument is not valid or is past a limit, or E[1/g] is infinite.
    """

    nats: float
    arrivals: tuple[float, ...]
    delay_price: float
    buffer: float
    channel: Channel

    is_continuing = True
    start_options = ("backlog",)

    def __init__(
        self,
        nats: float = DEFAULT_NATS,
        arrivals: float | Sequence[float] = DEFAULT_ARRIVALS,
        delay_price: float = DEFAULT_DELAY_PRICE,
        buffer: float | None = None,
        channel: ChannelLike = DEFAULT_CHANNEL,
        **unsupported: object,
    ) -> None:
        for name in unsupported:
            if name not in UNSUPPORTED:
                raise TypeError(f"ArrivalsProblem got an unexpected keyword argument {name!r}")
            raise ValueError(f"arriving packets have no {UNSUPPORTED[name]}: leave out {name}")
        nats = checked_number("nats (B)", nats, MIN_NATS, MAX_NATS_PER_SLOT)
        buffer = DEFAULT_BUFFER_PACKETS * nats if buffer is None else buffer
        vars(self).update(
            nats=nats,
            arrivals=_checked_chances(arrivals),
            delay_price=checked_number("delay_price", delay_price, 0, MAX_DELAY_PRICE),
            buffer=checked_number("buffer", buffer, nats / 1000, MAX_BUFFER_PACKETS * nats),
            channel=as_channel(channel),
        )
        if not self.channel.has_inverse_mean:
            raise ValueError(
                f"channel {self.channel} has an infinite E[1/g], so a full buffer in a deep fade "
                "makes every schedule's energy infinite: give the gain a floor, as g_min=0.001 does"
            )
        if self.burst > MAX_NATS_PER_SLOT:
            raise ValueError(
                f"{len(self.arrivals) - 1} packets of {nats:g} nats may arrive in one slot, which "
                f"is past the limit of {MAX_NATS_PER_SLOT:g} nats"
            )

    def __str__(self) -> str:
        chances = self.arrivals[1:] if len(self.arrivals) == 2 else self.arrivals
        shown = ",".join(f"{chance:.3g}" for chance in chances)
        if len(self.arrivals) > 5:
            shown = f"{self.load / self.nats:.3g} (up to {len(self.arrivals) - 1})"
        return (
            f"B={self.nats:.6g} arrivals={shown} "
            f"price={self.delay_price:.4g} buffer={self.buffer:.6g} {self.channel}"
        )

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords with which `gymnasium.make` poses this problem."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def load(self) -> float:
        """The mean nats that arrive in a slot."""
        return self.nats * float(self.chances @ np.arange(len(self.arrivals)))

    @property
    def burst(self) -> float:
        """The most nats that arrive in a slot."""
        return self.nats * (len(self.arrivals) - 1)

    @property
    def max_backlog(self) -> float:
        """The greatest β, which is a full buffer and a burst."""
        return self.buffer + self.burst

    @cached_property
    def chances(self) -> Floats:
        """`arrivals`, made to sum to 1 exactly."""
        return np.array(self.arrivals) / sum(self.arrivals)

    def sent(self, request: Numeric, beta: Numeric) -> Floats:
        """The nats that a request really sends."""
        return np.minimum(np.maximum(request, np.maximum(beta - self.buffer, 0.0)), beta)

    def cost(self, beta: Numeric, g: Numeric, b: Numeric) -> Floats:
        """What a slot costs if it sends b nats."""
        return energy(b, g) + self.delay_price * (beta - b)

    @property
    def max_steps(self) -> int:
        return SCORED_SLOTS

    @property
    def draws_shape(self) -> tuple[int, ...]:
        return ROWS_OF_DRAWS, 2

    def realize(self, noise: Floats) -> Floats:
        # An exponential draw passes −log P(at least k packets) with just that chance.
        at_least = self.chances[:0:-1].cumsum()[::-1]
        draws, packets = noise[..., 1], np.zeros(noise.shape[:-1], np.int8)
        for threshold in -np.log(at_least):
            packets += draws >= threshold
        np.multiply(packets, self.nats, out=draws)
        return noise

    def start(self, draws: Floats, options: Mapping[str, Array]) -> State:
        return options.get("backlog", 0) + draws[:, 1], self.channel.realize(draws[:, :1])[:, 0]

    def next_state(self, state: State, decisions: Array, draws: Floats) -> State:
        beta, g = state
        return beta - decisions + draws[:, 1], self.channel.next_gain(g, draws[:, 0])

    def is_running(self, state: State) -> bool:
        return True

    def feasible(self, state: State, decisions: Array) -> Array:
        return self.sent(decisions, state[0])

    def checked_options(self, options: Mapping[str, object], count: int) -> dict[str, Array]:
        return checked_backlogs(options, count, self.buffer)

    def why_not_a_start(self, state: State) -> str | None:
        if state[0] in self.nats * np.flatnonzero(self.chances):
            return None
        return f"{state[0]:g} nats, but the problem's queue starts empty"


def _checked_chances(arrivals: Any) -> tuple[float, ...]:
    """The chances of 0, 1, 2 … packets, without zeros at the end."""
    if isinstance(arrivals, np.ndarray):
        arrivals = arrivals.tolist()
    if is_number(arrivals):
        one = checked_number("arrivals, the chance of a packet in a slot,", arrivals, 0, 1)
        arrivals = [1 - one, one]
    if isinstance(arrivals, str) or not isinstance(arrivals, Sequence) or len(arrivals) < 2:
        raise ValueError(
            "arrivals must be the chance of one packet in a slot, or a list of the chances of "
            f"0, 1, 2 … packets, not {arrivals!r}"
        )
    if len(arrivals) > MAX_PACKETS + 1:
        raise ValueError(f"arrivals lists more than the limit of {MAX_PACKETS} packets in a slot")
    chances = [checked_number("a chance in arrivals", chance, 0, 1) for chance in arrivals]
    if abs(sum(chances) - 1) > SUM_TOLERANCE:
        raise ValueError(f"the chances in arrivals must sum to 1, not {sum(chances):.8g}")
    if (rate := np.dot(chances, range(len(chances)))) < MIN_PACKET_RATE:
        raise ValueError(f"{rate:g} packets a slot are under the limit of {MIN_PACKET_RATE:g}")
    return tuple(np.trim_zeros(chances, "b"))
