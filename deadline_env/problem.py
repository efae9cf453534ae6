"""The problem's three numbers, checked once."""

import math
from dataclasses import dataclass
from numbers import Real

from deadline_env.channels import Channel, ChannelLike, as_channel

DEFAULT_NATS = 1.0
DEFAULT_SLOTS = 5
DEFAULT_CHANNEL = "rayleigh:g_min=0.001"

MIN_NATS = 1e-12
MAX_NATS_PER_SLOT = 50.0
MAX_SLOTS = 10_000
MAX_SLOTS_TIMES_STATES = 200_000


@dataclass(frozen=True, init=False)
class Problem:
    """Send `nats` (B) within `slots` (T) over `channel`.

    The channel is a `Channel`, a frozen `scipy.stats` law, or text such as "nakagami:m=2".
    """

    nats: float
    slots: int
    channel: Channel

    def __init__(
        self,
        nats: float = DEFAULT_NATS,
        slots: int = DEFAULT_SLOTS,
        channel: ChannelLike = DEFAULT_CHANNEL,
    ) -> None:
        if not (_is_number(nats) and 0 < nats < math.inf):
            raise ValueError(f"nats (B) must be a positive, finite number, not {nats!r}")
        if not (_is_number(slots) and 1 <= slots < math.inf and slots == int(slots)):
            raise ValueError(f"slots (T) must be a whole number, at least 1, not {slots!r}")
        if slots > MAX_SLOTS:
            raise ValueError(f"slots (T) is {slots}, past the limit of {MAX_SLOTS}")
        if nats < MIN_NATS:
            raise ValueError(f"nats (B) is {nats}, below the limit of {MIN_NATS}")
        if nats > MAX_NATS_PER_SLOT * slots:
            raise ValueError(
                f"{nats} nats in {slots} slots is past the limit of {MAX_NATS_PER_SLOT:g} nats per "
                "slot (B/T): send fewer nats or allow more slots"
            )
        object.__setattr__(self, "nats", float(nats))
        object.__setattr__(self, "slots", int(slots))
        object.__setattr__(self, "channel", as_channel(channel))
        if self.slots * self.channel.states > MAX_SLOTS_TIMES_STATES:
            raise ValueError(
                f"{self.slots} slots times {self.channel.states} channel states is past the limit "
                f"of {MAX_SLOTS_TIMES_STATES}: use fewer of either"
            )

    def __str__(self) -> str:
        return f"B={self.nats:.12g} T={self.slots} {self.channel}"


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
