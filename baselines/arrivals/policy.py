"""What the built-in policies for arriving packets have in common."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from baselines.policy import checked_backlog_and_gain
from deadline_env.arrays import Floats
from deadline_env.arrivals import ArrivalsProblem
from deadline_env.arrivals.views import ArrivalsView, NormalizedArrivalsView


class ArrivalsScheduler(ABC):
    """A policy `(beta, g) -> nats` for one `problem`."""

    def __init__(self, problem: ArrivalsProblem) -> None:
        if not isinstance(problem, ArrivalsProblem):
            raise ValueError(
                f"{type(self).__name__} takes an ArrivalsProblem, not {type(problem).__name__}"
            )
        self.problem = problem

    def __call__(self, beta: ArrayLike, g: ArrayLike) -> Any:
        """The nats to send, which leave no more than the buffer holds. The arguments broadcast.

        Args:
            beta: The backlog in nats, with this slot's arrivals.
            g: This slot's power gain, linear.

        Raises:
            ValueError: If beta is negative, or g is not positive.
        """
        backlog, gain = checked_backlog_and_gain(beta, g)
        return self.problem.sent(self.wanted_nats(backlog, gain), backlog)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], Any]:
        """Stable-Baselines3's `predict`, for one observation or a batch from either environment."""
        seen = np.asarray(observation, np.float64)
        if (view := self._views.get(seen.shape[-1:])) is None:
            raise ValueError(f"an observation has 2 entries, or 4 if normalized, not {seen.shape}")
        now = view.state(seen.reshape(-1, seen.shape[-1]))
        return view.actions(now, self(*now)).reshape(*seen.shape[:-1], 1).astype(np.float32), state

    @abstractmethod
    def wanted_nats(self, beta: Floats, g: Floats) -> Floats:
        """The nats wanted before clipping, for unchecked arrays that broadcast."""

    @abstractmethod
    def corner_log_gains(self, beta: Floats) -> Floats:
        """The log gains [backlog, :] where the policy bends or jumps."""

    @cached_property
    def _views(self) -> dict[Any, ArrivalsView]:
        views = ArrivalsView(self.problem), NormalizedArrivalsView(self.problem)
        return {view.observation_space.shape: view for view in views}
