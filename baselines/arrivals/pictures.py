"""Pictures of arriving packets: what policies send, and the least energy at each mean delay."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps

from baselines.arrivals.optimal import ArrivalsOptimal
from baselines.arrivals.results import Point, ergodic_bound
from baselines.policy import Policy
from baselines.reports.plotting import literal, new_figure, save_with_key, style_of
from baselines.reports.results import Result, energy_text
from deadline_env import Radio
from deadline_env.arrivals import ArrivalsProblem

GAIN_QUANTILES = 0.05, 0.25, 0.5, 0.75, 0.95


def draw_schedules(
    problem: ArrivalsProblem, policies: Mapping[str, Policy], path: Path, key: Sequence[str] = ()
) -> None:
    """A panel for each policy: its nats against the backlog at five gains, and the optimum's."""
    best, channel = ArrivalsOptimal(problem), problem.channel
    drawn = channel.sample(np.random.default_rng(0), 100_000, 1)
    gains = np.unique(np.quantile(drawn, GAIN_QUANTILES, method="nearest"))
    beta = np.linspace(0, min(problem.burst + 4 * best.mean_backlog, problem.max_backlog), 200)
    figure = new_figure(3.2 + 3.3 * len(policies), 4.2)
    panels = figure.subplots(1, len(policies), sharey=True, squeeze=False)[0]
    for axes, (name, policy) in zip(panels, policies.items(), strict=True):
        for g, colour in zip(
            gains, colormaps["viridis"](np.linspace(0, 0.85, len(gains))), strict=True
        ):
            b = policy(beta, np.full(len(beta), g))
            axes.plot(beta, b, color=colour, label=f"{10 * np.log10(g):.1f} dB")
            axes.plot(beta, best(beta, g), ":", color=colour)
        axes.set(title=literal(name), xlabel="backlog β (nats)", xlim=(0, beta[-1]))
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("nats sent")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles[::-1], labels[::-1], title="gain", loc="outside right center")
    figure.suptitle(literal(str(problem)), wrap=True)
    reading = f"Dotted lines are the optimum's, whose mean queue is {best.mean_backlog:.3g} nats."
    save_with_key(figure, [reading, *key], path)


def draw_tradeoff(
    problem: ArrivalsProblem,
    curve: Sequence[Point],
    results: Sequence[Result],
    radio: Radio | None,
    path: Path,
) -> None:
    """The optimum at every price, and each scheduler as it was tuned for this one."""
    figure, bound = new_figure(8.5, 4.8), ergodic_bound(problem)
    axes, slot = figure.subplots(), 1e3 * radio.slot_seconds if radio else 1.0
    delays, energies = np.array([(point.delay, point.energy) for point in curve]).T
    axes.plot(slot * delays, 10 * np.log10(energies / bound), "k-", label="the least at any price")
    for row, marker in zip(results, "o^svDP", strict=True):
        above_db, colour = 10 * np.log10((row.energy or 0) / bound), style_of(row.policy)["color"]
        if (row.delay or 0) < delays[0] / 10:  # a log axis has no place for no delay
            axes.axhline(above_db, color=colour, linestyle=":", label=f"{row.policy}, no delay")
        else:
            axes.plot(slot * (row.delay or 0), above_db, marker, color=colour, label=row.policy)
    axes.set(xlabel=f"mean delay ({'ms' if radio else 'slots'})", xscale="log", yscale="log")
    axes.set_ylabel(f"energy, in dB above {energy_text(bound, radio, 4)} a slot")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25)
    figure.suptitle(literal(str(problem)), wrap=True)
    figure.legend(loc="outside right center", frameon=False)
    reading = "0 dB is the ergodic bound. The line ends where the buffer limits the delay."
    save_with_key(figure, [reading], path)
