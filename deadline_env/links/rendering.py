"""An episode on several links, as text or as a picture. It shows no gain that is still to come."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadline_env.arrays import Floats
from deadline_env.links.problem import LinksProblem
from deadline_env.rendering import blank_figure, draw_backlogs, pixels

LINKS_IN_A_LINE = 8


def render(
    mode: str, problem: LinksProblem, gains: Sequence[Any], sent: Sequence[Any], start: float
) -> str | NDArray[np.uint8]:
    """Text in the mode "ansi", and otherwise an RGB image."""
    nats = np.reshape(sent, (-1, problem.links))
    backlogs = (start - np.cumsum([0.0, *nats.sum(axis=1)])).clip(min=0).tolist()
    return (_text if mode == "ansi" else _picture)(problem, np.array(gains), nats, backlogs)


def _text(problem: LinksProblem, gains: Floats, sent: Floats, backlogs: Sequence[float]) -> str:
    lines = [str(problem)]
    for done, g in enumerate(gains):
        heading = f"t = {problem.slots - done}: backlog {backlogs[done]:.4g}"
        rows = {"link": np.arange(problem.links), "gain": g}
        if done < len(sent):
            heading += f", nats sent {sent[done].sum():.4g}"
            rows["nats"] = sent[done]
        lines.append(heading)
        for first in range(0, problem.links, LINKS_IN_A_LINE):
            for name, row in rows.items():
                cells = (f" {x:>10.4g}" for x in row[first : first + LINKS_IN_A_LINE])
                lines.append(f"  {name}{''.join(cells)}")
    return "\n".join(lines) + "\n"


def _picture(
    problem: LinksProblem, gains: Floats, sent: Floats, backlogs: Sequence[float]
) -> NDArray[np.uint8]:
    figure = blank_figure()
    figure.set_layout_engine("constrained")
    gain_axes, sent_axes, backlog_axes = figure.subplots(3, sharex=True, height_ratios=[3, 3, 2])
    gain_axes.set_title(str(problem), fontsize="medium")
    _draw_cells(gain_axes, 10 * np.log10(gains), problem.slots, "gain (dB)", cmap="viridis")
    most = sent.max(initial=0) or problem.nats
    _draw_cells(sent_axes, sent, problem.slots, "nats sent", cmap="Oranges", vmin=0, vmax=most)
    draw_backlogs(backlog_axes, backlogs, problem.nats, problem.slots)
    return pixels(figure)


def _draw_cells(axes: Any, values: Floats, slots: int, label: str, **colours: Any) -> None:
    """Colour a cell for each link in each slot so far."""
    links = values.shape[1]
    cells = np.full((links, slots), np.nan)
    cells[:, : len(values)] = values.T
    extent = (slots + 0.5, 0.5, -0.5, links - 0.5)
    image = axes.imshow(
        cells, extent=extent, origin="lower", aspect="auto", interpolation="nearest", **colours
    )
    axes.figure.colorbar(image, ax=axes, label=label, aspect=10)
    axes.set(ylabel="link")
    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
