"""The joint distribution of the links' gains in one slot. Every slot is a fresh draw."""

import base64
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deadline_env.arrays import Floats, read_only
from deadline_env.channels import Channel, ChannelLike, Discrete, as_channel
from deadline_env.channels.base import MAX_GAIN, MIN_GAIN, Description
from deadline_env.channels.finite import MAX_GAINS

MAX_LINKS = 256
MAX_TABLE_GAINS = 2**21  # 22 MB in each JSON file that describes the channel


def checked_links(links: Any) -> int:
    if isinstance(links, bool) or not (
        isinstance(links, Real) and links in range(1, MAX_LINKS + 1)
    ):
        raise ValueError(f"links (N) must be a whole number from 1 to {MAX_LINKS}, not {links!r}")
    return int(float(links))


class LinksChannel(ABC):
    """What the environments and the solver need of a channel of several links."""

    links: int
    draws_per_slot: int  # the standard exponential draws that `realize` takes for one slot

    @property
    @abstractmethod
    def description(self) -> Description:
        """JSON from which `LinksProblem` builds this channel again, given the number of links."""

    @property
    @abstractmethod
    def marginal(self) -> Channel:
        """The distribution of the gain of a link chosen at random."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """Bounds on every gain that is drawn."""

    @abstractmethod
    def realize(self, noise: Floats) -> Floats:
        """Turn standard exponential draws [..., draws_per_slot] into gains [..., link]."""

    def realize_in_place(self, noise: Floats) -> Floats:
        """`realize`, for draws that it may overwrite."""
        return self.realize(noise)

    def sample(self, rng: np.random.Generator, episodes: int, slots: int) -> Floats:
        """Gains shaped [episode, slot, link], in the order that they are met."""
        noise = rng.standard_exponential((episodes, slots, self.draws_per_slot))
        return self.realize_in_place(noise)

    @property
    def _identity(self) -> Hashable:
        return self.links, str(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinksChannel) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"<channel {self} on {self.links} links>"


class Independent(LinksChannel):
    """Links that fade independently, all with one distribution.

    `LinksProblem` makes this from any one-link channel.

    Args:
        marginal: Each link's channel, in any form that `Problem` takes.
        links: How many links there are.

    Raises:
        ValueError: If the channel has memory between slots, or an infinite E[1/g].
    """

    def __init__(self, marginal: ChannelLike, links: int) -> None:
        self._marginal = as_channel(marginal)
        self.links = self.draws_per_slot = checked_links(links)
        if self._marginal.states > 1:
            raise ValueError(
                f"channel {self} has memory between slots, which links do not support: give a "
                "memoryless channel, or use Problem for one link"
            )
        if not self._marginal.has_inverse_mean:
            raise ValueError(
                f"channel {self} has an infinite E[1/g], so a link that sends in every fade has "
                "infinite energy: give the gain a floor, such as g_min=0.001"
            )

    @property
    def description(self) -> Description:
        return self._marginal.description

    @property
    def marginal(self) -> Channel:
        return self._marginal

    @property
    def support(self) -> tuple[float, float]:
        return self._marginal.support

    def realize(self, noise: Floats) -> Floats:
        return self._marginal.realize(noise)

    def realize_in_place(self, noise: Floats) -> Floats:
        return self._marginal.realize_in_place(noise)

    @property
    def _identity(self) -> Hashable:
        return self.links, self._marginal

    def __str__(self) -> str:
        return str(self._marginal)


class Joint(LinksChannel):
    """Links that fade together: each slot draws one row of a table, all rows being equally likely.

    The table is stored whole with each run, at 11 bytes for each gain. Nothing can tell if positive
    entries were meant as amplitudes or dB, or if a small table is transposed.

    Args:
        gains: An array with a row for each sample and a column for each link. Real entries are
            linear power gains, and complex ones are coefficients h, whose gain is |h|². It may
            have up to 256 columns and 2,097,152 entries, and is copied.

    Attributes:
        gains: The power gains, shaped [row, link] and read-only.

    Raises:
        ValueError: If the shape is wrong or too large, or a gain is not positive and finite.
    """

    draws_per_slot = 1

    def __init__(self, gains: ArrayLike) -> None:
        self._gains = read_only(_checked_gains(_checked_table(gains)))
        self.links = self._gains.shape[1]

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> "Joint":
        """The channel that gave this `description`."""
        try:
            stored = base64.b64decode(description["gains"], validate=True)
            gains = np.frombuffer(stored, dtype="<f8").reshape(description["shape"])
        except (KeyError, TypeError, ValueError):
            raise ValueError("the description of this joint channel is damaged") from None
        return cls(gains)

    @property
    def gains(self) -> Floats:
        return self._gains

    @property
    def description(self) -> Description:
        stored = base64.b64encode(self._bytes()).decode()
        return {"kind": "joint", "shape": list(self.gains.shape), "gains": stored}

    @cached_property
    def marginal(self) -> Channel:
        """All the gains pooled. Past 1024 distinct ones, neighbours merge and keep E[1/g]."""
        gains, counts = np.unique(self.gains, return_counts=True)
        if len(gains) > MAX_GAINS:
            log_g = np.log(gains)
            edges = np.linspace(log_g[0], log_g[-1], MAX_GAINS, endpoint=False)
            starts = np.unique(log_g.searchsorted(edges))
            inverse_sums = np.add.reduceat(counts / gains, starts)
            counts = np.add.reduceat(counts, starts)
            gains = (counts / inverse_sums).clip(gains[starts], np.maximum.reduceat(gains, starts))
        return Discrete(gains, counts / counts.sum())

    @cached_property
    def support(self) -> tuple[float, float]:
        return float(self.gains.min()), float(self.gains.max())

    def realize(self, noise: Floats) -> Floats:
        rows = (np.exp(-noise[..., 0]) * len(self.gains)).astype(np.intp)
        return self.gains.take(rows, axis=0, mode="clip")

    def _bytes(self) -> bytes:
        return self.gains.astype("<f8", copy=False).tobytes()

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self._bytes()).hexdigest()

    @property
    def _identity(self) -> Hashable:
        return self.links, self._digest

    def __str__(self) -> str:
        return f"joint:rows={len(self.gains)},sha256={self._digest[:8]}"

    def __reduce__(self) -> tuple[Any, ...]:
        return Joint, (self.gains,)


def _checked_table(given: ArrayLike) -> Any:
    if np.ma.is_masked(given):
        raise ValueError("gains has masked entries: drop those rows, or fill them in")
    try:
        table = np.asarray(given)
    except (TypeError, ValueError):
        raise ValueError("gains must be numbers, in rows of equal length") from None
    if table.dtype.kind not in "fiuc":
        found = f"of type {table.dtype}" if table.ndim else f"a {type(given).__name__}"
        raise ValueError(f"gains must be an array of real or complex numbers, not {found}")
    if table.ndim != 2 or not table.size:
        raise ValueError(
            f"gains must have a row for each sample and a column for each link, not the shape "
            f"{table.shape}: try gains.reshape(-1, links)"
        )
    if table.shape[1] > MAX_LINKS:
        raise ValueError(
            f"gains has {table.shape[1]} columns, past the limit of {MAX_LINKS} links: "
            "transpose it if its rows are the links"
        )
    if table.size > MAX_TABLE_GAINS:
        raise ValueError(
            f"gains has {table.size} entries, past the limit of {MAX_TABLE_GAINS}: keep at most "
            f"{MAX_TABLE_GAINS // table.shape[1]} rows"
        )
    return table


def _checked_gains(table: Any) -> Floats:
    with np.errstate(over="ignore"):
        gains = np.array(table.real, dtype=np.float64, order="C")
        if table.dtype.kind == "c":
            gains = gains**2 + table.imag.astype(np.float64) ** 2
    if (dead := np.flatnonzero((gains == 0).all(axis=0))).size:
        raise ValueError(f"column {dead[0]} of gains is all zeros: drop that dead link")
    for wrong, cause in (
        (np.isnan(gains), "drop the rows that hold a NaN"),
        (gains < 0, "gains are linear powers or complex coefficients, and not in dB"),
        (gains == 0, "no energy sends over a gain of 0, so add a floor or drop the row"),
        (
            (gains < MIN_GAIN) | (gains > MAX_GAIN),
            f"gains must lie from {MIN_GAIN:g} to {MAX_GAIN:g}",
        ),
    ):
        if wrong.any():
            row, link = np.argwhere(wrong)[0]
            raise ValueError(f"gains[{row}, {link}] is {gains[row, link]:g}: {cause}")
    return gains
