"""What a policy is, and what the built-in ones have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.links import LinksProblem
from deadline_env.packet import PacketProblem
from deadline_env.views import NormalizedView, PacketView, RawView

Policy: TypeAlias = Callable[..., Any]  # a state's parts -> decisions, as (beta, g, t) -> nats

# Subclasses written for release 1.0 define and call the second of each pair.
_SPELLINGS = (("wanted_nats", "_request"), ("corner_log_gains", "_corners"))


def checked_backlog_and_gain(beta: ArrayLike, g: ArrayLike) -> tuple[Floats, Floats]:
    """beta and g as arrays."""
    backlog, gain = (np.asarray(part, dtype=np.float64) for part in (beta, g))
    if not ((backlog >= 0) & (backlog < np.inf)).all():
        raise ValueError("the backlog beta must be finite and not negative")
    if not ((gain > 0) & (gain < np.inf)).all():
        raise ValueError("the gain g must be positive and finite")
    return backlog, gain


def checked_state(
    problem: PacketProblem, beta: ArrayLike, g: ArrayLike, t: ArrayLike
) -> list[Floats]:
    """beta, g and t as arrays of one shape."""
    backlog, gain = checked_backlog_and_gain(beta, g)
    clock = np.asarray(t, dtype=np.float64)
    if not ((clock >= 1) & (clock <= problem.slots) & (clock == np.floor(clock))).all():
        raise ValueError(f"t must be a whole number from 1 to {problem.slots}")
    return list(np.broadcast_arrays(backlog, gain, clock))


def require_within_packet(problem: PacketProblem, beta: Floats) -> None:
    """Refuse a backlog past B."""
    # The slack admits B rounded to float32.
    if beta.max(initial=0) > problem.nats * (1 + 1e-6):
        raise ValueError(
            f"the backlog {beta.max():g} is past the {problem.nats:g} that this policy was made for"
        )


def for_each_t(
    function: Callable[..., Floats], t: Floats, *arrays: Floats, width: tuple[int, ...] = ()
) -> Any:
    """function(*arrays, t), for one that takes flat states at one t and answers [state, *width]."""
    result = np.empty(t.shape + width)
    for clock in np.flatnonzero(np.bincount(t.astype(np.intp).ravel())):
        chosen = t == clock
        result[chosen] = function(*(array[chosen] for array in arrays), int(clock))
    return result if result.ndim else float(result)


class PacketScheduler(ABC):
    """What the schedulers of one link and of several links share."""

    problem: PacketProblem
    _view_types: ClassVar[tuple[Callable[..., PacketView], ...]]  # the raw one, then the normalized

    def __call__(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike) -> Any:
        """The nats to send, from 0 to beta. On one link, the arguments broadcast.

        On several links, beta and t are each one number or one for each state, the nats are shaped
        [..., link], and the last slot waterfills the backlog.

        Args:
            beta: The backlog, in nats.
            g: This slot's power gain, linear. Those of several links are shaped [..., link].
            t: The slots left, this one included.

        Raises:
            ValueError: If beta is negative, g is not positive, t is not from 1 to T, or the
                shapes do not match.
        """
        backlog, gain, clock = self._checked_state(beta, g, t)
        return for_each_t(self._nats, clock, backlog, gain, width=self.problem.decision_shape)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], Any]:
        """Stable-Baselines3's `predict`, for one observation or a batch from either environment.

        The other arguments change nothing, since a scheduler is deterministic and has no memory.

        Returns:
            The actions, in that environment's action space, and `state` as it was given.
        """
        observations = np.asarray(observation, dtype=np.float64)
        view = self._views.get(observations.shape[-1:])
        if view is None:
            raw, normalized = (width for (width,) in self._views)
            raise ValueError(
                f"an observation has {raw} entries, or {normalized} if normalized; "
                f"got shape {observations.shape}"
            )
        beta, g, t = view.state(observations.reshape(-1, observations.shape[-1]))
        t = np.maximum(t, 1)  # a vector environment asks for an action after the end too
        actions = view.action_for(self(beta, g, t), beta, g, t).astype(np.float32)
        return actions.reshape(observations.shape[:-1] + view.action_space.shape), state

    def _checked_state(self, beta: ArrayLike, g: ArrayLike, t: ArrayLike) -> list[Floats]:
        return checked_state(self.problem, beta, g, t)

    @abstractmethod
    def _nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        """The nats that are really sent, for checked states at one t."""

    @cached_property
    def _views(self) -> dict[tuple[int, ...], PacketView]:
        views = [view_type(self.problem) for view_type in self._view_types]
        return {view.observation_space.shape: view for view in views}


class Scheduler(PacketScheduler):
    """A policy for one problem: `scheduler(beta, g, t)` is the nats to send, within [0, beta].

    A subclass defines `wanted_nats`, and gets the checks, the clipping and `predict`. The older
    name `_request` is accepted for that method too.

    Args:
        problem: The problem that it is made for, kept as `problem`.
    """

    problem: Problem
    _view_types = RawView, NormalizedView

    # What `score` need not check for this very class: none is inherited. The first two promise
    # answers that are deterministic and the same in any batch.
    is_piecewise_smooth = False  # it is smooth but for a few corners, which show on any grid
    is_continuous = False  # it has no jumps
    lists_every_corner = False  # in `corner_log_gains`, if there is no peak power

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            hint = ": for several links, use baselines.links.LinksOptimal, Waterfill or EqualBit"
            raise ValueError(
                f"a scheduler takes a Problem, not {type(problem).__name__}"
                + (hint if isinstance(problem, LinksProblem) else "")
            )
        self.problem = problem

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """Give both spellings of a method the definition that is nearest under either."""
        super().__init_subclass__(**kwargs)
        for promise in ("is_piecewise_smooth", "is_continuous", "lists_every_corner"):
            setattr(cls, promise, vars(cls).get(promise, False))
        for names in _SPELLINGS:
            nearest = next(vars(c)[name] for c in cls.__mro__ for name in names if name in vars(c))
            for name in names:
                if getattr(cls, name, None) is not nearest:
                    setattr(cls, name, nearest)

    @abstractmethod
    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        """The nats wanted at t ≥ 2, before clipping, for unchecked arrays that broadcast."""

    def corner_log_gains(self, beta: Floats, t: int) -> Floats:
        """Log gains [backlog, :] where the policy bends or jumps. They only speed up scoring."""
        return np.empty((len(beta), 0))

    def _nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        return self.problem.sent(beta if t == 1 else self.wanted_nats(beta, g, t), beta, g, t)


def promises_of(policy: Policy) -> Scheduler | type[Scheduler]:
    """What a policy promises of itself. A bare function promises nothing, like the base class."""
    return policy if isinstance(policy, Scheduler) else Scheduler


def is_trusted(policy: Policy) -> bool:
    """Whether a policy promises to be deterministic, and to hide no jump in its cost."""
    return promises_of(policy).is_piecewise_smooth or promises_of(policy).is_continuous


def name_of(policy: Policy) -> str:
    """What messages call a policy."""
    return type(policy).__name__ if isinstance(policy, Scheduler) else "the policy"
