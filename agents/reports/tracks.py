"""Each agent's prior knowledge in a run, and so which agents can be ranked together."""

from dataclasses import replace

from agents.counting.budget import GENERAL_STEPS
from agents.learners.algorithm import GENERAL, TAILORED, TrackInfo
from agents.runs.plan import Plan

APART = "The tracks differ in prior knowledge, so each is ranked apart."

_GIVEN_THE_PROBLEM = TrackInfo(
    TAILORED, "is given the problem itself, and counts its own steps", TAILORED
)
_BUDGET = f"{GENERAL_STEPS:,} steps"  # as the general agents' knowledge gives it


def track_info(plan: Plan, agent: str) -> TrackInfo:
    ran = [(plan.tasks[name], own[agent]) for name, own in plan.settings.items() if agent in own]
    if not ran:
        return _GIVEN_THE_PROBLEM
    if plan.entry:
        own = ran[0][1]
        if own.get("trained"):
            unchecked = "trained elsewhere, so its steps were not counted"
            return TrackInfo(GENERAL, f"{unchecked}; {_declared(own.get('prior'))}", "uncounted")
        info = entry_info(own.get("prior"))
        return info if own["steps"] == GENERAL_STEPS else _at_budget(info, own["steps"])

    info = plan.task.algorithms[agent].info
    pairs = [(own, task.algorithms[agent].recipe(task.problem)) for task, own in ran]
    if any(own["steps"] != recipe["steps"] for own, recipe in pairs):
        info = _at_budget(info, max(own["steps"] for own, _ in pairs))
    if any(own != recipe | {"steps": own["steps"]} for own, recipe in pairs):
        info = _off_protocol(info, f"{info.knowledge}, with changed settings", "changed settings")
    return info


def entry_info(prior: str | None) -> TrackInfo:
    """That of a user's agent which keeps to the protocol."""
    return TrackInfo(GENERAL, f"{_declared(prior)}; its budget is {_BUDGET}", GENERAL)


def _declared(prior: str | None) -> str:
    if prior is None:
        return "prior knowledge not stated"
    return f"prior knowledge as its author states it: {prior.rstrip('.')}"


def _at_budget(info: TrackInfo, steps: int) -> TrackInfo:
    budget = f"{steps:,} steps"
    before, found, after = info.knowledge.rpartition(_BUDGET)
    knowledge = f"{before}{budget}{after}" if found else f"{info.knowledge}; its budget is {budget}"
    return _off_protocol(info, knowledge, budget)


def _off_protocol(info: TrackInfo, knowledge: str, change: str) -> TrackInfo:
    """Only the general track has one budget and one set of settings, so only its tags change."""
    if info.track != GENERAL:
        return replace(info, knowledge=knowledge)
    joint = ", " if "off protocol" in info.tag else ", off protocol: "
    return TrackInfo(GENERAL, knowledge, f"{info.tag}{joint}{change}")
