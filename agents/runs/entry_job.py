"""Running one job of a user's entry, in a worker that serves this job alone."""

import multiprocessing
import os
import pickle
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from agents.counting.budget import Budget, OverBudget, opened, uncounted
from agents.counting.recent import RecentSteps, recent_steps
from agents.runs.jobs import (
    GENERAL_CURVE_POINTS,
    Meter,
    Outcome,
    Progress,
    failure,
    flag_divergence,
    outcome_of_error,
)
from agents.runs.left_out import LEFT_OUT, acts_otherwise
from agents.runs.notes import noted_warnings, with_note, with_warnings
from agents.runs.plan import Job
from agents.tasks import Task
from baselines.progress import stage

IN_WORKER = "DEADLINE_ENV_ENTRY_WORKER"  # set in the environment, so grandchildren have it too
POLL_SECONDS = 0.25
BAD_RETURN = "what train returned cannot be scored"
UNCOUNTED = "uncounted: trained elsewhere"


def run_entry(pickled: bytes, job: Job, send: Callable[[Progress | Outcome], None]) -> Outcome:
    """As `run_job`. If the learner ignores `OverBudget`, the outcome is sent while it runs on."""
    os.environ[IN_WORKER] = "1"
    multiprocessing.current_process().daemon = False  # or it could start no subprocess vector
    try:
        with stage("starting"):
            train = _unpickled(pickled)
        with opened(job.settings["steps"]) as budget, recent_steps() as recent:
            ended = threading.Event()
            threading.Thread(
                target=_watch_budget, args=(job, budget, ended, send), daemon=True
            ).start()
            try:
                return _train_and_score(train, job, budget, recent, send)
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
    train: Any, job: Job, budget: Budget, recent: RecentSteps, send: Callable[[Progress], None]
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
    budget.recent = recent
    with stage("training"):
        returned = train(env, job.seed)
    steps, seconds = budget.asked, round(meter.seconds, 2)
    budget.before_step = budget.recent = None
    if budget.is_overrun:
        raise OverBudget(budget.steps)
    if budget.watched and returned is budget.watched[0]:
        returned = budget.watched
    try:
        agent, wrapped = task.agent_and_environment(returned, env)
    except ValueError as error:
        return failure(job, f"{BAD_RETURN} ({type(returned).__name__}): {error}")
    with stage("scoring"), uncounted(), noted_warnings() as messages:
        scored = _score(task, agent, wrapped, recent)
    result = task.result(job.scenario, job.algo, scored, seed=job.seed)
    result = task.with_discount(result, getattr(agent, "gamma", None))
    if job.settings.get("trained"):
        result = with_note(result, UNCOUNTED)
    else:
        result = replace(result, steps=steps, seconds=seconds)
        meter.record(Progress(steps, seconds, scored.gap_db))
    return Outcome(with_warnings(flag_divergence(result), messages), meter.curve)


def _score(task: Task, agent: Any, env: Any, recent: RecentSteps) -> Any:
    scored, differs = task.score_agent(agent, env), False
    with suppress(Exception):  # an agent that cannot be asked about past steps keeps its score
        if acting := task.acting(agent, env):
            differs = acts_otherwise(*acting, recent.last())
    if differs:
        warnings.warn(LEFT_OUT, stacklevel=1)
    return scored
