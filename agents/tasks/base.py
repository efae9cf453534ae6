"""What a run needs of a problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from gymnasium.spaces import Discrete

from agents.counting.budget import Budget
from agents.counting.envs import CountedBaseEnv
from agents.learners import DISCRETE_ALGORITHMS
from agents.learners.algorithm import Algorithm
from agents.learners.loading import load_policy
from agents.learners.view_policy import VIEWED, Viewed
from baselines import SampledScore, Score, sampled_score, score_agent
from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.changes import confirmed_transforms
from baselines.agent_scoring.layers import (
    Environment,
    has_discrete_actions,
    is_environment,
    view_of,
)
from baselines.agent_scoring.scoring import quick_gap_db
from baselines.agent_scoring.transforms import WrapperTransforms
from baselines.agent_scoring.wrapped import WrappedEnv
from baselines.policy import Policy
from baselines.reports.formats import of_kind
from baselines.reports.provenance import stored_problem
from baselines.reports.results import Result
from baselines.sampling import Reference, policies, reference_of
from baselines.sampling.rollout import BaseActor
from deadline_env import Radio
from deadline_env.base.problem import BaseProblem
from deadline_env.base.view import BaseView

# General agents are rougher and further from the optimum, so finer figures would only cost time.
GENERAL_TOLERANCE_DB = 2e-3
DISCRETE_TOLERANCE_DB = 1e-2

_TASKS: dict[str, type["Task"]] = {}  # by kind, in the order that they were defined


@dataclass(frozen=True)
class Report:
    """What a finished run has on one scenario, for its task to draw."""

    folder: Path
    title: str
    results: Sequence[Result]
    policies: dict[str, Any]  # each agent's first seed: choosing the best would flatter it
    key: Sequence[str]  # the agents' prior knowledge, which goes beneath every picture
    radio: Radio | None


@dataclass(frozen=True)
class Task:
    """A problem, as runs, sweeps, entries and leaderboards see it.

    A *policy* acts on the problem's own state, and an *agent* on an environment's observations.
    Defining a subclass with a `kind` of its own makes it known to `task_of` and to stored runs. It
    needs only the first three class attributes, and may override the rest.
    """

    problem: BaseProblem

    kind: ClassVar[str]  # its name in stored files, which must never change
    problem_type: ClassVar[type]
    view_type: ClassVar[type[BaseView]]  # of the environment that an entry trains on
    default_algos: ClassVar[tuple[str, ...]] = ()
    baseline_names: ClassVar[tuple[str, ...]] = ("optimal",)
    rivals: ClassVar[tuple[str, ...]] = ()  # the baselines whose best an agent is set against
    rivals_name: ClassVar[str] = "the schedulers"

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            # A class may be defined again, as when a notebook's cell is run twice.
            if (known := _TASKS.get(cls.kind, cls)).__name__ != cls.__name__:
                raise ValueError(f"the kind {cls.kind!r} belongs to {known.__name__} already")
            _TASKS[cls.kind] = cls
            if hasattr(cls, "view_type"):
                VIEWED[cls.kind] = Viewed(cls.kind, cls.problem_type, cls.view_type)

    def __str__(self) -> str:
        return str(self.problem)

    @property
    def optimum_name(self) -> str:
        """What gaps are measured from."""
        return "the optimum"

    @property
    def width(self) -> int:
        """How many numbers an action has."""
        return math.prod(self.problem.decision_shape)

    @property
    def reference(self) -> Reference:
        """The optimum that gaps are measured from."""
        return reference_of(self.problem)

    @property
    def schedulers(self) -> Mapping[str, Policy]:
        """The policies that are ranked beside the optimum, by the rest of `baseline_names`."""
        return {}

    @property
    def algorithms(self) -> Mapping[str, Algorithm]:
        """Our learners for it, by name."""
        is_discrete = isinstance(self.view_type(self.problem).action_space, Discrete)
        return DISCRETE_ALGORITHMS if is_discrete else {}

    def stored(self) -> dict[str, Any]:
        """JSON from which `task_from_stored` builds it again, or ValueError."""
        return {"kind": self.kind, "problem": stored_problem(self.problem)}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        """The inverse of `stored`, which ignores other keys. It must give an equal task."""
        return cls(cls.problem_type(**stored["problem"]))

    def environment(self, budget: Budget) -> Environment:
        """The environment that an entry trains on, which counts its steps."""
        return CountedBaseEnv(self.problem, budget, self.view_type)

    def baselines(self, scenario: str) -> list[Result]:
        """The rows of the optimum and the schedulers."""
        best = self.reference
        scores: dict[str, Score | SampledScore] = {
            "optimal": Score(best.energy, best.energy, 0.0, best.error_db)
        }
        scores |= {name: self.score_policy(each, seed=0) for name, each in self.schedulers.items()}
        return [self.result(scenario, name, scored) for name, scored in scores.items()]

    def score_policy(self, policy: Any, seed: int, general: bool = False) -> Score | SampledScore:
        """`seed` is for a score that is sampled. A `general` agent's may be less precise."""
        return sampled_score(policy, self.problem, seed=seed)

    def quick_gap_db(self, policy: Any) -> float:
        """A rough gap, for a learning curve."""
        return policies.quick_gap_db(policy, self.reference)

    def result(self, scenario: str, name: str, scored: Score | SampledScore, **more: Any) -> Result:
        """The row of results.csv for a score."""
        return Result.of(scenario, name, scored, **more)

    def with_discount(self, result: Result, discount: object) -> Result:
        """A learner's row with what its discount costs, if it has one and the problem can tell."""
        return result

    def draw(self, report: Report) -> None:
        """Write the pictures that are this problem's own."""

    def read_policy(self, folder: Path) -> Any:
        return load_policy(folder)

    def agent_and_environment(self, returned: Any, env: Environment) -> tuple[Any, Environment]:
        """From what an entry returned, the one or the pair. `env` is what it was handed."""
        is_pair = isinstance(returned, tuple) and len(returned) == 2
        agent, wrapped = returned if is_pair else (returned, None)
        if wrapped is None:
            wrapped = getattr(agent, "get_env", lambda: None)() or env
        if agent is None or not is_environment(wrapped):
            raise ValueError(
                "train must return the agent, or the agent and its wrapped environment"
            )
        if view_of(wrapped).problem != self.problem:
            raise ValueError("the agent's environment is not the one that train was handed")
        Actor(agent, wrapped)  # refuses what is no agent
        return agent, wrapped

    def score_agent(self, agent: Any, env: Environment) -> Score | SampledScore:
        discrete = has_discrete_actions(env)
        tolerance_db = DISCRETE_TOLERANCE_DB if discrete else GENERAL_TOLERANCE_DB
        return score_agent(agent, env, tolerance_db=tolerance_db)

    def quick_agent_gap_db(self, agent: Any, env: Environment) -> float:
        return quick_gap_db(agent, env)

    def acting(self, agent: Any, env: Environment) -> tuple[BaseActor, WrapperTransforms] | None:
        """How to ask the agent about any state, or None if its wrappers cannot be followed."""
        wrapped = WrappedEnv(env)
        transforms = confirmed_transforms(wrapped)
        return (Actor(agent, wrapped.frozen), transforms) if transforms else None


def task_of(problem: object) -> Task | None:
    """The first task that was defined for this problem's class, or else for its nearest base."""
    if not isinstance(problem, BaseProblem):
        return None
    for problem_type in type(problem).__mro__:
        for task_type in _TASKS.values():
            if task_type.problem_type is problem_type:
                return task_type(problem)
    return None


def task_from_stored(stored: dict[str, Any]) -> Task:
    """The inverse of `Task.stored`, for a task of any kind."""
    return of_kind(_TASKS, stored["kind"]).from_stored(stored)
