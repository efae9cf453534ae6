"""What ignoring the channel's memory costs, as rho grows.

python benchmarks/memory_cost.py docs/images/memory-cost.png
"""

import sys
from pathlib import Path

from baselines import Optimal, score
from baselines.reports.plotting import new_figure, save, style_of
from baselines.reports.results import decibels
from baselines.reports.tables import as_markdown
from baselines.schedulers import SCHEDULERS
from deadline_env import Problem

NATS, SLOTS = 10, 20
RHOS = (0, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.99)
TABULATED = (0, 0.5, 0.8, 0.9, 0.95, 0.99)
FORGETFUL = "optimum for independent gains"


def main(picture: Path) -> None:
    problems = [Problem(NATS, SLOTS, f"correlated:rho={rho},states=32") for rho in RHOS]
    # Every rho has the same stationary distribution, which is all that these policies know.
    independent = Problem(NATS, SLOTS, problems[0].channel.memoryless())
    kinds = {FORGETFUL: Optimal, **SCHEDULERS}
    policies = {name: kind(independent) for name, kind in kinds.items() if name != "one-shot"}
    gaps = {
        name: [score(policy, problem, tolerance_db=0.002).gap_db for problem in problems]
        for name, policy in policies.items()
    }

    figure = new_figure()
    axes = figure.subplots()
    for name, curve in gaps.items():
        axes.plot(RHOS, curve, marker=".", label=name, **style_of(name))
    axes.set(xlabel="rho, the amplitude's correlation from slot to slot", ylim=(0, None))
    axes.set(ylabel="gap to the optimum that uses memory (dB)")
    axes.set_title(f"The cost of ignoring memory, B = {NATS}, T = {SLOTS}")
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    save(figure, picture)

    columns = [RHOS.index(rho) for rho in TABULATED]
    rows = [[name, *(decibels(curve[i], 2) for i in columns)] for name, curve in gaps.items()]
    print(as_markdown(["gap in dB at rho =", *map(str, TABULATED)], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
