"""The pictures of a trace and of its replay. Importing this loads matplotlib."""

import textwrap
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from baselines.replay.findings import Findings
from baselines.replay.rows import HINDSIGHT, OPTIMAL
from baselines.replay.split import Split
from baselines.reports.plotting import literal, new_figure, save, style_of
from baselines.reports.results import decibels
from deadline_env import Problem
from deadline_env.arrays import Ints

COLUMNS_DRAWN = 2000  # more than the picture has pixels
PARTS = (("fitted", "#0072B2"), ("held out", "#D55E00"))
MARK_COLORS = ("#000000", "#009E73", "#CC79A7", "#E69F00")
MAX_NAME = 60


def draw_trace(split: Split, path: Path) -> None:
    """Draw the gains in dB, with the split, the gaps and the samples that were left out."""
    marks = {f"left out: {reason}": places for reason, places in split.left_out.items()}
    marks = {name: at for name, at in (marks | {"gaps": split.starts[1:]}).items() if len(at)}
    figure = new_figure(9, 3.8 + 0.25 * len(marks))
    if marks:
        axes, strip = figure.subplots(2, sharex=True, height_ratios=[12, len(marks)])
        _draw_marks(strip, marks, len(split.gains))
    else:
        axes = strip = figure.subplots()
    bounds = (0, split.cut), (split.cut, len(split.gains))
    for (name, color), (begin, end) in zip(PARTS, bounds, strict=True):
        if end > begin:
            _draw_part(axes, split, begin, end, name, color)
    column = " ".join(split.column.split())
    title = f"The trace, column {column[:MAX_NAME]}" if column else "The trace"
    axes.set_title(literal(title))
    axes.set(ylabel="gain as scheduled (dB)", xlim=(0, len(split.gains)))
    axes.grid(alpha=0.25)
    strip.set_xlabel("kept sample")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    save(figure, path)


def _draw_part(axes: Axes, split: Split, begin: int, end: int, name: str, color: str) -> None:
    db = 10 * np.log10(split.gains[begin:end])
    level = float(db.mean())
    firsts = np.unique(np.arange(COLUMNS_DRAWN) * len(db) // COLUMNS_DRAWN)
    # Each column's least and greatest, so that no fade is lost.
    ranges = np.column_stack([np.minimum.reduceat(db, firsts), np.maximum.reduceat(db, firsts)])
    axes.plot(begin + firsts.repeat(2), ranges.ravel(), color=color, linewidth=0.9, alpha=0.6)
    label = f"{name}: {len(db):,} samples, mean level {decibels(level, 1)} dB"
    axes.plot([begin, end], [level, level], color=color, linestyle="--", linewidth=2, label=label)


def _draw_marks(strip: Axes, marks: dict[str, Ints], length: int) -> None:
    width = max(length // COLUMNS_DRAWN, 1)
    for height, (places, color) in enumerate(zip(marks.values(), cycle(MARK_COLORS))):
        shown = np.unique(places // width) * width
        strip.plot(shown, np.full(len(shown), height), "|", color=color, clip_on=False)
    labels = [literal(f"{name[:MAX_NAME]} ({len(places):,})") for name, places in marks.items()]
    strip.set_yticks(range(len(marks)), labels, fontsize="small")
    strip.set_ylim(len(marks) - 0.5, -0.5)


def draw_replay(problem: Problem, findings: Findings, path: Path) -> None:
    """Draw each policy's gain with its interval, above the verdict."""
    rows = findings.rows
    caption = [part for line in findings.verdict.splitlines() for part in textwrap.wrap(line, 115)]
    figure = new_figure(9, 1.6 + 0.32 * len(rows) + 0.17 * len(caption))
    axes = figure.subplots()
    axes.axvline(0, color="#777777", linewidth=0.8)
    for height, row in enumerate(rows):
        color = "#777777" if row.policy == HINDSIGHT else style_of(row.policy)["color"]
        axes.plot([row.gain_low_db, row.gain_high_db], [height, height], color=color)
        axes.plot(row.gain_db, height, "D" if row.policy == HINDSIGHT else "o", color=color)
        if row.policy == OPTIMAL:
            promise = "what the chain promised"
            axes.plot(findings.promised_db, height, "x", color=color, label=promise)
    names = [row.label[:MAX_NAME] + (" (recommended)" if row.recommended else "") for row in rows]
    axes.set_yticks(range(len(rows)), [literal(name) for name in names])
    figures = axes.secondary_yaxis("right")
    figures.set_yticks(range(len(rows)), [f"{decibels(row.gain_db, 2)} dB" for row in rows])
    # On a steady link the axis would magnify rounding errors.
    left, right = axes.get_xlim()
    axes.set(xlim=(min(left, -0.25), max(right, 0.25)), ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel("gain over equal-bit (dB), with its 95% interval; right is better")
    axes.set_title(
        f"Replay of {rows[0].episodes:,} held-out episodes, "
        f"B = {problem.nats:g}, T = {problem.slots}"
    )
    axes.grid(alpha=0.25)
    axes.legend(loc="best", fontsize="small")
    figure.supxlabel("\n".join(caption), x=0.02, ha="left", fontsize="medium")
    save(figure, path)
