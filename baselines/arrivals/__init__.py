"""The best schedule for packets that keep arriving, and the schedulers that it is set against."""

from baselines.arrivals import reference as reference  # registers the optimum with the scorers
from baselines.arrivals.optimal import ArrivalsOptimal, with_mean_delay
from baselines.arrivals.schedulers import (
    BoundaryRelaxed,
    DriftPlusPenalty,
    Ergodic,
    OnArrival,
    OneShot,
)

__all__ = [
    "ArrivalsOptimal",
    "BoundaryRelaxed",
    "DriftPlusPenalty",
    "Ergodic",
    "OnArrival",
    "OneShot",
    "with_mean_delay",
]
