"""The exact optimum, Lee and Jindal's schedulers, and scores with no sampling noise."""

from baselines import arrivals as arrivals
from baselines import links as links
from baselines import modem as modem
from baselines.agent_scoring import from_agent, score_agent, with_oracle
from baselines.diagnosis import Diagnosis, diagnose
from baselines.moved import keep_old_names
from baselines.optimum.optimal import Optimal
from baselines.replay import Tracking, compare_trace
from baselines.sampling import SampledScore, sampled_score
from baselines.schedulers import BoundaryRelaxed, EqualBit, Ergodic, FullPower, OneShot
from baselines.scoring.exact import AccuracyWarning, Score, score
from baselines.scoring.values import PolicyValues
from baselines.tradeoff.curve import frontier
from baselines.tradeoff.objectives import MultiObjective
from baselines.values import TrueValues, true_values

__all__ = [
    "AccuracyWarning",
    "BoundaryRelaxed",
    "Diagnosis",
    "EqualBit",
    "Ergodic",
    "FullPower",
    "MultiObjective",
    "OneShot",
    "Optimal",
    "PolicyValues",
    "SampledScore",
    "Score",
    "Tracking",
    "TrueValues",
    "compare_trace",
    "diagnose",
    "from_agent",
    "frontier",
    "sampled_score",
    "score",
    "score_agent",
    "true_values",
    "with_oracle",
]

keep_old_names(
    __name__,
    {
        "evaluation": "baselines.scoring.quadrature",
        "links.values": "baselines.links.policy",
        "scoring.sampled": "baselines.sampling",
        "scoring.regrets": "baselines.sampling.scores",
        "scoring.adapters": "baselines.agent_scoring.adapters",
        "scoring.oracle": "baselines.agent_scoring.oracle",
    },
    optimum="costs curves optimal solver",
    scoring="probing",
    agent_scoring="adapters oracle",
    reports="plotting provenance results storage tables",
    commands="arguments cli",
)
