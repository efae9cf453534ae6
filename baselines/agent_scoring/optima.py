"""The optimum that an agent is measured from, for each kind of problem."""

from functools import singledispatch
from typing import Any

from baselines.optimum.optimal import Optimal
from deadline_env import Problem


@singledispatch
def optimum_of(problem: Any) -> Any:
    """The optimal policy, with its `cost`, `energy`, `q_value` and `regret`.

    Each kind of problem registers its own, so that this folder need not import it.
    """
    raise ValueError(f"no optimum is known for a {type(problem).__name__}")


optimum_of.register(Problem, Optimal)
