"""The gap against the discount on the scenario heavy-load: the best policy's, and plain-ppo's.

    python benchmarks/cost_of_discount.py docs/images

It trains 25 agents, which takes about six minutes of processor time.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path, PurePosixPath

import numpy as np

from agents import SUITES
from agents.reports.statistics import interquartile_mean
from agents.runs.jobs import run_job
from agents.runs.overrides import settings_for
from agents.runs.plan import Job
from baselines.arrivals import ArrivalsOptimal
from baselines.arrivals.reference import ArrivalsReference
from baselines.reports.plotting import new_figure, save_with_key, style_of
from baselines.reports.results import Result, save_results

SCENARIO, AGENT, SEEDS = "heavy-load", "plain-ppo", range(5)
DISCOUNTS = 0.9, 0.97, 0.99, 0.997, 0.9995
TASK = SUITES["arrivals"].tasks[SCENARIO]


def trained(discount: float, seed: int) -> Result:
    settings = settings_for(TASK, [AGENT], [f"gamma={discount}"])[AGENT]
    return run_job(Job(SCENARIO, TASK, AGENT, seed, settings, PurePosixPath())).result


def main(folder: Path) -> None:
    with ProcessPoolExecutor() as pool:
        jobs = [(discount, seed) for discount in DISCOUNTS for seed in SEEDS]
        results = list(pool.map(trained, *zip(*jobs, strict=True)))
    save_results(folder, results)
    (folder / "results.csv").replace(folder / "cost-of-discount.csv")
    gaps = np.reshape([result.gap_db for result in results], (len(DISCOUNTS), -1))
    horizons, fine = 1 / (1 - np.array(DISCOUNTS)), np.geomspace(10, 2000, 25)
    reference = ArrivalsReference(TASK.problem)
    best = [reference.computed_score(ArrivalsOptimal(TASK.problem, 1 - 1 / x)).gap_db for x in fine]

    figure, colour = new_figure(7.5, 4.5), style_of(AGENT)["color"]
    axes = figure.subplots()
    axes.plot(fine, best, "k-", label="the best policy for that discount")
    axes.plot(horizons, gaps, ".", color=colour, alpha=0.5)
    axes.plot(horizons, interquartile_mean(gaps), "D-", color=colour, label=AGENT)
    axes.set(xscale="log", yscale="log", xlabel="discount", ylabel="gap to the optimum (dB)")
    axes.set_xticks(horizons, map(str, DISCOUNTS))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title(f"{SCENARIO}: {TASK}", fontsize="medium")
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    reading = "Dots are seeds, and diamonds their interquartile mean. PPO has 100,000 steps."
    save_with_key(figure, [reading], folder / "cost-of-discount.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
