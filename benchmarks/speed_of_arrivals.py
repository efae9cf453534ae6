"""Arriving packets: the solver beside QuantEcon's, the vector beside CartPole's, and a score."""

import math
from functools import partial

import gymnasium
import numpy as np
from scipy import sparse, special
from speed_of_environments import COPIES, vector_run
from timing import best_seconds

from agents import SUITES
from baselines import score_agent
from baselines.arrivals import ArrivalsOptimal
from baselines.arrivals.solver import solve
from baselines.reports.tables import as_markdown
from deadline_env.arrivals import ArrivalsProblem

PROBLEMS = {scenario.name: scenario.problem for scenario in SUITES["arrivals"].scenarios}
REFERENCE = {"impatient": 3.92744, "heavy-load": 2.06049}  # from a separate solver, to about 2e-5
LATTICE, MOST_SENT, GAINS, DISCOUNT = 0.2, 6.0, 32, 1 - 1e-8
STEPS = 1500  # several blocks of draws, and a truncation


def quantecon_cost(problem: ArrivalsProblem) -> float:
    """DiscreteDP has no average cost, so this is 1 − γ times a value with γ near 1."""
    from quantecon.markov import DiscreteDP

    # Bins even in log g, each at its harmonic mean.
    edges = np.append(np.geomspace(0.001, 8, GAINS), np.inf)
    chances = -np.diff(np.exp(0.001 - edges))
    gains = chances / (math.exp(0.001) * -np.diff(special.exp1(edges)))
    packet, buffer, most = (round(x / LATTICE) for x in (problem.nats, problem.buffer, MOST_SENT))
    backlog, gain, sent = np.indices((buffer + packet + 1, GAINS, most + 1)).reshape(3, -1)
    feasible = (sent <= backlog) & (backlog - sent <= buffer)
    backlog, gain, sent = backlog[feasible], gain[feasible], sent[feasible]
    offsets = np.append(np.arange(GAINS), packet * GAINS + np.arange(GAINS))
    following = ((backlog - sent) * GAINS)[:, None] + offsets
    each = np.outer(problem.arrivals, chances).ravel()
    transition = sparse.csr_matrix(
        (np.tile(each, len(sent)), following.ravel(), len(each) * np.arange(len(sent) + 1))
    )
    costs = problem.cost(LATTICE * backlog, gains[gain], LATTICE * sent)
    model = DiscreteDP(-costs, transition, DISCOUNT, backlog * GAINS + gain, sent)
    return float(-(1 - DISCOUNT) * model.solve("policy_iteration").v[0])


def _our_cost(problem: ArrivalsProblem) -> float:
    solve.cache_clear()
    return ArrivalsOptimal(problem).cost


def beside_quantecon() -> None:
    rows = []
    for name, problem in PROBLEMS.items():
        rivals = {"ours": partial(_our_cost, problem)}
        if name in REFERENCE:
            rivals["DiscreteDP"] = partial(quantecon_cost, problem)
        found = {solver: run() for solver, run in rivals.items()}  # also compiles DiscreteDP
        seconds = best_seconds(rivals, 1)
        for solver, cost in found.items():
            error = f"{abs(cost / REFERENCE[name] - 1):.0e}" if name in REFERENCE else ""
            times = f"{seconds[solver] / seconds['ours']:.0f}"
            rows.append([name, solver, f"{seconds[solver]:.2f}", times, error])
    print(as_markdown(["scenario", "solver", "s", "times ours", "relative error"], rows))


def vector() -> None:
    rivals = {"CartPole-v1": vector_run("CartPole-v1", STEPS)}
    for form, suffix in ("raw", ""), ("normalized", "Normalized"):
        for name in "heavy-load", "bursty", "long-fades":
            env_id, arguments = (
                f"deadline_env:DeadlineArrivals{suffix}-v0",
                PROBLEMS[name].arguments,
            )
            rivals[f"{form}, {name}"] = vector_run(env_id, STEPS, **arguments)
    seconds = best_seconds(rivals, 5)
    rows = [
        [name, f"{STEPS * COPIES / taken / 1e6:.1f}", f"{seconds['CartPole-v1'] / taken:.2f}"]
        for name, taken in seconds.items()
    ]
    print(as_markdown([f"{COPIES:,} copies", "million steps/s", "times CartPole"], rows))


def scores() -> None:
    from stable_baselines3 import PPO

    rows = []
    for name in "heavy-load", "long-fades", "light-load":
        env = gymnasium.make("DeadlineArrivalsNormalized-v0", **PROBLEMS[name].arguments)
        model, found = PPO("MlpPolicy", env, seed=0, device="cpu"), []
        seconds = best_seconds(
            {
                "training": partial(model.learn, 10_000),
                "score": lambda: found.append(score_agent(model, env)),  # noqa: B023
            },
            1,
        )
        half_width = np.ptp(found[0].interval_db) / 2
        ratio = seconds["score"] / seconds["training"]
        figures = f"{found[0].gap_db:.2f} ± {half_width:.3f}", f"{seconds['score']:.1f}"
        rows.append([name, *figures, f"{ratio:.1f}"])
    print(as_markdown(["scenario", "gap, dB", "s to score", "times the training"], rows))
