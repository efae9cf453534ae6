"""All that the optimum needs of a channel: the nats S(μ) = Σ(μ + log gₙ)⁺ sent at water level e^μ.

S is a random, rising curve, and the solver only uses its distribution at each μ by itself. So a few
weighted curves can stand for it:

- A channel with few outcomes gives one exact curve for each.
- Any other gives the curves of S's quantiles. For a table they come from sorting the rows at each
  μ. For independent links S(μ) is an N-fold convolution, which is done by FFT on a lattice.

Halving `detail` halves every resolution, which makes the error about four times as large.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # which loads scipy.special only when it is used

from baselines.progress import tracked
from deadline_env.arrays import Floats
from deadline_env.channels import Channel
from deadline_env.links.channels import Joint, LinksChannel
from deadline_env.links.dynamics import nats_to_reach

MOST_EXACT_CURVES = 4096
# These are at a detail of 1.
QUANTILES = 512
LEVELS = 1024
LATTICE = 8192
GAIN_CELLS, ONE_LINK_CELLS = 16_384, 256
DEVIATIONS = 7.0  # the outermost quantile, as a normal score; past it the FFT gives only rounding
NEGLIGIBLE = 1e-15  # a probability


class WaterCurve(NamedTuple):
    """A piecewise linear S(μ), from where it leaves 0 to past the largest backlog."""

    levels: Floats
    nats: Floats
    probability: float


def water_curves(channel: LinksChannel, most_nats: float, detail: float) -> list[WaterCurve]:
    """Curves whose S(μ) has the channel's distribution, wherever it is below `most_nats`."""
    if isinstance(channel, Joint):
        return _of_table(channel, most_nats, detail)
    links = channel.links
    cells = ONE_LINK_CELLS if links == 1 else GAIN_CELLS
    log_g, chances = atoms(channel.marginal, round(cells * detail))
    if links == 1:
        return _exact(log_g[:, None], chances, most_nats)
    if not channel.marginal.has_density and (few := _outcomes(log_g, chances, links, most_nats)):
        return _exact(*few, most_nats)
    return _of_convolution(log_g, chances, channel, most_nats, detail)


def atoms(marginal: Channel, cells: int) -> tuple[Floats, Floats]:
    """Rising log gains, and their probabilities. A density's bulk is cut into this many cells."""
    low, high = np.log(marginal.bulk)
    corners = np.linspace(low, high, cells)
    log_g, chances = (part.ravel() for part in marginal.quadrature(corners[None, None]))
    order = np.argsort(log_g)
    order = order[chances[order] > 0]
    return log_g[order], chances[order]


def _outcomes(
    log_g: Floats, chances: Floats, links: int, most_nats: float
) -> tuple[Floats, Floats] | None:
    """The sorted log gains [outcome, link] and their probabilities, or None if there are too many.

    Links are given their gains from the best down, until the rest are too weak to be used.
    """
    rows, given, probability = np.full((1, links), log_g[-1]), np.zeros(1, np.intp), np.ones(1)
    for atom in range(len(log_g) - 1, 0, -1):
        given[(rows - log_g[atom]).sum(axis=1) >= most_nats] = links
        parent, taking = np.nonzero(np.arange(links + 1) <= links - given[:, None])
        if len(parent) > MOST_EXACT_CURVES:
            return None
        declining, share = links - given[parent] - taking, chances[atom] / chances[: atom + 1].sum()
        rest = chances[:atom].sum() / chances[: atom + 1].sum()
        ways = scipy.special.binom(taking + declining, taking)
        probability = probability[parent] * ways * share**taking * rest**declining
        given = given[parent] + taking
        rows = np.where(np.arange(links) < given[:, None], rows[parent], log_g[atom - 1])
    return rows, probability


def _exact(log_g: Floats, chances: Floats, most_nats: float) -> list[WaterCurve]:
    levels = np.sort(-log_g, axis=1)
    nats = nats_to_reach(levels - levels[:, :1])
    return [
        _curve(*row, log_g.shape[1], most_nats)
        for row in zip(levels, nats, chances, strict=True)
        if row[-1] > 0
    ]


