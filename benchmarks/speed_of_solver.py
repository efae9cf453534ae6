"""The solver beside QuantEcon's DiscreteDP, and how solver, scorer and `compare` grow with T."""

import math
import subprocess
import sys
import time
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special
from timing import best_seconds, peak_megabytes

from baselines import BoundaryRelaxed, Optimal, score, theory
from baselines.optimum.solver import Solution, solve
from baselines.reports.tables import as_markdown
from deadline_env import Problem

REFERENCE = 17.2133115  # at B = 5, T = 5, from a separate solver, to nine digits
BACKLOGS, GAINS = 101, 128
# --out would give the error estimates too, but it also builds a schedule, which is other work.
COMPARE = """
from unittest import mock
from baselines.commands import cli
with mock.patch.object(cli, "ranking_text", wraps=cli.ranking_text) as table:
    cli.main()
print(max(row.error_db for row in table.call_args.args[1]))
"""


def quantecon_model(problem: Problem) -> tuple[Any, np.ndarray, np.ndarray]:
    """A sparse model of the feasible actions, its last slot's values and the gains' chances."""
    from quantecon.markov import DiscreteDP

    # Bins even in log g, each at its harmonic mean, which serve it better than equally likely ones.
    edges = np.append(np.geomspace(0.001, 12, GAINS), np.inf)
    chances = -np.diff(np.exp(0.001 - edges))
    gains = chances / (math.exp(0.001) * -np.diff(special.exp1(edges)))
    nats = np.linspace(0, problem.nats, BACKLOGS)
    feasible = np.broadcast_to(np.tri(BACKLOGS, dtype=bool)[:, None], (BACKLOGS, GAINS, BACKLOGS))
    backlog, gain, sent = np.nonzero(feasible)
    following = ((backlog - sent) * GAINS).astype(np.int32)[:, None] + np.arange(GAINS, dtype="i4")
    transition = sparse.csr_matrix(
        (
            np.tile(chances, len(sent)),
            following.ravel(),
            GAINS * np.arange(len(sent) + 1, dtype="i4"),
        ),
        shape=(len(sent), BACKLOGS * GAINS),
    )
    rewards = -np.expm1(nats[sent]) / gains[gain]
    model = DiscreteDP(rewards, transition, 1.0, backlog * GAINS + gain, sent)
    return model, (-np.expm1(nats)[:, None] / gains).ravel(), chances


def quantecon_energy(problem: Problem, model: Any, last: np.ndarray, chances: np.ndarray) -> float:
    from quantecon.markov import backward_induction

    values, _ = backward_induction(model, problem.slots - 1, last)
    return float(-values[0, -GAINS:] @ chances)


def beside_quantecon() -> None:
    warnings.filterwarnings("ignore", "infinite horizon")
    problem = Problem(5, 5)
    built = quantecon_model(problem)
    rivals = {
        "ours": lambda: math.exp(Solution(problem).log_energy),
        "DiscreteDP, built and solved": lambda: quantecon_energy(
            problem, *quantecon_model(problem)
        ),
        "DiscreteDP, already built": lambda: quantecon_energy(problem, *built),
    }
    errors = {name: abs(run() / REFERENCE - 1) for name, run in rivals.items()}  # also warms up
    errors["ours"] = max(errors["ours"], 5e-8 / REFERENCE)  # the reference's own rounding
    seconds = best_seconds(rivals, 5)
    rows = [
        [
            name,
            f"{1000 * seconds[name]:.1f}",
            f"{seconds[name] / seconds['ours']:.0f}",
            f"{errors[name]:.0e}",
            f"{errors[name] / errors['ours']:,.0f}",
        ]
        for name in rivals
    ]
    print(as_markdown(["solver", "ms", "times ours", "relative error", "times ours"], rows))


def scaling() -> None:
    short, long = Problem(50, 100), Problem(500, 1000)
    rows = []
    errors_db: dict[Problem, float] = {}

    def score_bare_function(problem: Problem) -> None:
        errors_db[problem] = score(BoundaryRelaxed(problem).__call__, problem).error_db

    for name, task in [("solver", Solution), ("scorer", score_bare_function)]:
        runs = {"short": partial(task, short), "long": partial(task, long)}
        solve(short), solve(long)
        seconds = best_seconds(runs, 3 if task is Solution else 1)
        for unit, used in [("s", seconds), ("MB", {k: peak_megabytes(v) for k, v in runs.items()})]:
            growth = f"{used['long'] / used['short']:.1f}"
            rows.append([f"{name}, {unit}", f"{used['short']:.2f}", f"{used['long']:.2f}", growth])
    rows.append(
        ["scorer, error estimate in dB", *(f"{errors_db[p]:.0e}" for p in (short, long)), ""]
    )
    print(as_markdown(["B/T = 0.5", "T = 100", "T = 1,000", "growth"], rows))

    program = (
        "import baselines, deadline_env; baselines.Optimal(deadline_env.Problem(500, 1000));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    if sys.platform == "linux":
        peak = int(subprocess.check_output([sys.executable, "-c", program])) / 1000
        print(f"\nA whole process that solves T = 1,000 peaks at {peak:.0f} MB.")

    tiny, dense = Problem(1e-6, 1000), Problem(20_000, 1000)
    checks = [
        (long, "a grid four times finer", math.exp(Solution(long, 1025).log_energy)),
        (long, "the scorer, on the optimal policy", _scored_optimum(long)),
        (tiny, "the one-shot closed form", theory.one_shot_energy(tiny)),
        (dense, "the relaxed closed form", theory.relaxed_bound(dense)),
    ]
    rows = [
        [
            f"{p.nats:g}",
            f"{p.slots}",
            peer,
            f"{abs(math.exp(solve(p).log_energy) / energy - 1):.0e}",
        ]
        for p, peer, energy in checks
    ]
    print(f"\n{as_markdown(['B', 'T', 'the optimum against', 'relative difference'], rows)}")
    print(f"\n{long_deadlines()}")


def long_deadlines() -> str:
    rows = []
    for short in (100, 500):
        runs = {slots: _run_compare(slots) for slots in (short, 10 * short)}
        for slots, (seconds, error_db) in runs.items():
            growth = f"{seconds / runs[short][0]:.1f}" if slots > short else ""
            rows.append([f"T = {slots:,}", f"{seconds:.1f}", growth, f"{error_db:.0e}"])
    return as_markdown(["`compare`, B/T = 0.5", "s", "growth", "worst error estimate, dB"], rows)


def _run_compare(slots: int) -> tuple[float, float]:
    """The seconds of the whole command, and the largest error estimate of its rows."""
    flags = ["compare", "-B", f"{slots / 2}", "-T", f"{slots}"]
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", COMPARE, *flags], text=True)
    return time.perf_counter() - start, float(printed.split()[-1])


def _scored_optimum(problem: Problem) -> float:
    return score(Optimal(problem), problem, tolerance_db=2e-5).energy
