"""Running one job of a user's entry, in a worker that serves this job alone."""

import multiprocessing
import os
import pickle
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from typing import Any

from agents.counting.budget import Budget, OverBudget, opened, uncounted
from agents.runs.jobs import (
    GENERAL_CURVE_POINTS,
    Meter,
    Outcome,
    Progress,
    flag_divergence,
    outcome_of_error,
)
from agents.runs.plan import Job
from baselines.progress import stage

IN_WORKER = "DEADLINE_ENV_ENTRY_WORKER"  # set in the environment, so grandchildren have it too
POLL_SECONDS = 0.25


def run_entry(pickled: bytes, job: Job, send: Callable[[Progress | Outcome], None]) -> Outcome:
    """As `run_job`. If the learner ignores `OverBudget`, the outcome is sent while it runs on."""
    os.environ[IN_WORKER] = "1"
    multiprocessing.current_process().daemon = False  # or it could start no subprocess vector
    try:
        with stage("starting"):
            train = _unpickled(pickled)
        with opened(job.settings["steps"]) as budget:
            ended = threading.Event()
            threading.Thread(
                target=_watch_budget, args=(job, budget, ended, send), daemon=True
            ).start()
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


def _watch_budget(
    job: Job, budget: Budget, ended: threading.Event, send: Callable[[Outcome], None]
) -> None:
    while not ended.wait(POLL_SECONDS):
        if budget.is_overrun:
            return send(outcome_of_error(job, OverBudget(budget.steps)))


def _train_and_score(
    train: Any, job: Job, budget: Budget, send: Callable[[Progress], None]
) -> Outcome:
    task = job.task
    env, meter = task.environment(budget), Meter(job, send, GENERAL_CURVE_POINTS)

    def measure() -> float | None:
        try:
            return task.quick_agent_gap_db(*task.agent_and_environment(budget.watched, env))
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
    with stage("scoring"), uncounted():
        scored = task.score_agent(*task.agent_and_environment(returned, env))
    meter.record(Progress(steps, seconds, scored.gap_db))
    usage = {"seed": job.seed, "steps": steps, "seconds": seconds}
    result = task.result(job.scenario, job.algo, scored, **usage)
    return Outcome(flag_divergence(result), meter.curve)
