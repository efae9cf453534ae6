"""Scoring an agent through the wrappers that it trained behind.

`copying` takes a frozen copy of the environment, and `rig` plays it while `ledger` records what
reaches the bare environment. `route` proposes the wrappers' maps and checks them against such
episodes. `scoring` integrates along a route that holds, and otherwise sums the ledger's regrets.
"""

from baselines.agent_scoring.adapters import from_agent
from baselines.agent_scoring.layers import has_discrete_actions, is_environment, problem_of
from baselines.agent_scoring.ledger import OtherBacklogError
from baselines.agent_scoring.oracle import with_oracle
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
