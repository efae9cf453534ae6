"""Scoring an agent through the wrappers that it trained behind.

`copying` takes a frozen copy of the environment. `rollout` plays such copies while `recording`
notes what reaches the bare environment. `transforms` gathers the wrappers' maps of observations and
actions, and `validation` checks them against a rollout. `scoring` integrates the policy that they
give if they pass, and otherwise `sampling` sums the regrets of recorded episodes.
"""

from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.adapters import from_agent
from baselines.agent_scoring.changes import wrappers_that_change
from baselines.agent_scoring.copying import Snapshot
from baselines.agent_scoring.layers import (
    all_layers,
    has_discrete_actions,
    is_environment,
    path_to,
    problem_of,
    view_of,
)
from baselines.agent_scoring.optima import optimum_of
from baselines.agent_scoring.oracle import with_oracle
from baselines.agent_scoring.recording import OtherBacklogError
from baselines.agent_scoring.scoring import AgentScorer, checked_settings, quick_gap_db, score_agent
from baselines.agent_scoring.transforms import action_map, observation_map

__all__ = [
    "Actor",
    "AgentScorer",
    "OtherBacklogError",
    "Snapshot",
    "action_map",
    "all_layers",
    "checked_settings",
    "from_agent",
    "has_discrete_actions",
    "is_environment",
    "observation_map",
    "optimum_of",
    "path_to",
    "problem_of",
    "quick_gap_db",
    "score_agent",
    "view_of",
    "with_oracle",
    "wrappers_that_change",
]
