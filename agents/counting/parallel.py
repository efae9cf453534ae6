"""The team's environment, counting its joint steps. Importing this needs PettingZoo."""

from agents.counting.budget import Budget
from agents.counting.envs import Budgeted, CountedLinksEnv
from deadline_env.links import LinksProblem
from deadline_env.links.parallel import LinksParallelEnv


class CountedParallelEnv(Budgeted, LinksParallelEnv):
    """The normalized `parallel_env`. All its copies share `budget` steps of the whole team."""

    def __init__(self, problem: LinksProblem, budget: Budget) -> None:
        super().__init__(CountedLinksEnv(problem, budget))
        self._budget = budget

    def copy(self) -> "CountedParallelEnv":
        """Another environment, with gains of its own."""
        return CountedParallelEnv(self.problem, self._budget)
