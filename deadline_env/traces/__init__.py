"""Measured channel gains, read from the files that instruments and spreadsheets write.

`formats/` and `text/` open a source as a `Table`, `gather` reads the columns that matter,
`inference/` interprets them, and `reader` runs these steps in order.
"""

from deadline_env.traces.reader import read_trace
from deadline_env.traces.trace import Trace

__all__ = ["Trace", "read_trace"]
