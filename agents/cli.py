"""`python train.py`, installed as `deadline-train`."""

import argparse
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from agents.learners import ALGORITHMS, DISCRETE_ALGORITHMS
from agents.learners.continuing import CONTINUING_ALGORITHMS
from agents.learners.links import LINKS_ALGORITHMS, LOCAL_ALGORITHMS, TEAM_ALGORITHMS
from agents.reports.joining import report
from agents.runs import checks, limits, run_folder
from agents.runs.local_pool import available_cores, run_locally
from agents.runs.monitor import require_tensorboard
from agents.runs.plan import Plan, all_settings, seed_range
from agents.runs.ray_pool import require_cluster, run_on_ray
from agents.suites import SUITES, find_suite
from agents.sweep import complete
from agents.tasks import Task
from agents.tasks.arrivals import ArrivalsTask
from agents.tasks.links import LinksTask
from agents.tasks.one_link import OneLinkTask
from agents.tasks.team import TeamTask
from baselines.commands import arguments
from baselines.commands.arrivals import add_arrivals_flags, has_arrivals, pose_arrivals
from baselines.commands.console import pastable, run_command
from baselines.commands.links import add_links_flag, has_links, pose_links
from baselines.commands.radio_flags import add_radio_flags
from baselines.commands.trace_flags import add_trace_flags
from baselines.reports import storage

NAME = "deadline-train"
PLAN_FLAGS = ("algo", "steps", "seed", "seeds", "set", "suite", "scenarios", "tensorboard")


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(NAME, lambda: _run(_parser().parse_args(argv)))


def _parser() -> arguments.Parser:
    parser = arguments.Parser(
        prog=NAME, description="Train agents, and rank them against the exact optimum."
    )
    arguments.add_version_flag(parser)
    arguments.add_problem_flags(parser)
    add_links_flag(parser)
    add_arrivals_flags(parser)
    add_trace_flags(parser)
    add_radio_flags(parser)
    add = parser.add_argument_group("training").add_argument
    add("--suite", help=f"train on each scenario of a suite: {', '.join(SUITES)}")
    add("--scenarios", nargs="+", action="extend", metavar="NAME", help="only these of the suite's")
    add(
        "--algo",
        nargs="+",
        action="extend",
        help=f"any of {', '.join(ALGORITHMS)} (default: {' '.join(OneLinkTask.default_algos)}); "
        f"with --links, any of {', '.join(LINKS_ALGORITHMS | LOCAL_ALGORITHMS)} (default: "
        f"{' '.join(LinksTask.default_algos)}), or the teams {' and '.join(TEAM_ALGORITHMS)}; "
        f"with --arrivals, any of {', '.join(CONTINUING_ALGORITHMS)} (default: "
        f"{' '.join(ArrivalsTask.default_algos)}); "
        f"on the suite modem, {' and '.join(DISCRETE_ALGORITHMS)}",
    )
    add("--steps", type=arguments.number, help="environment steps a job (default: the recipe's)")
    add("--seed", type=int, help="the first seed (default 0)")
    add("--seeds", type=int, metavar="N", help="how many seeds (default 1)")
    add(
        "--set",
        action="append",
        metavar="[ALGO.]NAME=VALUE",
        help="override a hyperparameter, as in ppo.learning_rate=0.001; may be repeated",
    )
    add = parser.add_argument_group("running").add_argument
    add("--out", type=Path, metavar="DIR", help="the run folder (default: a new one under runs/)")
    add("--resume", type=Path, metavar="DIR", help="keep a run's finished jobs and do the rest")
    add("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--ray-address", metavar="HOST:PORT", help="run the jobs on this Ray cluster")
    add("--tensorboard", action="store_true", default=None, help="log to DIR/tensorboard")
    parser.add_argument_group("reporting").add_argument(
        "--report",
        nargs="+",
        action="extend",
        type=Path,
        metavar="RUN",
        help="join finished runs in a new folder, --out, and train nothing",
    )
    return parser


