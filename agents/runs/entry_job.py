"""Running one job of a user's entry, in a worker that serves this job alone."""

import multiprocessing
import os
import pickle
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from agents.counting.budget import Budget, OverBudget, opened, uncounted
from agents.counting.envs import CountedEnv
from agents.runs.jobs import (
    GENERAL_CURVE_POINTS,
    GENERAL_TOLERANCE_DB,
    JUMPY_TOLERANCE_DB,
    SAMPLED,
    Meter,
    Outcome,
    Progress,
    flag_divergence,
    outcome_of_error,
)
from agents.runs.plan import Job
from baselines import SampledScore, Score, score_agent
from baselines.agent_scoring import has_discrete_actions, is_environment, problem_of, quick_gap_db
from baselines.progress import stage
from baselines.reports.results import Result, decibels

IN_WORKER = "DEADLINE_ENV_ENTRY_WORKER"  # set in the environment, so grandchildren have it too
SECONDS_BETWEEN_LOOKS = 0.25


def run_entry(pickled: bytes, job: Job, send: Callable[[Progress | Outcome], None]) -> Outcome:
    """As `run_job`. If the learner ignores `OverBudget`, the outcome is sent while it runs on."""
    os.environ[IN_WORKER] = "1"
    multiprocessing.current_process().daemon = False  # or it could start no subprocess vector
    try:
        with stage("starting"):
            train = _unpickled(pickled)
        with opened(job.settings["steps"]) as budget:
            ended = threading.Event()
            threading.Thread(target=_guard, args=(job, budget, ended, send), daemon=True).start()
            try:
                return _train_and_score(train, job, budget, send)
            finally:
                ended.set()
    except (Exception, OverBudget) as error:
        if isinstance(error, Exception):
            traceback.print_exc()  # the code at fault is the user's own
        return outcome_of_error(job, error)


def _unpickled(pickled: bytes) -> Any:
    train = pickle.loads(pickled)
    # The script is not run here, yet whatever pickles its classes looks for them in it.
    if getattr(train, "__module__", None) == "__main__":
        named = getattr(train, "__globals__", {})
        vars(sys.modules["__main__"]).update({k: v for k, v in named.items() if k[:2] != "__"})
    return train


def _guard(
    job: Job, budget: Budget, ended: threading.Event, send: Callable[[Outcome], None]
) -> None:
    while not ended.wait(SECONDS_BETWEEN_LOOKS):
        if budget.is_overrun:
            return send(outcome_of_error(job, OverBudget(budget.steps)))


def _train_and_score(
    train: Any, job: Job, budget: Budget, send: Callable[[Progress], None]
) -> Outcome:
    env, meter = CountedEnv(job.problem, budget), Meter(job, send, GENERAL_CURVE_POINTS)

    def measure() -> float | None:
        try:
            return quick_gap_db(*_with_environment(budget.watched, env))
        except Exception as error:  # a gap in the curve is no reason to lose the training
            warnings.warn(f"the learning curve stops here: {error}", stacklevel=1)
            budget.watched = None
            return None

    budget.before_step = lambda: meter.note(budget.asked, measure if budget.watched else None, {})
    with stage("training"):
        returned = train(env, job.seed)
    steps, seconds, budget.before_step = budget.asked, round(meter.seconds, 2), None
    if budget.is_overrun:
        raise OverBudget(budget.steps)
    if budget.watched and returned is budget.watched[0]:
        returned = budget.watched
    agent, wrapped = _with_environment(returned, env)
    discrete = has_discrete_actions(wrapped)
    with stage("scoring"), uncounted():
        tolerance_db = JUMPY_TOLERANCE_DB if discrete else GENERAL_TOLERANCE_DB
        scored = score_agent(agent, wrapped, tolerance_db=tolerance_db)
    meter.record(Progress(steps, seconds, scored.gap_db))
    return Outcome(replace(_result(job, scored), steps=steps, seconds=seconds), meter.curve)


def _with_environment(given: Any, env: CountedEnv) -> tuple[Any, Any]:
    """The agent and the environment that it acts in, from the one or the pair."""
    agent, wrapped = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    if wrapped is None:
        wrapped = getattr(agent, "get_env", lambda: None)() or env
    if agent is None or not is_environment(wrapped):
        raise ValueError("train must return the agent, or the agent and its wrapped environment")
    if problem_of(wrapped) != env.problem:
        raise ValueError("the agent's environment is not the one that train was handed")
    return agent, wrapped


def _result(job: Job, scored: Score | SampledScore) -> Result:
    note = ""
    if isinstance(scored, SampledScore):
        low, high = scored.interval_db
        note = f"{SAMPLED}: 95% interval {decibels(low)} to {decibels(high)} dB"
        error_db = max(high - scored.gap_db, scored.gap_db - low)
        misses = scored.miss_probability, scored.miss_price
        scored = Score(scored.energy, scored.optimal_energy, scored.gap_db, error_db, *misses)
    result = Result.scored(job.scenario, job.algo, job.problem, scored, seed=job.seed, note=note)
    return flag_divergence(result)
