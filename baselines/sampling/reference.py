"""What scores need of a problem's optimum."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import singledispatch
from typing import NamedTuple, TypeAlias

import numpy as np

from baselines.sampling.intervals import SampleMean
from deadline_env.arrays import Array, Floats
from deadline_env.base.problem import BaseProblem, State

Mean: TypeAlias = Callable[[Floats], SampleMean]  # of a number for each episode that was played


class Figures(NamedTuple):
    """What a cost is made of, and any doubt about these intervals."""

    energy: SampleMean
    miss: SampleMean
    cost: SampleMean
    doubt: str | None = None
    delay: SampleMean | None = None


class Reference(ABC):
    """An optimum, as gaps are measured from it. A problem registers its own with `reference_of`.

    Every state that a method is given has its rows, and is of an episode that is running.

    Attributes:
        cost: The least expected cost of an episode or, if the problem is continuing, of a step.
        energy: The part of that cost which is energy.
        error_db: An estimate of the numerical error in `cost`, which every interval includes.
    """

    miss_price = 0.0
    target_db = 0.002  # a default score goes on until its interval is within this, or 3% of the gap
    # Whether a policy may be written for one state, or for one batch that holds every episode.
    takes_any_form = False

    def __init__(self, problem: BaseProblem, cost: float, error_db: float = 0.0) -> None:
        self.problem, self.cost, self.energy, self.error_db = problem, cost, cost, error_db

    @abstractmethod
    def decisions(self, state: State) -> Array:
        """The optimal decisions."""

    @abstractmethod
    def values(self, state: State) -> Floats:
        """The least expected costs from these states on, which are relative if it never ends."""

    @abstractmethod
    def regrets(self, state: State, decisions: Array) -> Floats:
        """The expected cost that each decision loses, if the optimum takes over afterwards."""

    @property
    def min_episodes(self) -> int:
        """How many episodes a policy plays by default, however soon its score looks precise."""
        return min(25_000, 2_500_000 // self.problem.draws_per_episode)

    @property
    def caveats(self) -> list[str]:
        """Reasons why a gap to this optimum may mislead, whatever is scored."""
        return []

    def draw(self, rng: np.random.Generator, episodes: int) -> tuple[Floats, Floats | None]:
        """Episodes' draws and, if they are made by importance sampling, their weights."""
        return self.problem.draw(rng, episodes), None

    def regret_parts(self, state: State, decisions: Array) -> Floats:
        """The regrets, and then whatever else `figures` needs to be summed, as [part, step]."""
        return self.regrets(state, decisions)[None]

    def figures(self, parts: Floats, mean: Mean, weights: Floats | None) -> Figures:
        """The figures of episodes, from their sums of `regret_parts`."""
        cost = mean(parts[0]).shifted(0).shifted(self.cost)
        return Figures(cost, SampleMean(0.0, 0.0, 0.0), cost)


@singledispatch
def reference_of(problem: object) -> Reference:
    """The optimum of a problem, from the function that was registered for its class."""
    raise ValueError(f"no optimum is known for a {type(problem).__name__}")
