"""The optimum and the schedulers for one packet over several links."""

from baselines.links import scoring as scoring  # registers links with `sampled_score`
from baselines.links.optimal import LinksOptimal
from baselines.links.policy import LinksScheduler
from baselines.links.schedulers import EqualBit, Waterfill
from baselines.links.team import TeamOptimal, TeamScore, score_team, score_team_policy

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
