"""The frontier as a table and a picture, with every policy as a point."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from baselines.optimum.costs import LEAST_MISS
from baselines.reports.results import Result, in_units
from baselines.reports.storage import write_results
from baselines.tradeoff.curve import Frontier
from deadline_env import Radio

MARKERS = "osD^vP<>X"


def save_frontier(
    folder: Path, title: str, curve: Frontier, results: Sequence[Result], radio: Radio | None
) -> None:
    """Any lines of the title after its first stand under the picture."""
    rows = [
        {"miss_price": price, "miss_probability": miss, "energy": energy} | in_units(radio, energy)
        for price, miss, energy in curve.points
    ]
    write_results(folder / "frontier.csv", rows)
    _draw(folder / "frontier.png", title, curve, results, radio)


def _draw(
    path: Path, title: str, curve: Frontier, results: Sequence[Result], radio: Radio | None
) -> None:
    from baselines.reports.plotting import literal, new_figure, save, style_of  # loads matplotlib

    scale, label = (1.0, "energy") if radio is None else (1e6 * radio.joules(1), "energy (µJ)")
    scored = [row for row in results if row.miss_probability is not None and row.energy is not None]
    # The optimum may have been solved at a price of its own, which sharpens the curve there.
    points = {(point.miss, point.energy) for point in curve.points}
    points |= {(r.miss_probability or 0, r.energy or 0) for r in scored if r.policy == "optimal"}
    cheapest = curve.points[0]  # missing more often than this saves nothing
    most_missed = max(cheapest.miss, *(row.miss_probability or 0 for row in scored))
    points.add((most_missed, cheapest.energy))
    misses, energies = np.array(sorted(points)).T
    floor = max(min(misses[misses > 0], default=1e-3) / 10, LEAST_MISS)

    figure = new_figure(8.5, 4.8)
    axes = figure.subplots()
    # Mixtures are straight in the miss itself, so they bend on this axis.
    along = np.union1d(
        np.geomspace(max(misses[0], floor), max(misses[-1], floor), 400), misses.clip(floor)
    )
    axes.plot(
        along, scale * np.interp(along, misses, energies), color="black", lw=1.2, label="frontier"
    )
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
    axes.set(xscale="log", xlabel=across, ylabel=label, ylim=(0, None))
    heading, _, footnote = literal(title).partition("\n")
    axes.set_title(heading, fontsize="medium")
    figure.supxlabel(footnote, x=0.01, ha="left", fontsize="x-small", color="0.3")
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)
    save(figure, path)
