"""The links as a team of agents that each see only their own gain: its optimum, and scores."""

from baselines.links.team.optimal import TeamOptimal, why_unsolved
from baselines.links.team.scoring import TeamScore, score_team, score_team_policy

__all__ = ["TeamOptimal", "TeamScore", "score_team", "score_team_policy", "why_unsolved"]