def _curve(levels: Floats, nats: Floats, chance: float, links: int, most_nats: float) -> WaterCurve:
    """Past the last of these knots every link is in use."""
    nats = np.maximum.accumulate(np.append(nats, nats.max() + 2 * most_nats))
    levels = np.append(levels, levels[-1] + 2 * most_nats / links)
    needed = nats.searchsorted(most_nats, "right") + 1
    return WaterCurve(levels[:needed], nats[:needed], chance)


def _of_quantiles(
    quantiles_at: Callable[[float], Floats],
    levels: Floats,
    starts: Floats,
    chances: Floats,
    links: int,
    most_nats: float,
) -> list[WaterCurve]:
    """The curve of each quantile, given the level at which it leaves 0."""
    columns = []
    for level in tracked(levels, "water level"):
        columns.append(quantiles_at(level))
        if columns[-1].min() >= most_nats:
            break
    levels, curves = levels[: len(columns)], []
    for nats, start, chance in zip(np.transpose(columns), starts, chances, strict=True):
        begun = (levels > start) & (nats > 0)
        knots = np.append(start, levels[begun]), np.append(0.0, nats[begun])
        curves.append(_curve(*knots, chance, links, most_nats))
    return curves


def _levels(log_g: Floats, chances: Floats, detail: float) -> Floats:
    """From just past the best gain's level to the worst's: half evenly, half where gains lie."""
    count = round(LEVELS * detail)
    shares = scipy.special.ndtr(np.linspace(-DEVIATIONS, DEVIATIONS, count))
    likely = log_g.take(chances.cumsum().searchsorted(shares), mode="clip")
    return np.unique(-np.append(likely, np.linspace(log_g[0], log_g[-1], count)))[1:]


def _score_edges(detail: float) -> Floats:
    """Normal scores that part the quantiles. Less detail also cuts the tails sooner."""
    return (DEVIATIONS + math.log2(detail)) * np.linspace(-1, 1, round(QUANTILES * detail))


def _of_table(channel: Joint, most_nats: float, detail: float) -> list[WaterCurve]:
    table, links = channel.gains, channel.links
    rows = len(table)
    # Rows that differ seldom share a largest gain, and counting those is far quicker.
    best = np.log(table.max(axis=1))
    if len(np.unique(best)) <= MOST_EXACT_CURVES:
        distinct, counts = np.unique(table, axis=0, return_counts=True)
        if len(distinct) <= MOST_EXACT_CURVES:
            return _exact(np.log(distinct), counts / rows, most_nats)

    even = np.linspace(0, 1, round(2 * QUANTILES * detail))
    edges = np.unique(
        np.round(rows * np.append(scipy.special.ndtr(_score_edges(detail)), even))
    ).astype(np.intp)
    order = np.argsort(-table, axis=None)
    owners, thresholds = order // links, -np.log(table.take(order))
    in_use, sums, passed = np.zeros(rows), np.zeros(rows), 0

    def group_means(values: Floats) -> Floats:
        return np.add.reduceat(np.sort(values), edges[:-1]) / np.diff(edges)

    def quantiles_at(level: float) -> Floats:  # called at rising levels
        nonlocal in_use, sums, passed
        new = slice(passed, passed := int(thresholds.searchsorted(level)))
        in_use += np.bincount(owners[new], minlength=rows)
        sums += np.bincount(owners[new], thresholds[new], rows)
        return group_means(in_use * level - sums)

    log_g = -thresholds[::-1]
    levels = _levels(log_g, np.full(log_g.size, 1 / log_g.size), detail)
    starts = -group_means(best)
    return _of_quantiles(quantiles_at, levels, starts, np.diff(edges) / rows, links, most_nats)


