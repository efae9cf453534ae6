"""Judging policies on the part of a measured trace that their channel was not fitted to."""

from baselines.replay.bare import episode_energies, hindsight_energies, replay, split_trace
from baselines.replay.comparison import Comparison, compare_trace
from baselines.replay.intervals import correlated_interval
from baselines.replay.report import report_replay
from baselines.replay.rows import HINDSIGHT, Replayed, replay_table, write_replay
from baselines.replay.split import DEFAULT_FIT_FRACTION, MIN_EPISODES, Split
from baselines.replay.tracking import Tracking

__all__ = [
    "DEFAULT_FIT_FRACTION",
    "HINDSIGHT",
    "MIN_EPISODES",
    "Comparison",
    "Replayed",
    "Split",
    "Tracking",
    "compare_trace",
    "correlated_interval",
    "episode_energies",
    "hindsight_energies",
    "replay",
    "replay_table",
    "report_replay",
    "split_trace",
    "write_replay",
]
