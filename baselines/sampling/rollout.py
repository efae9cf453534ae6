"""Playing a batch of episodes: who acts, what is played, and the one loop that joins them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from baselines.sampling import batches
from baselines.sampling.batches import Batch
from deadline_env.arrays import Array, Flags, Floats, Ints
from deadline_env.base.problem import BaseProblem, State, where, with_rows

Draw: TypeAlias = Callable[[int], tuple[Floats, Floats | None]]  # as `Reference.draw`

DRAWS_AHEAD = 200_000
CONTINUING_TRIAL_STEPS = 40


def trial_steps(problem: BaseProblem) -> int:
    """The most steps of an episode that only shows how something behaves, and is not scored."""
    return CONTINUING_TRIAL_STEPS if problem.is_continuing else problem.max_steps


class Seen(Protocol):
    """A view, perhaps behind wrappers."""

    def observations(self, state: State) -> Batch: ...

    def decisions(self, state: State, actions: Batch) -> Array: ...


class BaseActor(ABC):
    """A policy, an agent or a team, behind one way of calling it.

    Attributes:
        calls_per_step: How often it calls a user's code for one batch.
    """

    calls_per_step = 1

    def begin(self) -> None:  # noqa: B027
        """Forget earlier episodes, since those that follow are of another batch."""

    @abstractmethod
    def __call__(self, observations: Batch, starts: Flags) -> Batch:
        """The actions. Each row goes on from the call before, unless `starts` marks it."""


class Choices(NamedTuple):
    """A row for each step that was not forced."""

    episodes: Ints  # numbered in the order in which they began
    state: State
    decisions: Array


class Rollout(ABC):
    """Episodes that are played side by side. A *round* is one episode in each row.

    Attributes:
        observations: What the actor sees now.
        starts: The rows whose episodes have just begun.
        max_steps: Where an episode of a continuing problem is cut off.
    """

    problem: BaseProblem
    max_steps: int
    rows: int
    observations: Batch
    starts: Flags

    def play(self, actor: BaseActor, episodes: int) -> Iterator[None]:
        """Go on until so many episodes have ended in all, yielding before each step."""
        for _ in self.until(episodes):
            yield
            self.step(actor(self.observations, self.starts))

    def choices_of(self, actor: BaseActor, episodes: int) -> Choices | None:
        """Play, and give all the choices at once."""
        for _ in self.play(actor, episodes):
            pass
        return self.take_choices()

    @abstractmethod
    def until(self, episodes: int) -> Iterator[None]:
        """Yields whenever actions are due, until whole rounds hold so many episodes."""

    @abstractmethod
    def step(self, actions: Batch) -> None:
        """Play the actions."""

    @abstractmethod
    def take_choices(self) -> Choices | None:
        """The choices since the last call, if there were any."""

    def counted(self, episodes: int) -> Ints:
        """Which episodes to count, once `until` has played so many."""
        return np.arange(episodes)

    @abstractmethod
    def groupings(self, episodes: Ints) -> list[Ints]:
        """Labels under which episodes may share noise. The first are their rounds."""

    def weights(self, episodes: Ints) -> Floats | None:
        """The episodes' likelihood ratios, if they are drawn by importance sampling."""
        return None


class Simulation(Rollout):
    """Plays the problem's own dynamics, on states and decisions or else as a view shows them.

    A row whose episode has ended is shown its last state until the round ends.

    Attributes:
        varies_rows: Whether every second round has one more row, for the sake of a policy that
            clears its memory only when the size of its batch changes.
    """

    varies_rows = True

    def __init__(
        self, problem: BaseProblem, rows: int, draw: Draw, view: Seen | None = None
    ) -> None:
        self.problem, self.rows, self._draw, self._view = problem, rows, draw, view
        self.max_steps = problem.max_steps
        self._firsts = [0]  # each round's first episode, and then the next one's
        self._ahead = np.empty((0, *problem.draws_shape))
        self._weights: list[Floats] = []
        self._choices: list[tuple[Ints, State, Array]] = []

    def until(self, episodes: int) -> Iterator[None]:
        while self._firsts[-1] < episodes:
            yield from self._round(self.rows + (self.varies_rows and len(self._firsts) % 2 == 0))

    def step(self, actions: Batch) -> None:
        self._actions = actions

    def take_choices(self) -> Choices | None:
        taken, self._choices = self._choices, []
        whole = [(own, with_rows(state, len(own)), chosen) for own, state, chosen in taken]
        return Choices(*batches.joined(whole)) if taken else None

    def groupings(self, episodes: Ints) -> list[Ints]:
        return [np.searchsorted(self._firsts, episodes, side="right") - 1]

    def weights(self, episodes: Ints) -> Floats | None:
        return np.concatenate(self._weights)[episodes] if self._weights else None

    def _round(self, count: int) -> Iterator[None]:
        problem, view, draws = self.problem, self._view, self._next_draws(count)
        episodes = self._firsts[-1] + np.arange(count)
        state, running = problem.start(draws[:, 0], {}), np.ones(count, bool)
        self.starts, row = running.copy(), 0
        for _ in range(self.max_steps):
            choosing = running & problem.has_choice(state)
            choices = np.count_nonzero(choosing)
            decisions = np.zeros((count, *problem.decision_shape))
            # An agent is asked in a forced step too, as it would be in its environment.
            if view or choices:
                self.observations = view.observations(state) if view else state
                yield
                self.starts, decisions = np.zeros(count, bool), self._actions
                if view:
                    decisions = view.decisions(state, decisions)
            if choices:
                made = episodes, state, decisions
                self._choices.append(made if choices == count else batches.rows(made, choosing))
            if row + 1 < draws.shape[1]:
                row += 1
            elif problem.is_continuing:
                draws, row = self._next_draws(count), 0
            after = problem.next_state(state, decisions, draws[:, row])
            running = running & problem.is_running(after)
            if not (still_running := np.count_nonzero(running)):
                break
            state = after if still_running == count else where(running, after, state)
        self._firsts.append(self._firsts[-1] + count)

    def _next_draws(self, count: int) -> Floats:
        if len(self._ahead) < count:
            more = min(DRAWS_AHEAD // self.problem.draws_held, self._firsts[-1])
            draws, weights = self._draw(max(count - len(self._ahead), more))
            self._ahead = np.concatenate([self._ahead, draws]) if len(self._ahead) else draws
            self._weights += [] if weights is None else [weights]
        draws, self._ahead = self._ahead[:count], self._ahead[count:]
        return draws