def _of_convolution(
    log_g: Floats, chances: Floats, channel: LinksChannel, most_nats: float, detail: float
) -> list[WaterCurve]:
    links = channel.links
    kept = (chances.cumsum() > NEGLIGIBLE) & (chances[::-1].cumsum()[::-1] > NEGLIGIBLE)
    log_g, chances = log_g[kept], chances[kept] / chances[kept].sum()
    best_below = chances.cumsum() ** links  # the distribution function of the best link's gain

    edges = _score_edges(detail)
    if not channel.marginal.has_density:
        # S jumps between quantiles, so there are more, and they part where the best gain changes.
        jumps = scipy.special.ndtri(best_below.clip(0, 1)).clip(edges[0], edges[-1])
        edges = np.union1d(np.linspace(edges[0], edges[-1], 8 * len(edges)), jumps)
    # A cell's midpoint would overstate the variance by as much as its mean understates it.
    shares = scipy.special.ndtr((edges[:-1] + edges[1:]) / 2 * (1 - np.diff(edges) ** 2 / 24))
    weights = np.diff(scipy.special.ndtr(edges))

    total = _SumOfLinks(log_g, chances, links, round(LATTICE * detail))
    return _of_quantiles(
        lambda level: total.quantiles(level, shares),
        _levels(log_g, chances, detail),
        -log_g.take(best_below.searchsorted(shares), mode="clip"),
        weights / weights.sum(),
        links,
        most_nats,
    )


class _SumOfLinks:
    """The distribution of S(μ) for independent links, on a lattice that is fitted to each μ."""

    def __init__(self, log_g: Floats, chances: Floats, links: int, size: int) -> None:
        self._centre = float(chances @ log_g)
        self._log_g, self._links, self._size = log_g - self._centre, links, size
        moments = chances * self._log_g ** np.arange(3)[:, None]
        self._moments_below = np.pad(moments.cumsum(axis=1), ((0, 0), (1, 0)))

    def quantiles(self, level: float, shares: Floats) -> Floats:
        level, links, size = level + self._centre, self._links, self._size
        cut = max(-level, self._log_g[0])  # one link sends (level + cut) + (log g − cut)⁺
        low, high = self._window(cut)
        step = (high - low) / (size - links - 2)
        first = math.floor(low / step)
        spectrum = np.fft.rfft(self._one_link(cut, step), size) ** links
        masses = np.roll(np.fft.irfft(spectrum, size), -first)
        idle = self._moments_below[0, self._log_g.searchsorted(cut, "right")] ** links
        below = np.maximum.accumulate(np.append(idle, masses.cumsum()))
        cell_ends = np.append(0.0, np.arange(size) + 0.5) + first
        return links * (level + cut) + step * np.interp(shares, below, cell_ends)

    def _window(self, cut: float) -> tuple[float, float]:
        """Where Σ(log gₙ − cut)⁺ lies but for a negligible chance, by Bernstein's inequality."""
        below = self._moments_below
        mass, first, second = below[:, -1] - below[:, self._log_g.searchsorted(cut)]
        mean, most = first - cut * mass, self._log_g[-1] - cut
        variance = max(second - 2 * cut * first + cut**2 * mass - mean**2, 0.0)
        rarity, links = -math.log(NEGLIGIBLE), self._links
        spread = math.sqrt(2 * rarity * links * variance)
        low = links * mean - spread - 2 / 3 * rarity * mean
        high = links * mean + spread + 2 / 3 * rarity * most
        return max(low, 0.0), min(high, links * most)

    def _one_link(self, cut: float, step: float) -> Floats:
        """(log g − cut)⁺ on the lattice, each atom shared between two points to keep its mean."""
        points = cut + step * np.arange(math.floor((self._log_g[-1] - cut) / step) + 2)
        below = self._moments_below[:2].take(self._log_g.searchsorted(points), axis=1)
        mass, first = np.diff(below)
        upper = ((first - points[:-1] * mass) / step).clip(0, mass)
        return np.append(mass - upper, 0.0) + np.append(below[0, 0], upper)
