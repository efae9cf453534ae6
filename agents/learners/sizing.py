"""What the recipes share: the sizes that they read off a problem."""

from typing import Any, TypeAlias

from deadline_env import Problem
from deadline_env.views import NormalizedView

Settings: TypeAlias = dict[str, Any]


def decisions(problem: Problem) -> int:
    """The slots of an episode in which there is a choice; with T = 1, the only slot."""
    return max(problem.slots - 1, 1)


def _busy_slot_cost(problem: Problem) -> float:
    """A rough size for the cost of a slot that is used: above 1 when few slots need be."""
    return max(1.0, min(problem.nats, 1.0) / NormalizedView(problem).energy_unit)


def cost_knee(problem: Problem, busy_slots: float) -> float:
    """Under a peak power there is none: costs are bounded, and it would discount the misses."""
    return busy_slots * _busy_slot_cost(problem) if problem.peak_power is None else 0.0


def default_steps(problem: Problem, least: int, most: int) -> int:
    """Enough for half a million episodes, within bounds."""
    return min(max(500_000 * problem.slots, least), most)
