"""The optimum and the schedulers for one packet over several links."""

from baselines.agent_scoring import optimum_of
from baselines.links import scoring as scoring  # registers links with `sampled_score`
from baselines.links.optimal import LinksOptimal
from baselines.links.policy import LinksScheduler
from baselines.links.schedulers import EqualBit, Waterfill
from baselines.links.team import TeamOptimal, TeamScore, score_team, score_team_policy
from deadline_env.links import LinksProblem

__all__ = [
    "EqualBit",
    "LinksOptimal",
    "LinksScheduler",
    "TeamOptimal",
    "TeamScore",
    "Waterfill",
    "score_team",
    "score_team_policy",
]

optimum_of.register(LinksProblem, LinksOptimal)  # for `score_agent` and `with_oracle`
