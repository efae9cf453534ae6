"""A run's pictures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, NullFormatter

from agents.reports.leaderboard import Standing, best_scheduler, learners
from agents.runs.jobs import Progress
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
GAP_LABEL = "gap to the optimum (dB)"
PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")


def draw_curves(
    title: str, curves: Sequence[tuple[str, list[Progress]]], ranking: list[Standing], path: Path
) -> None:
    figure = new_figure(8, 4.5)
    axes = figure.subplots()
    labels = {standing.policy: standing.label for standing in ranking}
    for name, curve in curves:
        gaps = np.clip([point.gap_db or 0 for point in curve], FLOOR_DB, CEILING_DB)
        steps = [point.steps for point in curve]
        axes.plot(steps, gaps, marker=".", label=labels.pop(name, None), **style_of(name))
    for standing in ranking:
        if standing.policy in (*SCHEDULERS, FULL_POWER) and standing.gap_db is not None:
            label = f"{standing.policy}: {decibels(standing.gap_db, 3)} dB"
            level = min(max(standing.gap_db, FLOOR_DB), CEILING_DB)
            axes.axhline(level, label=label, **style_of(standing.policy))
    axes.set(title=literal(title), xlabel="environment steps", ylabel=GAP_LABEL, yscale="log")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)
    save(figure, path)


def draw_policies(title: str, problem: Problem, policies: dict[str, Policy], path: Path) -> None:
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
    save(figure, path)


def draw_regret(title: str, problem: Problem, policies: dict[str, Policy], path: Path) -> None:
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
    save(figure, path)


def draw_leaderboard(ranked: dict[str, list[Standing]], path: Path) -> None:
    figure = new_figure(8.5, 1.5 + 0.55 * len(ranked))
    axes = figure.subplots()
    named: set[str] = set()

    def once(label: str) -> str | None:
        first = label not in named
        named.add(label)
        return literal(label) if first else None

    for row, ranking in enumerate(ranked.values()):
        if row % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
        paper = max(best_scheduler(ranking).gap_db or 0, FLOOR_DB)
        axes.plot(paper, row, "k|", ms=22, mew=2.5, label=once("best of the paper's"))
        agents = sorted(learners(ranking), key=lambda standing: standing.policy)
        for place, agent in enumerate(agents):
            y, color = row + 0.2 * (place - (len(agents) - 1) / 2), style_of(agent.policy)["color"]
            seeds = agent.gaps.clip(FLOOR_DB, CEILING_DB)
            axes.plot(seeds, np.full(len(seeds), y), ".", color=color, alpha=0.45)
            if agent.gap_db is not None:
                mean = min(max(agent.gap_db, FLOOR_DB), CEILING_DB)
                axes.plot(mean, y, "D", color=color, ms=6, label=once(agent.label))
    axes.set_yticks(range(len(ranked)), [literal(name) for name in ranked])
    axes.set(xscale="log", ylim=(len(ranked) - 0.5, -0.5))
    axes.set_xlabel(f"{GAP_LABEL}; dots are seeds, and gaps under {FLOOR_DB:g} are drawn there")
    axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, markerscale=0.8)
    save(figure, path)
