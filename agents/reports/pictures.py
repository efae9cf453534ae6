"""A run's pictures."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, NullFormatter

from agents.reports.leaderboard import Ranked, Standing, best_scheduler, by_track, key, learners
from agents.runs.jobs import SAMPLED, Progress
from baselines import Optimal
from baselines.policy import Policy
from baselines.progress import tracked
from baselines.reports.plotting import literal, new_figure, save, style_of
from baselines.reports.results import decibels
from baselines.schedulers import FULL_POWER, SCHEDULERS
from baselines.scoring.probing import on_arrays
from baselines.scoring.sampled import simulate_regrets
from deadline_env import Problem

FLOOR_DB = 1e-4  # a log axis needs one, and the scorer resolves nothing smaller
CEILING_DB = 100.0
REGRET_STEPS = 400_000
BINS = 20
KEY_LETTERS_PER_INCH, KEY_LINE_INCHES = 15, 0.15
GAP_LABEL = "gap to the optimum (dB)"
PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")


def draw_curves(
    title: str, curves: Sequence[tuple[str, list[Progress]]], ranking: list[Standing], path: Path
) -> None:
    drawn = {name for name, _ in curves}
    shown = {title: [s for s in ranking if not s.told or s.policy in drawn]}
    separate = by_track(shown)
    figure = new_figure(4 + 4.5 * len(separate), 4.8)
    panels = figure.subplots(1, len(separate), sharey=True, squeeze=False)[0]
    legend = {}
    for axes, (track, ranked) in zip(panels, separate.items(), strict=True):
        labels = {agent.policy: literal(agent.label) for agent in learners(ranked[title])}
        for name, curve in curves:
            if name in labels:
                gaps = np.clip([point.gap_db or 0 for point in curve], FLOOR_DB, CEILING_DB)
                steps = [point.steps for point in curve]
                (legend[labels[name]],) = axes.plot(steps, gaps, marker=".", **style_of(name))
        axes.set(title=f"{track} track", xlabel="environment steps", yscale="log")
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(EngFormatter())
        _number_plainly(axes.yaxis)
        axes.grid(alpha=0.25)
    for standing in ranking:
        if standing.policy in (*SCHEDULERS, FULL_POWER) and standing.gap_db is not None:
            label = f"{standing.policy}: {decibels(standing.gap_db, 3)} dB"
            level = min(max(standing.gap_db, FLOOR_DB), CEILING_DB)
            for axes in panels:
                legend[label] = axes.axhline(level, **style_of(standing.policy))
    panels[0].set_ylabel(GAP_LABEL)
    figure.suptitle(literal(title))
    figure.legend(legend.values(), legend.keys(), loc="outside right center", frameon=False)
    _save_with_key(figure, key(shown), path)


def draw_policies(
    title: str, problem: Problem, policies: dict[str, Policy], path: Path, told: Sequence[str] = ()
) -> None:
    """b against g, early, midway and late, each at the backlog that the optimum has on average."""
    optimal = Optimal(problem)
    episodes = max(20_000 // problem.slots, 50)
    backlogs = {t: beta.mean() for beta, _, t, _ in simulate_regrets(optimal, problem, episodes, 0)}
    clocks = sorted({problem.slots, problem.slots // 2 + 1, 2}, reverse=True)
    drawn = problem.channel.sample(np.random.default_rng(0), 20_000, 1)
    low, high = np.quantile(drawn, [0.002, 0.9995])
    g = np.geomspace(low / 1.05, high * 1.05, 400)

    figure = new_figure(11, 3.8)
    for axes, t in zip(figure.subplots(1, len(clocks), squeeze=False)[0], clocks, strict=True):
        beta = np.full(len(g), min(backlogs[t], problem.nats))
        axes.plot(g, optimal(beta, g, t), color="black", lw=5, alpha=0.25, label="optimal")
        for name, policy in policies.items():
            b = problem.sent(on_arrays(policy, problem)(beta, g, t), beta, g, t)
            axes.plot(g, b, lw=1.4, label=literal(name), **style_of(name))
        axes.set(title=f"t = {t}, backlog {beta[0]:.3g}", xlabel="gain g", xscale="log")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("nats sent, b")
    figure.axes[0].legend(frameon=False)
    figure.suptitle(literal(title))
    _save_with_key(figure, told, path)


def draw_regret(
    title: str, problem: Problem, policies: dict[str, Policy], path: Path, told: Sequence[str] = ()
) -> None:
    """Each agent's excess energy, split by the backlog, gain and slot at which it was caused."""
    lost_thing = "energy" if problem.peak_power is None else "cost"
    episodes = max(REGRET_STEPS // problem.slots, 100)
    figure = new_figure(11, 3.8)
    panels = figure.subplots(1, 3, sharey=True)
    for name, policy in policies.items():
        played = simulate_regrets(on_arrays(policy, problem), problem, episodes, 0)
        slots = list(tracked(played, f"regrets of {name}", problem.slots - 1))
        beta, g, t, regret = (
            np.concatenate([np.broadcast_to(slot[part], episodes) for slot in slots])
            for part in range(4)
        )
        if not 0 < regret.sum() < np.inf:
            continue
        g_db = 10 * np.log10(g)
        ends = [
            (0, problem.nats),
            (g_db.min() - 0.01, g_db.max() + 0.01),
            (1.5, problem.slots + 0.5),
        ]
        counts = [BINS, BINS, min(problem.slots - 1, 50)]
        for axes, values, span, bins in zip(panels, (beta, g_db, t), ends, counts, strict=True):
            lost, edges = np.histogram(values, bins, span, weights=100 * regret / regret.sum())
            axes.stairs(lost, edges, lw=1.6, label=literal(name), **style_of(name))
    for axes, label in zip(
        panels, ("backlog β (nats)", "gain g (dB)", "slots left, t"), strict=True
    ):
        axes.set_xlabel(label)
        axes.grid(alpha=0.25)
    panels[2].invert_xaxis()
    panels[2].xaxis.set_major_locator(MaxNLocator(integer=True))
    panels[0].set_ylabel(f"share of its excess {lost_thing} (%)")
    if panels[0].patches:
        panels[0].legend(frameon=False)
    figure.suptitle(f"Where each agent loses its {lost_thing}. {literal(title)}")
    _save_with_key(figure, told, path)


def draw_leaderboard(ranked: Ranked, path: Path) -> None:
    """A panel for each track, since they are no one ranking."""
    separate = by_track(ranked)
    figure = new_figure(4.5 + 4.5 * len(separate), 2.2 + 0.6 * len(ranked))
    panels = figure.subplots(1, len(separate), sharey=True, squeeze=False)[0]
    legend: dict[str, Artist] = {}
    for axes, (track, own) in zip(panels, separate.items(), strict=True):
        legend |= _draw_standings(axes, own)
        axes.set_title(f"{track} track")
    panels[0].set_yticks(range(len(ranked)), [literal(name) for name in ranked])
    panels[0].set_ylim(len(ranked) - 0.5, -0.5)
    figure.legend(
        legend.values(), legend.keys(), loc="outside upper center", ncols=3, frameon=False
    )
    reading = f"Dots are seeds, and gaps under {FLOOR_DB:g} are drawn there."
    _save_with_key(figure, [reading, *key(ranked)], path)


def _draw_standings(axes: Axes, ranked: Ranked) -> dict[str, Artist]:
    """Returns what the legend needs."""
    legend: dict[str, Artist] = {}
    for row, ranking in enumerate(ranked.values()):
        if row % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
        paper = max(best_scheduler(ranking).gap_db or 0, FLOOR_DB)
        (legend["best of the paper's"],) = axes.plot(paper, row, "k|", ms=18, mew=2.5)
        agents = sorted(learners(ranking), key=lambda standing: standing.policy)
        for place, agent in enumerate(agents):
            y = row + min(0.2, 0.8 / len(agents)) * (place - (len(agents) - 1) / 2)
            color, seeds = style_of(agent.policy)["color"], agent.gaps.clip(FLOOR_DB, CEILING_DB)
            axes.plot(seeds, np.full(len(seeds), y), ".", color=color, alpha=0.45)
            if agent.gap_db is not None:
                mean = min(max(agent.gap_db, FLOOR_DB), CEILING_DB)
                label = literal(agent.label) + (f", {SAMPLED}" if agent.is_sampled else "")
                marker = "s" if agent.is_sampled else "D"
                (legend[label],) = axes.plot(mean, y, marker, color=color, ms=5.5)
    axes.set(xscale="log", xlabel=GAP_LABEL)
    _number_plainly(axes.xaxis)
    axes.grid(axis="x", alpha=0.3)
    return legend


def _number_plainly(axis: Axis) -> None:
    """A log axis that spans little names its minor ticks too, by default as 3 × 10⁻¹."""
    usual = axis.get_minor_formatter()

    def named(value: float, _place: float) -> str:
        usual.set_locs(list(axis.get_minorticklocs()))
        return usual(value) and f"{value:g}"

    axis.set_major_formatter(PLAIN_NUMBERS)
    axis.set_minor_formatter(named)


def _save_with_key(figure: Figure, told: Sequence[str], path: Path) -> None:
    """What each agent is told goes beneath, so that the picture says it wherever it is shown."""
    width = int(KEY_LETTERS_PER_INCH * figure.get_figwidth())
    if lines := [part for line in told for part in textwrap.wrap(line, width)]:
        figure.set_figheight(figure.get_figheight() + KEY_LINE_INCHES * len(lines))
        figure.supxlabel(literal("\n".join(lines)), x=0.01, ha="left", size="small", color="0.25")
    save(figure, path)
