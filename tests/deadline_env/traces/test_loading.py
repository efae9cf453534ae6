"""Loading the reader, and the traces that releases pickled."""

import pickle
import subprocess
import sys
from pathlib import Path

from deadline_env import read_trace

PROGRAM = """
import sys
import gymnasium
import deadline_env

gymnasium.make("DeadlineSchedulingNormalized-v0").reset(seed=0)
assert {"Trace", "read_trace"} <= set(dir(deadline_env))
assert not hasattr(deadline_env, "read_traces")
assert "deadline_env.traces" not in sys.modules

assert deadline_env.traces.read_trace is deadline_env.read_trace
from deadline_env import *
assert isinstance(read_trace([1, 3], unit="linear"), Trace)
assert not {"openpyxl", "pandas", "scipy.io"} & sys.modules.keys()
"""


def test_the_reader_and_each_formats_library_load_only_when_used():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True, cwd=Path(__file__).parents[3])


def test_a_trace_pickled_by_release_1_0_opens_with_every_attribute():
    trace = read_trace([-70, -71, -75])
    del vars(trace)["left_out"], vars(trace)["slot_seconds"]
    pickled = pickle.dumps(trace, protocol=0)
    assert b"cdeadline_env.traces.trace\nTrace\n" in pickled
    opened = pickle.loads(pickled)
    assert (opened.left_out, opened.slot_seconds, opened.summary()) == ({}, None, trace.summary())
