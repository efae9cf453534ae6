"""What a policy for several links is, and what the built-in ones have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from deadline_env.arrays import Floats
from deadline_env.links import LinksProblem
from deadline_env.links.views import LinksView, NormalizedLinksView, RawLinksView


def checked_state(
    problem: LinksProblem, beta: ArrayLike, g: ArrayLike, t: ArrayLike
) -> list[Floats]:
    """beta and t shaped [...], and g shaped [..., link]."""
    backlog, gains, clock = (np.asarray(part, dtype=np.float64) for part in (beta, g, t))
    if gains.shape[-1:] != (problem.links,):
        raise ValueError(f"the gains g must have shape (..., {problem.links}), not {gains.shape}")
    if not ((backlog >= 0) & (backlog < np.inf)).all():
        raise ValueError("the backlog beta must be finite and not negative")
    if not ((gains > 0) & (gains < np.inf)).all():
        raise ValueError("the gains g must be positive and finite")
    if not ((clock >= 1) & (clock <= problem.slots) & (clock == np.floor(clock))).all():
        raise ValueError(f"t must be a whole number from 1 to {problem.slots}")
    # Broadcasting [k, 1] against [k] would quietly give k² states.
    shapes = {backlog.shape, gains.shape[:-1], clock.shape} - {()}
    if len(shapes) > 1:
        raise ValueError(
            f"beta and t must each be one number, or one for each row of g: their shapes are "
            f"{backlog.shape} and {clock.shape}, and that of g is {gains.shape}"
        )
    shape = shapes.pop() if shapes else ()
    return [
        np.broadcast_to(backlog, shape),
        np.broadcast_to(gains, (*shape, problem.links)),
        np.broadcast_to(clock, shape),
    ]


def for_each_t(
    function: Callable[..., Floats], t: Floats, *arrays: Floats, width: tuple[int, ...] = ()
) -> Any:
    """function(*arrays, t), for one that takes flat states at one t and answers [state, *width]."""
    result = np.empty((*t.shape, *width))
    for clock in np.unique(t):
        chosen = t == clock
        result[chosen] = function(*(array[chosen] for array in arrays), int(clock))
    return result if result.ndim else float(result)


class LinksScheduler(ABC):
    """A policy for one `LinksProblem`. Subclasses define `wanted_nats`.

    Args:
        problem: The problem that it schedules.

    Raises:
        ValueError: If `problem` is not a `LinksProblem`.
    """

    def __init__(self, problem: LinksProblem) -> None:
        if not isinstance(problem, LinksProblem):
            raise ValueError(
                f"{type(self).__name__} takes a LinksProblem, not {type(problem).__name__}"
            )
        self.problem = problem

    @abstractmethod
    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        """The nats [k, link] wanted before clipping, for beta [k] and g [k, link] at t ≥ 2."""

    def __call__(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike) -> Floats:
        """The nats that each link sends, from 0 to beta. The last slot waterfills the backlog.

        Args:
            beta: The backlog in nats, one number or one for each state.
            g: The links' power gains, shaped [link] or [..., link].
            t: The slots left, one number or one for each state.

        Returns:
            Nats, shaped [..., link].

        Raises:
            ValueError: If the state is invalid or misshapen.
        """
        backlog, gains, clock = checked_state(self.problem, beta, g, t)
        return for_each_t(self._nats, clock, backlog, gains, width=(self.problem.links,))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], Any]:
        """Stable-Baselines3's `predict`, for one observation or a batch from either environment."""
        observations = np.asarray(observation, dtype=np.float64)
        view = self._views.get(observations.shape[-1:])
        if view is None:
            raw, normalized = (width for (width,) in self._views)
            raise ValueError(
                f"an observation of {self.problem.links} links has {raw} entries, or {normalized} "
                f"if normalized; got shape {observations.shape}"
            )
        beta, g, t = view.state(observations.reshape(-1, observations.shape[-1]))
        t = np.maximum(t, 1)  # a vector environment asks for an action after the end too
        actions = view.action(self(beta, g, t), beta, t).astype(np.float32)
        return actions.reshape(*observations.shape[:-1], self.problem.links), state

    @cached_property
    def _views(self) -> dict[tuple[int, ...], LinksView]:
        views = RawLinksView(self.problem), NormalizedLinksView(self.problem)
        return {view.observation_space.shape: view for view in views}

    def _nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        wanted = None if t == 1 else self.wanted_nats(beta, g, t)
        if wanted is not None and np.shape(wanted) != g.shape:
            raise ValueError(f"wanted_nats returned shape {np.shape(wanted)}, not {g.shape}")
        return self.problem.sent(wanted, beta, g, t)
