"""How far a policy or an agent is from the optimum."""

from baselines.scoring.exact import AccuracyWarning, Score, score

__all__ = ["AccuracyWarning", "Score", "score"]
