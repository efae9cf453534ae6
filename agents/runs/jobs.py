"""Running one job. Local workers and Ray's run this same code, and it touches no disk."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from agents.counting.budget import OverBudget
from agents.learners.network import POLICY_FILE, Networks
from agents.runs.limits import require_memory
from agents.runs.notes import noted_warnings, with_note, with_warnings
from agents.runs.plan import Job
from baselines.progress import stage
from baselines.reports.results import Result
from baselines.sampling.rollout import trial_steps

DIVERGED_DB = 10.0  # this much worse than the channel-blind scheduler
CURVE_POINTS = 20
CURVE_SLOTS = 1000  # long horizons are slow to score, so they get fewer points
PROGRESS_TICKS = 200
GENERAL_CURVE_POINTS = 10


@dataclass(frozen=True)
class Progress:
    steps: int
    seconds: float
    gap_db: float | None = None  # given at the points of the learning curve
    scalars: dict[str, float] = field(default_factory=dict)  # the learner's own, such as losses


@dataclass(frozen=True)
class Activity:
    """A sign of life from a job, which comes whether or not it has taken a step."""

    doing: str


@dataclass(frozen=True)
class Outcome:
    result: Result
    curve: list[Progress] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)


Listener: TypeAlias = Callable[[Progress], None]


def failure(job: Job, cause: str, status: str = "failed") -> Outcome:
    return Outcome(Result(job.scenario, job.algo, job.seed, status=status, note=cause))


def outcome_of_error(job: Job, error: BaseException) -> Outcome:
    if isinstance(error, OverBudget):
        return failure(job, str(error), "over-budget")
    if isinstance(error, FloatingPointError):
        return failure(job, str(error), "diverged")
    return failure(job, f"{type(error).__name__}: {' '.join(str(error).split())[:300]}")


class Meter:
    """Measures the policy as it trains. Nothing flows back to the learner."""

    def __init__(self, job: Job, listener: Listener, most_points: int) -> None:
        self._job, self._listener = job, listener
        self._points = min(max(CURVE_SLOTS // trial_steps(job.task.problem), 2), most_points)
        self._started, self._last_tick = time.thread_time(), -1
        self.curve: list[Progress] = []

    @property
    def seconds(self) -> float:
        return time.thread_time() - self._started

    def __call__(
        self, steps: int, snapshot: Callable[[], Networks], scalars: dict[str, float]
    ) -> None:
        self.note(steps, lambda: self._job.task.quick_gap_db(_finite(snapshot())), scalars)

    def note(
        self, steps: int, measure: Callable[[], float | None] | None, scalars: dict[str, float]
    ) -> None:
        done, seconds = steps / self._job.settings["steps"], self.seconds
        # Denser at the start, where the curve is steep. The last point is the final score.
        if measure and len(self.curve) + 1 <= self._points * math.sqrt(done) and done < 0.99:
            with stage("measuring"):
                gap_db = measure()
            numbers = {
                k: float(v) for k, v in scalars.items() if isinstance(v, float | np.floating)
            }
            if gap_db is not None:
                self.record(Progress(steps, seconds, gap_db, numbers))
            self._started += self.seconds - seconds
        elif (tick := int(PROGRESS_TICKS * done)) > self._last_tick:
            self._last_tick = tick
            self._listener(Progress(steps, seconds))

    def record(self, point: Progress) -> None:
        self.curve.append(point)
        self._listener(point)


def run_job(job: Job, listener: Listener = lambda _: None) -> Outcome:
    """Train, and score the final policy. Whatever goes wrong becomes the outcome's status."""
    try:
        return _train_and_score(job, listener)
    except (Exception, OverBudget) as error:
        return outcome_of_error(job, error)


def _train_and_score(job: Job, listener: Listener) -> Outcome:
    task, algorithm = job.task, job.task.algorithms[job.algo]
    task.stored()  # refuses one that its policy could not be read back with
    require_memory(job.algo, task, job.settings)  # a cluster's nodes each have their own
    with stage("starting"):
        train = algorithm.load()
    meter = Meter(job, listener, GENERAL_CURVE_POINTS if algorithm.is_general else CURVE_POINTS)
    with stage("training"):
        trained = train(task.problem, job.settings, job.seed, meter)
    usage = {"steps": trained.steps, "seconds": round(meter.seconds, 2)}
    with stage("scoring"), noted_warnings() as messages:
        scored = task.score_policy(_finite(trained.policy), job.seed, algorithm.is_general)
    meter.record(Progress(**usage, gap_db=scored.gap_db))
    result = task.result(job.scenario, job.algo, scored, seed=job.seed, **usage)
    result = task.with_discount(result, job.settings.get("gamma"))
    with stage("storing"):
        files = {POLICY_FILE: trained.policy.to_json().encode(), **dict(trained.files)}
    return Outcome(with_warnings(flag_divergence(result), messages), meter.curve, files)


def flag_divergence(result: Result) -> Result:
    if result.gain_db is not None and result.gain_db < -DIVERGED_DB:
        note = f"{-result.gain_db:.1f} dB worse than equal-bit"
        return with_note(replace(result, status="diverged"), note)
    return result


def _finite(policy: Networks) -> Networks:
    if not policy.is_finite:
        raise FloatingPointError("the network's weights are no longer finite")
    return policy
