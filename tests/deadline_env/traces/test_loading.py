"""The reader loads on first use."""

import subprocess
import sys
from pathlib import Path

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
"""


def test_an_environment_does_not_load_the_reader():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True, cwd=Path(__file__).parents[3])
