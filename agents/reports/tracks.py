"""What each agent is told, and so which agents can be ranked together."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from agents.counting.budget import GENERAL_STEPS
from agents.learners import GENERAL_ALGOS, RECIPES
from agents.runs.plan import Plan

GENERAL, TAILORED, CONTROL = TRACKS = ("general", "tailored", "control")
APART = "The tracks are told different things, so each is ranked apart."


@dataclass(frozen=True)
class Told:
    track: str
    what: str
    tag: str  # for beside its name


_GENERAL = Told(GENERAL, f"the environment alone, for {GENERAL_STEPS:,} steps", GENERAL)
_OFF_PROTOCOL = Told(
    GENERAL,
    f"the environment alone, but not at the protocol's {GENERAL_STEPS:,} steps or settings",
    "general, off protocol",
)
_CONTROL = Told(CONTROL, "the raw environment, with every default", CONTROL)
_GIVEN_THE_PROBLEM = Told(
    TAILORED, "is given the problem itself, and counts its own steps", TAILORED
)
_OURS = {
    "ppo": Told(
        TAILORED,
        "starts episodes above B, shares gains between episodes and skips the forced slot",
        TAILORED,
    ),
    "sac": Told(
        TAILORED,
        "starts episodes above B, skips the forced slot, and its critic computes the backlog's "
        "transition",
        TAILORED,
    ),
    "pathwise": Told(TAILORED, "uses the model, and starts episodes above B", "uses the model"),
    "stock-ppo": _CONTROL,
    "stock-sac": _CONTROL,
}
_UNDER_A_PEAK = {
    "ppo": ", and is charged for asking for less than nothing",
    "sac": ", peak included",
}


def told(plan: Plan, agent: str) -> Told:
    ran = [(plan.problems[name], own[agent]) for name, own in plan.settings.items() if agent in own]
    if plan.entry and not ran:
        return replace(_GENERAL, tag="general, published")
    if plan.entry:
        return _GENERAL if all(own["steps"] == GENERAL_STEPS for _, own in ran) else _OFF_PROTOCOL
    if not ran:
        return _GIVEN_THE_PROBLEM
    if agent in GENERAL_ALGOS:
        as_published = all(own == RECIPES[agent](problem) for problem, own in ran)
        return _GENERAL if as_published else _OFF_PROTOCOL
    ours = _OURS.get(agent, _GIVEN_THE_PROBLEM)
    if any(problem.peak_power is not None for problem, _ in ran):
        return replace(ours, what=ours.what + _UNDER_A_PEAK.get(agent, ""))
    return ours


def key(agents: Mapping[str, Told]) -> list[str]:
    """A line for each thing that is told, with the agents that are told it."""
    groups = defaultdict(list)
    for name in sorted(agents, key=lambda name: (TRACKS.index(agents[name].track), name)):
        groups[agents[name].track, agents[name].what].append(name)
    return [f"{', '.join(names)} ({track}): {what}." for (track, what), names in groups.items()]
