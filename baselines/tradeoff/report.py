"""The frontier as a table and a picture, with every policy as a point."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from baselines.optimum.costs import LEAST_MISS
from baselines.reports.results import Result, in_units
from baselines.reports.storage import write_results
from baselines.tradeoff.curve import Frontier, Point
from deadline_env import Radio
from deadline_env.arrays import Floats

MARKERS = "osD^vP<>X"


def save_frontier(
    folder: Path, title: str, curve: Frontier, results: Sequence[Result], radio: Radio | None
) -> None:
    """Write frontier.csv and frontier.png. Any later lines of the title go under the picture."""
    rows = [
        {"miss_price": price, "miss_probability": miss, "energy": energy} | in_units(radio, energy)
        for price, miss, energy in curve.points
    ]
    write_results(folder / "frontier.csv", rows)
    _draw(folder / "frontier.png", title, curve, results, radio)


def sketch(points: Sequence[Point], misses: Floats) -> Floats:
    """The frontier's energies between its points, which come by rising price.

    Each piece is a cubic in log miss with the prices for slopes, held under the chord and over both
    tangents, as the true frontier is. Chords alone would lie well above it.
    """
    energies = np.full(len(misses), points[0].energy)  # missing more often than this saves nothing
    for riskier, safer in pairwise(points):
        here = (safer.miss <= misses) & (misses < riskier.miss)
        miss = misses[here]
        chord = np.interp(miss, (safer.miss, riskier.miss), (safer.energy, riskier.energy))
        energies[here] = chord
        if here.any() and safer.miss > 0:
            span = np.log(riskier.miss / safer.miss)
            x, rise = np.log(miss / safer.miss) / span, riskier.energy - safer.energy
            first, last = (max(-end.price * end.miss * span, 3 * rise) for end in (safer, riskier))
            bend = (1 - x) * (first - rise) - x * (last - rise)
            cubic = safer.energy + x * (rise + (1 - x) * bend)
            tangents = [end.energy - end.price * (miss - end.miss) for end in (safer, riskier)]
            energies[here] = np.minimum(np.max([cubic, *tangents], axis=0), chord)
    energies[misses < min(point.miss for point in points)] = points[-1].energy
    return energies


def _draw(
    path: Path, title: str, curve: Frontier, results: Sequence[Result], radio: Radio | None
) -> None:
    from baselines.reports.plotting import literal, new_figure, save, style_of  # loads matplotlib

    scale, label = (1.0, "energy") if radio is None else (1e6 * radio.joules(1), "energy (µJ)")
    scored = [row for row in results if row.miss_probability is not None and row.energy is not None]
    _, misses, energies = np.transpose(curve.points)
    seen = np.append(misses, [row.miss_probability or 0 for row in scored])
    floor = max(min(misses[misses > 0], default=1e-3) / 10, LEAST_MISS)

    figure = new_figure(8.5, 4.8)
    axes = figure.subplots()
    along = np.geomspace(max(misses.min(), floor), max(seen.max(), floor), 400)
    along = np.union1d(along, misses.clip(floor))
    axes.plot(along, scale * sketch(curve.points, along), color="black", lw=1.2, label="frontier")
    solved = misses >= floor
    axes.plot(misses[solved], scale * energies[solved], "k|", ms=5, label="solved at a price")
    if curve.least_miss > floor:
        least = f"least possible: {curve.least_miss:.2g}"
        axes.axvline(curve.least_miss, color="0.6", linestyle=":", label=least)
    for place, name in enumerate(dict.fromkeys(row.policy for row in scored)):
        rows = [row for row in scored if row.policy == name]
        axes.plot(
            [max(row.miss_probability or 0, floor) for row in rows],
            [scale * (row.energy or 0) for row in rows],
            MARKERS[place % len(MARKERS)],
            color=style_of(name)["color"],
            alpha=0.8,
            label=literal(name),
        )
    unseen = any((row.miss_probability or 0) < floor for row in scored)
    across = "miss probability" + (f"; any under {floor:.0e} are drawn there" if unseen else "")
    span = max(min(seen.min(), curve.least_miss), floor) / 2, 2 * along[-1]
    axes.set(xscale="log", xlabel=across, xlim=span, ylabel=label, ylim=(0, None))
    heading, _, footnote = literal(title).partition("\n")
    if radio is not None:
        chain = "" if radio.doppler_hz is None else ": the chain's figures, not Clarke fading's"
        heading = literal(f"{radio}\n{curve.problem.channel}{chain}")
    figure.suptitle(heading, fontsize="medium", wrap=True)
    figure.supxlabel(footnote, x=0.01, ha="left", fontsize="x-small", color="0.3")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)
    save(figure, path)
