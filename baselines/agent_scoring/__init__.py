"""Scoring an agent through the wrappers that it trained behind.

`copying` takes a frozen copy of the environment. `rollout` plays such copies while `recording`
notes what reaches the bare environment. `transforms` gathers the wrappers' maps of observations and
actions, and `validation` checks them against a rollout. `scoring` integrates the policy that they
give if they pass, and otherwise sums the regrets of recorded episodes.
"""

from baselines.agent_scoring.adapters import from_agent
from baselines.agent_scoring.layers import has_discrete_actions, is_environment, problem_of
from baselines.agent_scoring.oracle import with_oracle
from baselines.agent_scoring.recording import OtherBacklogError
from baselines.agent_scoring.scoring import AgentScorer, checked_settings, quick_gap_db, score_agent

__all__ = [
    "AgentScorer",
    "OtherBacklogError",
    "checked_settings",
    "from_agent",
    "has_discrete_actions",
    "is_environment",
    "problem_of",
    "quick_gap_db",
    "score_agent",
    "with_oracle",
]
