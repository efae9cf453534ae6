"""The links as a team of agents that each see only their own gain: its optimum, and scores."""

from baselines.links.team.optimal import TeamOptimal

__all__ = ["TeamOptimal"]
