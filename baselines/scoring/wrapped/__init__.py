"""Scoring an agent through the wrappers that it trained behind.

`copying` takes a frozen copy of the environment, and `rig` plays it while `ledger` records what
reaches the bare environment. `route` proposes the wrappers' maps and checks them against such
episodes. `scoring` integrates along a route that holds, and otherwise sums the ledger's regrets.
"""
