"""The learners, runs, sweeps and reports. Only training itself loads torch."""

from agents.custom import score_suite
from agents.entering import enter
from agents.learners.loading import load_policy
from agents.suites import SUITES
from baselines.moved import keep_old_names

__all__ = ["SUITES", "enter", "load_policy", "score_suite"]

keep_old_names(
    __name__,
    {"formats": "baselines.reports.formats", "recipes": "agents.learners"},
    learners="network",
    runs="jobs local_pool monitor plan ray_pool run_folder",
    reports="leaderboard pictures",
)
