"""An episode so far, as text or as a picture. It shows no gain that the agent has not seen."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from deadline_env.problem import Problem

BAR_WIDTH = 20


def render(
    mode: str, problem: Problem, gains: Sequence[float], sent: Sequence[float], start: float | None
) -> str | NDArray[np.uint8]:
    first = problem.nats if start is None else start
    backlogs = (first - np.cumsum([0.0, *sent])).clip(min=0).tolist()
    return (_text if mode == "ansi" else _picture)(problem, gains, sent, backlogs)


def _text(
    problem: Problem, gains: Sequence[float], sent: Sequence[float], backlogs: Sequence[float]
) -> str:
    lines = [str(problem), f"{'t':>5} {'gain':>10} {'backlog':>10} {'nats sent':>10}"]
    for done, g in enumerate(gains):
        line = f"{problem.slots - done:>5} {g:>10.4g} {backlogs[done]:>10.4g}"
        if done < len(sent):
            line += f" {sent[done]:>10.4g} {'#' * round(BAR_WIDTH * sent[done] / problem.nats)}"
        lines.append(line.rstrip())
    return "\n".join(lines) + "\n"


def _picture(
    problem: Problem, gains: Sequence[float], sent: Sequence[float], backlogs: Sequence[float]
) -> NDArray[np.uint8]:
    # Imported here to keep the package light. The Agg canvas needs no display.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(6.4, 4.8), dpi=100)
    gain_axes, sent_axes, backlog_axes = figure.subplots(3, sharex=True)
    clock = problem.slots - np.arange(problem.slots + 1)
    gain_axes.plot(clock[: len(gains)], 10 * np.log10(gains), "o-", markersize=4)
    gain_axes.set(ylabel="gain (dB)", title=str(problem))
    sent_axes.bar(clock[: len(sent)], sent, color="tab:orange")
    sent_axes.set(ylabel="nats sent", ylim=(0, 1.05 * (max(sent, default=0) or problem.nats)))
    most = max(problem.nats, backlogs[0])
    backlog_axes.plot(clock[: len(backlogs)], backlogs, "o-", color="tab:green", markersize=4)
    backlog_axes.set(ylabel="backlog (nats)", ylim=(-0.05 * most, 1.1 * most))
    backlog_axes.set(xlabel="slots left, t", xlim=(problem.slots + 0.5, -0.5))
    backlog_axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
