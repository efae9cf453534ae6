"""Measured channel gains, read from the files that instruments and spreadsheets write."""

from deadline_env.traces.reader import read_trace
from deadline_env.traces.trace import Trace

__all__ = ["Trace", "read_trace"]
