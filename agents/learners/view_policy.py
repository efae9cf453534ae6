"""A trained policy for any problem whose view has `Discrete` or `Box` actions."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from agents.counting.budget import Budget
from agents.counting.envs import CountedBaseEnv
from agents.learners.network import BATCH, Layer, Networks, forward, layers_from_stored
from baselines.reports.provenance import stored_problem
from deadline_env.arrays import Array
from deadline_env.base.problem import BaseProblem
from deadline_env.base.view import BaseView


class Viewed(NamedTuple):
    """All that a general learner may know of a task, which leaves out its optimum."""

    kind: str
    problem_type: type
    view_type: type[BaseView]


VIEWED: dict[str, Viewed] = {}  # by kind: each task with a view adds its own


def viewed(problem: BaseProblem) -> Viewed:
    """The entry for this problem's class, or else for its nearest base."""
    bases = type(problem).__mro__
    return next(x for base in bases for x in VIEWED.values() if x.problem_type is base)


def env_of_view(problem: BaseProblem, budget: Budget) -> CountedBaseEnv:
    """The counted environment of this problem's view."""
    return CountedBaseEnv(problem, budget, viewed(problem).view_type)


class ViewPolicy(Networks):
    """A network on the view's observation. Its outputs are the action, or rate the discrete ones.

    It stores no scales, since they belong to the environment's version.
    """

    is_deterministic = True

    def __init__(self, problem: BaseProblem, layers: list[Layer]) -> None:
        self.kind, _, view_type = viewed(problem)
        self.problem, self.layers, self._view = problem, layers, view_type(problem)

    @property
    def networks(self) -> dict[str, list[Layer]]:
        return {"layers": self.layers}

    def __call__(self, *state: ArrayLike) -> Any:
        """The decisions, for parts of a state that are numbers or that have a row each."""
        count = max(len(np.atleast_1d(part)) for part in state)
        rows = tuple(np.broadcast_to(part, (count, *np.shape(part)[1:])) for part in state)
        shape = self.problem.decision_shape
        actions = self.predict(self._view.observations(rows))[0]
        decisions = self._view.decisions(rows, actions.astype(float).reshape(count, *shape))
        return decisions if any(map(np.ndim, state)) else decisions.item()

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """Stable-Baselines3's `predict`, for one observation or a batch."""
        seen, inputs = np.asarray(observation, np.float32), len(self.layers[0].weight)
        if seen.shape[-1:] != (inputs,):
            raise ValueError(f"an observation has {inputs} entries; got shape {seen.shape}")
        if np.isnan(seen).any():
            raise ValueError("the observation holds a NaN, so its state is not of this problem")
        rows = seen.reshape(-1, inputs)
        batches = np.split(rows, range(BATCH, len(rows), BATCH))
        outputs = np.concatenate([forward(self.layers, x) for x in batches])
        outputs = outputs.reshape(*seen.shape[:-1], -1)
        if isinstance(space := self._view.action_space, Box):
            return outputs.clip(space.low, space.high), state
        return outputs.argmax(axis=-1), state

    def described(self) -> dict[str, Any]:
        return {"problem": stored_problem(self.problem)}

    @staticmethod
    def from_stored(stored: dict[str, Any]) -> "ViewPolicy":
        problem = VIEWED[stored["kind"]].problem_type(**stored["problem"])
        policy = ViewPolicy(problem, layers_from_stored(stored["layers"]))
        view: Any = policy._view
        outputs = forward(policy.layers, np.zeros(view.observation_space.shape, np.float32))
        if outputs.shape != (view.action_space.shape or (view.action_space.n,)):
            raise ValueError("its network must have an output for each action")
        policy.require_finite(outputs.astype(np.float64))
        return policy
