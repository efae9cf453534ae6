"""The pictures of a diagnosis. Importing this loads matplotlib."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from baselines.diagnosis.critics import CriticCheck
from baselines.diagnosis.losses import Bins, Compared, edges_of
from baselines.reports.plotting import new_figure, save
from deadline_env.arrays import Array

BLUE, ORANGE, BLACK = "#0072B2", "#E69F00", "#000000"
WIDTH, ROW_HEIGHT = 11.0, 3.7


def draw_losses(bins: list[Bins], ways: Sequence[str], path: Path) -> None:
    """A row for each way of acting, on its own scale, since exploration may dwarf the rest."""
    figure = new_figure(WIDTH, 1.3 + 2.4 * len(ways))
    panels = figure.subplots(len(ways), len(bins), sharex="col", sharey="row", squeeze=False)
    for way, (name, row) in enumerate(zip(ways, panels, strict=True)):
        for axes, each in zip(row, bins, strict=True):
            labels = [each.label(index) for index in range(len(each.lows))]
            axes.bar(range(len(labels)), 100 * each.shares[way], color=(BLUE, ORANGE)[way])
            rotation = 90 if max(map(len, labels)) > 3 else 0
            axes.set_xticks(range(len(labels)), labels, rotation=rotation, size="small")
            axes.set(xlabel=each.name, ylabel="loss, % of the optimum's cost")
            axes.label_outer()
        row[0].set_title(name, loc="left")
    figure.align_labels()
    save(figure, path)


def draw_actions(actions: list[Compared], path: Path) -> None:
    rows = len({each.quantity for each in actions})
    figure = new_figure(WIDTH, ROW_HEIGHT * rows)
    panels = figure.subplots(rows, len(actions) // rows, sharex=True, sharey="row", squeeze=False)
    for axes, each in zip(panels.T.flat, actions, strict=True):
        axes.plot(each.gain_db, each.optimum, "x", ms=4, color=BLACK, label="optimum", alpha=0.6)
        axes.plot(each.gain_db, each.agent, ".", ms=4, color=BLUE, label="agent", alpha=0.6)
        axes.set(title=each.states, xlabel="gain, dB", ylabel=each.quantity)
        axes.label_outer()
    panels[0, 0].legend(markerscale=2)
    save(figure, path)


def draw_critic(check: CriticCheck, name: str, part: Array, path: Path) -> None:
    """The estimates against the truth, and their bias and error by one part of the state."""
    figure = new_figure(WIDTH, ROW_HEIGHT + 0.5)
    scatter, by_part = figure.subplots(1, 2)
    # A few deep fades would squeeze all the other steps into a corner.
    low, high = np.quantile([check.true, check.believed], [0.01, 0.99])
    limits = low - 0.05 * (high - low), high + 0.05 * (high - low)
    scatter.plot(check.true, check.believed, ".", ms=3, color=BLUE, alpha=0.5, label="a step")
    scatter.plot(limits, limits, color=BLACK, linewidth=1, label="a perfect critic")
    scatter.set(xlim=limits, ylim=limits, title="the middle 98% of the values")
    scatter.set(xlabel=f"true {check.critic.symbol}", ylabel="the critic's estimate")
    scatter.legend(markerscale=3)

    lows, _ = edges_of(part)
    indices, differences = lows[1:].searchsorted(part, side="right"), check.believed - check.true
    groups = [indices == index for index in np.unique(indices)]
    places = [part[own].mean() for own in groups]
    biases, errors = (
        [100 * check.relative(amounts[own]) for own in groups]
        for amounts in (differences, np.abs(differences))
    )
    by_part.plot(places, errors, "s-", ms=9, color=ORANGE, label="mean absolute error")
    by_part.plot(places, biases, "o--", color=BLUE, label="bias (above 0 is optimistic)")
    by_part.axhline(0, color=BLACK, linewidth=1)
    by_part.set(xlabel=name, ylabel=f"% of the mean size of the true {check.critic.symbol}")
    by_part.locator_params(axis="x", integer=True)
    by_part.legend()
    save(figure, path)
