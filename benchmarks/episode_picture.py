"""The README's picture: one episode, as the optimum and equal-bit play it.

python benchmarks/episode_picture.py docs/images/episode.png
"""

import sys
from pathlib import Path

import gymnasium
import numpy as np

from baselines import EqualBit, Optimal
from baselines.policy import Scheduler
from baselines.reports.plotting import new_figure, save
from deadline_env import Problem

PROBLEM, SEED = Problem(5, 10), 4


def play(policy: Scheduler) -> np.ndarray:
    """The gain, the nats sent and the energy paid, each by slot."""
    env = gymnasium.make("DeadlineScheduling-v0", nats=PROBLEM.nats, slots=PROBLEM.slots)
    observation, _ = env.reset(seed=SEED)
    slots = []
    for _ in range(PROBLEM.slots):
        gain = observation[1]
        observation, *_, info = env.step(policy.predict(observation)[0])
        slots.append((gain, info["nats"], info["energy"]))
    return np.transpose(slots)


def main(path: Path) -> None:
    figure = new_figure(7.5, 2.9)
    above, below = figure.subplots(2, sharex=True)
    clock = np.arange(PROBLEM.slots, 0, -1)
    bars = [("optimal", Optimal, "#0072B2", 0.18), ("equal-bit", EqualBit, "0.7", -0.18)]
    for name, kind, color, shift in bars:
        gains, sent, paid = play(kind(PROBLEM))
        below.bar(clock + shift, sent, 0.36, color=color, label=f"{name}: energy {paid.sum():.1f}")
    above.plot(clock, 10 * np.log10(gains), "o-", color="black", markersize=4)
    above.set_title(
        f"{PROBLEM.nats:g} nats in {PROBLEM.slots} slots. Sending b nats at gain g costs "
        "$(e^b - 1)/g$, and later gains are unknown.",
        fontsize=10,
    )
    above.set_ylabel("gain g (dB)")
    below.set(xlabel="slots left, t", ylabel="nats sent, b", xticks=clock)
    below.invert_xaxis()
    below.legend(frameon=False, fontsize=9)
    for axes in (above, below):
        axes.spines[["top", "right"]].set_visible(False)
    save(figure, path)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
