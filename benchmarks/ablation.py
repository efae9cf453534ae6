"""What each part of a tailored recipe buys, on two scenarios.

python benchmarks/ablation.py

The recipes run on a fraction of their usual steps, so that this takes a few minutes.
"""

from collections import defaultdict
from pathlib import PurePosixPath

from agents import SUITES
from agents.runs.jobs import Outcome
from agents.runs.local_pool import available_cores, run_locally
from agents.runs.overrides import settings_for
from agents.runs.plan import Job
from agents.tasks import task_of
from baselines.reports.results import Result, decibels
from baselines.reports.tables import as_markdown

SCENARIOS = ("medium", "correlated")
SEEDS = (0, 1)
STEPS = {"ppo": 1_000_000, "sac": 150_000, "pathwise": 750_000}
# The last word of a row is its one change, from the row that has the words before it.
CHANGES = {
    "ppo": [
        "",
        "group_baseline=false",
        "group_baseline=false group=1",
        "heavy_starts=0",
        "cost_weight_power=0",
        "saturation_penalty=0",
        "cost_knee=0",
        "cost_knee=0 normalized=false",  # the knee is in the reward's units
    ],
    "sac": [
        "",
        "action_noise=0",
        "cost_knee=0",
        "saturation_penalty=0",
        "cost_weight_power=0",
        # The plain critic has neither the weights nor the way back.
        "cost_weight_power=0 way_back=false",
        "cost_weight_power=0 way_back=false split_critic=false",
    ],
    "pathwise": ["", "shortcut=0", "heavy_starts=0"],
}


def all_jobs() -> list[Job]:
    problems = {s.name: s.problem for s in SUITES["core"].scenarios if s.name in SCENARIOS}
    jobs = []
    for algo, changes in reversed(CHANGES.items()):  # the slowest first
        budget = [f"steps={STEPS[algo]}"]
        for change in changes:
            for name, problem in problems.items():
                settings = settings_for(task_of(problem), [algo], [*budget, *change.split()])[algo]
                label = PurePosixPath(algo, change)
                jobs += [Job(name, task_of(problem), algo, seed, settings, label) for seed in SEEDS]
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
            gaps = [
                " ".join(
                    decibels(r.gap_db, 3) or r.status for r in sorted(runs, key=lambda r: r.seed)
                )
                for runs in found
            ]
            *before, changed = change.split() or [""]
            names = [f"`{words}`" if words else "" for words in (changed, " ".join(before))]
            rows.append([algo, *names, *gaps])
    print(as_markdown(["agent", "change", "from the row with", *SCENARIOS], rows))


if __name__ == "__main__":
    main()
