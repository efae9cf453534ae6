"""The pictures of a leaderboard, of its learning curves and of a profile."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter

from agents.reports.board import Board
from agents.reports.profile import BEST_RULE, NOT_RUN, PARTS, Cell, Profile
from agents.reports.standings import (
    Ranked,
    Standing,
    best_scheduler,
    by_label,
    by_track,
    key,
    learners,
)
from agents.reports.statistics import interquartile_mean
from agents.tasks import Task
from baselines.reports.plotting import (
    add_legend,
    colors_of,
    literal,
    new_figure,
    save_with_key,
    style_of,
)
from baselines.reports.results import decibels

FLOOR_DB = 1e-4  # a log axis needs one, and the scorer resolves nothing smaller
CEILING_DB = 100.0
PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")


def gap_label(task: Task) -> str:
    return f"gap to {task.optimum_name} (dB)"


def draw_curves(board: Board, scenarios: Sequence[str], path: Path) -> None:
    """A panel for each track and scenario that has a curve. With none, there is no picture."""
    shown = {
        (track, scenario): [s for s in ranked[scenario] if s.curves or _is_drawn_without_curve(s)]
        for track, ranked in by_track(board.ranked).items()
        for scenario in scenarios
        if any(standing.curves for standing in ranked[scenario])
    }
    if not shown:
        return
    figure, panels = _grid(len(shown), 4.2, 3.6)
    colors, is_alone = _colors(board.standings), len(scenarios) == 1
    agents: dict[str, Artist] = {}
    rules: dict[str, Artist] = {}
    for axes, ((track, scenario), ranking) in zip(panels, shown.items(), strict=True):
        for each in ranking:
            if each.curves:
                have, seeds = len(each.curves), len(each.results)
                label = each.label + (f", {have} of {seeds} seeds" if have < seeds else "")
                agents[label] = _draw_curve(axes, each, colors[each.policy])
            elif each.is_published:
                end = max(row.steps or 0 for row in each.results), _drawn(each.gap_db)
                marker = _marker(each, colors[each.policy])
                (agents[f"{each.label}, final score"],) = axes.plot(*end, ls="", **marker)
            else:
                label = f"{each.policy}: {decibels(each.gap_db, 3)} dB" if is_alone else each.policy
                rules[label] = axes.axhline(
                    _drawn(each.gap_db), lw=1, zorder=1, **style_of(each.policy)
                )
        title = f"{track} track" if is_alone else f"{scenario}, {track} track"
        axes.set(
            title=title, xlabel="environment steps", ylabel=gap_label(board.task), yscale="log"
        )
        if is_alone and axes is not panels[0]:
            axes.sharey(panels[0])
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(EngFormatter())
        _number_plainly(axes.yaxis)
        axes.grid(alpha=0.25)
    panels[0].autoscale(axis="y")
    add_legend(figure, dict(sorted(agents.items())) | rules, board.title(scenarios[0]) * is_alone)
    reading = "A line is the interquartile mean of the seeds, and its band their range."
    save_with_key(figure, [reading, *key(s for own in shown.values() for s in own)], path)


def _is_drawn_without_curve(standing: Standing) -> bool:
    return (standing.is_rule or standing.is_published) and standing.gap_db is not None


def _draw_curve(axes: Axes, agent: Standing, color: str) -> Artist:
    """Seeds may be measured at different steps, so each is interpolated at them all."""
    seeds = [np.array([(p.steps, p.gap_db or 0) for p in own]).T for own in agent.curves.values()]
    steps = np.unique(np.concatenate([own for own, _ in seeds]))
    steps = steps[steps >= max(own[0] for own, _ in seeds)]
    gaps = np.column_stack([np.interp(steps, *seed) for seed in seeds])
    low, high = _drawn(gaps.min(axis=1)), _drawn(gaps.max(axis=1))
    axes.fill_between(steps, low, high, color=color, alpha=0.12, lw=0)
    weight: dict[str, Any] = {"lw": 1.2} if agent.is_published else {"lw": 2.4, "zorder": 3}
    mean = _drawn(interquartile_mean(gaps))
    return axes.plot(steps, mean, markevery=[-1], **weight, **_marker(agent, color))[0]


def draw_leaderboard(board: Board, path: Path) -> None:
    """A panel for each track, since they are no one ranking."""
    separate, colors = by_track(board.ranked), _colors(board.standings)
    most = max(len(learners(ranking)) for own in separate.values() for ranking in own.values())
    height = 1.2 + max(0.6, 0.13 * most) * len(board.ranked)
    figure = new_figure(4.5 + 4.5 * len(separate), height)
    panels = figure.subplots(1, len(separate), sharey=True, squeeze=False)[0]
    legend: dict[str, Artist] = {}
    for axes, (track, own) in zip(panels, separate.items(), strict=True):
        legend |= _draw_standings(axes, board.task, own, colors)
        axes.set_title(f"{track} track")
    names = [literal(textwrap.fill(name, 30)) for name in board.ranked]
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    add_legend(figure, legend)
    reading = f"Dots are seeds, and gaps under {FLOOR_DB:g} are drawn there."
    save_with_key(figure, [reading, *key(board.standings)], path)


def _draw_standings(
    axes: Axes, task: Task, ranked: Ranked, colors: dict[str, str]
) -> dict[str, Artist]:
    """Returns what the legend needs."""
    legend: dict[str, Artist] = {}
    for row, ranking in enumerate(ranked.values()):
        if row % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
        if best := best_scheduler(task, ranking):
            axes.vlines(_drawn(best.gap_db or 0), row - 0.42, row + 0.42, color="k", lw=2)
            legend[f"best of {task.rivals_name}"] = Line2D(
                [], [], c="k", ls="", marker="|", ms=10, mew=2
            )
    rows = {scenario: row for row, scenario in enumerate(ranked)}
    agents = [own for _, own in sorted(by_label(ranked).items()) if learners(own)]
    for place, own in enumerate(agents):
        offset = min(0.2, 0.85 / len(agents)) * (place - (len(agents) - 1) / 2)
        for agent in own:
            y, color = rows[agent.results[0].scenario] + offset, colors[agent.policy]
            axes.plot(_drawn(agent.gaps), np.full(len(agent.gaps), y), ".", color=color, alpha=0.45)
            if agent.gap_db is not None:
                label = agent.label + (", sampled" if agent.is_sampled else "")
                (legend[label],) = axes.plot(
                    _drawn(agent.gap_db), y, ls="", **_marker(agent, color)
                )
    axes.set(xscale="log", xlabel=gap_label(task))
    _number_plainly(axes.xaxis)
    axes.grid(axis="x", alpha=0.3)
    return legend


def draw_profile(profile: Profile, path: Path) -> None:
    """A panel for each part, with a row for each agent whether it has a figure there or not."""
    shown = [each for row in profile.values() for cell in row.values() for each in cell.standings]
    names = [literal(textwrap.fill(name, 34)) for name in profile]
    row_inches = 0.16 * max(2, *(name.count("\n") + 1.5 for name in names))
    figure, panels = _grid(len(PARTS), 4.2, 1.1 + row_inches * len(names), sharex=True, sharey=True)
    colors = _colors(shown)
    for axes, (part, (suite, _)) in zip(panels, PARTS.items(), strict=True):
        for y, row in enumerate(profile.values()):
            if y % 2 == 0:
                axes.axhspan(y - 0.5, y + 0.5, color="0.95", zorder=0)
            _draw_cell(axes, y, row.get(part), colors)
        rule = profile[BEST_RULE].get(part)
        source = f"suite {suite}" + (f", best rule {rule.standings[0].policy}" if rule else "")
        axes.set_title(part, pad=18, weight="bold")
        axes.text(
            0.5, 1.02, source, transform=axes.transAxes, ha="center", va="bottom", size="small"
        )
        axes.set(xscale="log", xlabel="gap to the optimum (dB)")
        axes.tick_params(labelbottom=True)
        axes.grid(axis="x", alpha=0.3)
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    _number_plainly(panels[0].xaxis)
    reading = (
        "Less is better. A mark is the interquartile mean over a part's scenarios and seeds, and "
        "its line the 95% interval. Squares are sampled scores."
    )
    save_with_key(figure, [reading, *key(shown)], path)


def _draw_cell(axes: Axes, y: int, cell: Cell | None, colors: dict[str, str]) -> None:
    place: dict[str, Any] = {
        "transform": axes.get_yaxis_transform(),
        "va": "center",
        "size": "small",
    }
    if cell is None or (estimate := cell.estimate) is None:
        axes.text(0.5, y, str(cell or NOT_RUN), ha="center", color="0.55", style="italic", **place)
        return
    first = cell.standings[0]
    color = colors.get(first.policy, "black")
    axes.plot(_drawn(estimate.span_db), [y, y], color=color, lw=1.5)
    axes.plot(_drawn(estimate.gap_db), y, **_marker(first, color))
    axes.text(1.02, y, str(estimate if first.is_rule else cell).replace(" (", "\n("), **place)


def _grid(count: int, width: float, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """So many panels of about this size in inches, up to three in a row."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(max(width * columns, 8.5), height * rows + 0.4)
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in panels[count:]:
        unused.remove()
    return figure, panels[:count]


def _colors(shown: Iterable[Standing]) -> dict[str, str]:
    return colors_of(standing.policy for standing in shown if standing.info)


def _marker(standing: Standing, color: str) -> dict[str, Any]:
    """Published agents are hollow, which tells one from a new run of the same name."""
    face = "white" if standing.is_published else color
    shape = "s" if standing.is_sampled else "D"
    return {"color": color, "marker": shape, "ms": 5.5, "mfc": face, "mew": 1.5}


def _drawn(gaps: Any) -> Any:
    return np.clip(gaps, FLOOR_DB, CEILING_DB)


def _number_plainly(axis: Axis) -> None:
    """A log axis that spans little names its minor ticks too, by default as 3 × 10⁻¹."""
    usual = axis.get_minor_formatter()

    def named(value: float, _place: float) -> str:
        usual.set_locs(list(axis.get_minorticklocs()))
        return usual(value) and f"{value:g}"

    axis.set_major_formatter(PLAIN_NUMBERS)
    axis.set_minor_formatter(named)
