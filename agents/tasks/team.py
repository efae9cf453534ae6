"""The links as a team, in which each agent sees only its own gain."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from agents.counting.budget import Budget
from agents.learners.algorithm import Algorithm
from agents.learners.links import LOCAL_ALGORITHMS, TEAM_ALGORITHMS
from agents.learners.links.network import LocalPolicy
from agents.tasks.links import LinksTask
from baselines.agent_scoring.transforms import WrapperTransforms
from baselines.links import LinksOptimal, TeamOptimal, score_team
from baselines.links.results import baseline_energies, exact_score, ratio_db
from baselines.links.team import score_team_policy, why_unsolved
from baselines.links.team.actors import TeamActor
from baselines.links.team.scoring import team_reference
from baselines.reports.provenance import TEAM
from baselines.reports.results import Result
from baselines.sampling import Reference
from baselines.sampling.randomness import borrowed_random_streams
from baselines.sampling.rollout import BaseActor
from baselines.sampling.sampler import Settings
from baselines.sampling.simulating import simulated_sample

QUICK_EPISODES = 1000


@dataclass(frozen=True)
class TeamTask(LinksTask):
    """Gaps are to the team's optimum where that is known, and otherwise to the central one."""

    kind = TEAM
    default_algos = ("ippo", "ippo-shared")
    rivals = ("equal-bit",)  # waterfill sees every gain

    @property
    def algorithms(self) -> Mapping[str, Algorithm]:
        return TEAM_ALGORITHMS | LOCAL_ALGORITHMS

    @property
    def reference(self) -> Reference:
        return team_reference(self.problem)

    @property
    def optimum_name(self) -> str:
        return "the central optimum" if why_unsolved(self.problem) else "the team's optimum"

    def environment(self, budget: Budget) -> Any:
        from agents.counting.parallel import CountedParallelEnv

        return CountedParallelEnv(self.problem, budget)

    def baselines(self, scenario: str) -> list[Result]:
        energies = {name: optimum.energy for name, optimum in self._optima().items()}
        energies["equal-bit"] = baseline_energies(self.problem)["equal-bit"]
        return [
            self.result(scenario, name, exact_score(energy, self.reference))
            for name, energy in energies.items()
        ]

    def score_policy(self, policy: Any, seed: int, general: bool = False) -> Any:
        if not isinstance(policy, LocalPolicy):
            raise ValueError("a policy could see every link's gain: give a team to enter instead")
        return score_team_policy(policy, self.problem, seed=seed)

    def result(self, scenario: str, name: str, scored: Any, **more: Any) -> Result:
        price_db = ratio_db(scored.optimal_energy, LinksOptimal(self.problem).energy)
        central_gap_db = scored.gap_db + price_db
        return super().result(scenario, name, scored, central_gap_db=central_gap_db, **more)

    def agent_and_environment(self, returned: Any, env: Any) -> tuple[Any, Any]:
        is_pair = isinstance(returned, tuple) and len(returned) == 2
        agent, own = returned if is_pair else (returned, None)
        if agent is None:
            raise ValueError("train must return one agent for all links, or a dict of them by name")
        if getattr(own, "problem", self.problem) != self.problem:
            raise ValueError("the team's environment is not the one that train was handed")
        return agent, own or env

    def score_agent(self, agent: Any, env: Any) -> Any:
        return score_team(agent, env)

    def quick_agent_gap_db(self, agent: Any, env: Any) -> float:
        actor, settings = TeamActor(agent, env), Settings.fixed(QUICK_EPISODES)
        with borrowed_random_streams(0):
            return simulated_sample(actor, self.reference, settings, 0.0, actor.view).gap_db.mean

    def acting(self, agent: Any, env: Any) -> tuple[BaseActor, WrapperTransforms]:
        return TeamActor(agent, env), WrapperTransforms(env.view)

    def _optima(self) -> dict[str, Any]:
        team = {} if why_unsolved(self.problem) else {"team-optimal": TeamOptimal(self.problem)}
        return super()._optima() | team
