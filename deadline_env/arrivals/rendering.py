"""The latest slots of a queue, as text or as a picture. The last slot has not been played yet."""

import numpy as np

from deadline_env.arrays import Floats, Ints
from deadline_env.arrivals.problem import ArrivalsProblem
from deadline_env.base.view import Picture
from deadline_env.rendering import blank_figure, pixels


def text(problem: ArrivalsProblem, clock: Ints, beta: Floats, g: Floats, sent: Floats) -> str:
    """A line for each slot."""
    lines = [str(problem), f"{'slot':>7} {'gain':>10} {'backlog':>10} {'nats sent':>10}"]
    for row, slot in enumerate(clock):
        numbers = g[row], beta[row], *sent[row : row + 1]
        lines.append(f"{slot:>7}" + "".join(f" {number:>10.4g}" for number in numbers))
    return "\n".join(lines) + "\n"


def picture(
    problem: ArrivalsProblem, clock: Ints, beta: Floats, g: Floats, sent: Floats
) -> Picture:
    """The gains, the nats sent and the backlog, against the slot."""
    figure = blank_figure()
    gain_axes, sent_axes, backlog_axes = figure.subplots(3, sharex=True)
    gain_axes.plot(clock, 10 * np.log10(g), ".-")
    gain_axes.set_ylabel("gain (dB)")
    gain_axes.set_title(str(problem), fontsize="medium", wrap=True)
    sent_axes.bar(clock[:-1], sent, color="tab:orange")
    sent_axes.set(ylabel="nats sent", ylim=(0, None))
    backlog_axes.plot(clock, beta, ".-", color="tab:green")
    backlog_axes.set(ylabel="backlog (nats)", xlabel="slot", ylim=(0, None))
    backlog_axes.xaxis.get_major_locator().set_params(integer=True)
    return pixels(figure)
