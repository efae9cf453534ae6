"""What each part of a recipe buys, and stock agents beside them, on two scenarios.

python benchmarks/ablation.py

The recipes run on a fraction of their usual steps, so that this takes about a quarter of an hour.
"""

from collections import defaultdict
from pathlib import PurePosixPath

from agents import SUITES
from agents.learners.overrides import settings_for
from agents.reports.leaderboard import Standing
from agents.runs.jobs import Outcome
from agents.runs.local_pool import available_cores, run_locally
from agents.runs.plan import Job
from baselines.reports.results import Result, decibels
from baselines.reports.tables import as_markdown

SCENARIOS = ("medium", "correlated")
SEEDS = (0, 1)
STEPS = {"ppo": 1_500_000, "sac": 250_000, "pathwise": 1_500_000}
CHANGES = {
    "ppo": [
        "",
        "normalized=false",
        "group=1",
        "heavy_starts=0",
        "cost_weight_power=0",
        "decay_power=0",
    ],
    "sac": ["", "split_critic=false", "action_noise=0", "cost_weight_power=0", "cost_knee=0"],
    "pathwise": ["", "shortcut=0", "heavy_starts=0"],
    "stock-ppo": [""],
    "stock-sac": [""],
}


def all_jobs() -> list[Job]:
    problems = {s.name: s.problem for s in SUITES["core"].scenarios if s.name in SCENARIOS}
    jobs = []
    for algo, changes in reversed(CHANGES.items()):  # the slowest first
        budget = [f"steps={STEPS[algo]}"] if algo in STEPS else []
        for change in changes:
            for name, problem in problems.items():
                settings = settings_for(problem, [algo], [*budget, *change.split()])[algo]
                label = PurePosixPath(algo, change)
                jobs += [Job(name, problem, algo, seed, settings, label) for seed in SEEDS]
    return jobs


def main() -> None:
    results: dict[tuple[PurePosixPath, str], list[Result]] = defaultdict(list)
    for job, event in run_locally(all_jobs(), available_cores()):
        if isinstance(event, Outcome):
            results[job.folder, job.scenario].append(event.result)

    rows = []
    for algo, changes in CHANGES.items():
        for change in changes:
            found = [results[PurePosixPath(algo, change), name] for name in SCENARIOS]
            cells = Standing(algo, found[0] + found[1]).cells()
            gaps = [
                " ".join(
                    decibels(r.gap_db, 3) or r.status for r in sorted(runs, key=lambda r: r.seed)
                )
                for runs in found
            ]
            rows.append(
                [algo, f"`{change}`" if change else "", *gaps, cells["steps"], cells["seconds"]]
            )
    print(as_markdown(["agent", "change", *SCENARIOS, "steps", "seconds"], rows))


if __name__ == "__main__":
    main()
