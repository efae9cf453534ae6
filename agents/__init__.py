"""The learners, runs, sweeps and reports. Only training itself loads torch."""

from agents.custom import score_suite
from agents.network import load_policy
from agents.suites import SUITES

__all__ = ["SUITES", "load_policy", "score_suite"]
