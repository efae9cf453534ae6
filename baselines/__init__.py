"""The exact optimum, Lee and Jindal's schedulers, and scores with no sampling noise."""

from baselines.adapters import from_agent
from baselines.optimal import Optimal
from baselines.oracle import with_oracle
from baselines.sampling import SampledScore, sampled_score
from baselines.schedulers import BoundaryRelaxed, EqualBit, Ergodic, OneShot
from baselines.scoring import AccuracyWarning, Score, score

__all__ = [
    "AccuracyWarning",
    "BoundaryRelaxed",
    "EqualBit",
    "Ergodic",
    "OneShot",
    "Optimal",
    "SampledScore",
    "Score",
    "from_agent",
    "sampled_score",
    "score",
    "with_oracle",
]