def _run(args: argparse.Namespace) -> int:
    if args.report is not None:
        others = (*arguments.PROBLEM_FLAGS, *PLAN_FLAGS, "resume", "jobs", "ray_address")
        arguments.refuse_with(args, others, "cannot go with --report, which trains nothing")
        print(report(args.report, args.out))
        return 0
    if args.jobs is not None and args.jobs < 1:
        raise ValueError(f"--jobs must be at least 1, not {args.jobs}")
    execute = partial(run_locally, processes=args.jobs or available_cores())
    if args.ray_address is not None:
        arguments.refuse_with(args, ("jobs",), "cannot go with --ray-address")
        require_cluster(args.ray_address)
        execute = partial(run_on_ray, address=args.ray_address)

    with _open(args) as run:
        if run.plan.entry:
            raise ValueError(f"{run.path} holds an entry: resume it by calling enter with this out")
        if run.plan.tensorboard:
            require_tensorboard()
        hint = pastable("--resume", run.path)
        print(f"Run folder: {run.path}", flush=True)
        try:
            if all(result.status == "ok" for result in complete(run, execute)):
                return 0
        except (ValueError, OSError, MemoryError, KeyboardInterrupt) as stop:
            stop.add_note(f"Finished jobs are kept: continue with {hint}")
            raise
    print(
        f"\nSome jobs did not end well; results.csv says why. Retry those that failed with {hint}"
    )
    return 1


def _open(args: argparse.Namespace) -> AbstractContextManager[run_folder.RunFolder]:
    if args.resume is not None:
        reason = "cannot go with --resume, which keeps the run's own configuration"
        arguments.refuse_with(args, (*arguments.PROBLEM_FLAGS, *PLAN_FLAGS, "out"), reason)
        return run_folder.reopen(args.resume)

    if args.out is not None:
        run_folder.require_no_run(args.out)
        storage.require_unused(args.out)
    if args.tensorboard:
        require_tensorboard()
    seeds = seed_range(args.seed or 0, 1 if args.seeds is None else args.seeds)
    asked = [name for listed in args.algo or [] for name in listed.lower().split(",")]
    tasks: dict[str, Task]
    suite, split, trace, radio = None, None, None, None
    if args.suite is not None:
        arguments.refuse_with(
            args, arguments.PROBLEM_FLAGS, "cannot go with --suite, which is fixed"
        )
        chosen = find_suite(args.suite)
        names = args.scenarios and [name for each in args.scenarios for name in each.split(",")]
        suite, tasks = chosen.stored(), checks.chosen_tasks(chosen, names)
    else:
        arguments.refuse_with(args, ("scenarios",), "needs --suite")
        posed = _pose(args)
        tasks = {posed.name: _task_type(args, asked)(posed.problem)}
        split, trace, radio = posed.split, posed.trace_summary, posed.radio
    algos = asked or next(iter(tasks.values())).default_algos
    overrides = ([] if args.steps is None else [f"steps={args.steps}"]) + (args.set or [])
    settings = all_settings(tasks, algos, overrides)
    for name, task in tasks.items():
        for algo, chosen_settings in settings[name].items():
            if args.ray_address is None:
                limits.require_memory(algo, task, chosen_settings)
            limits.warn_of_small_budget(algo, task, chosen_settings)
    plan = Plan(tasks, settings, seeds, suite, trace, bool(args.tensorboard), radio=radio)
    return run_folder.create(args.out or run_folder.new_default_folder(), plan, split)


def _pose(args: argparse.Namespace) -> arguments.Posed:
    if has_arrivals(args):
        return pose_arrivals(args)
    return pose_links(args) if has_links(args) else arguments.pose(args)


def _task_type(args: argparse.Namespace, algos: list[str]) -> type[Task]:
    if has_arrivals(args):
        return ArrivalsTask
    teams = [algo for algo in algos if algo in TEAM_ALGORITHMS]
    if not has_links(args):
        if teams:
            raise ValueError(f"{teams[0]} is a team with an agent for each link: it needs --links")
        return OneLinkTask
    if teams and (central := [algo for algo in algos if algo in LINKS_ALGORITHMS]):
        raise ValueError(
            f"{central[0]} sees every gain and {teams[0]} does not, so their optima differ: "
            "train them in separate runs"
        )
    return TeamTask if teams else LinksTask
