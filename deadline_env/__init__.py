"""Send B nats within T slots over a fading channel, for the least energy.

Importing this package registers its two Gymnasium environments.
"""

from deadline_env import specs
from deadline_env.problem import Problem
from deadline_env.radio import Radio
from deadline_env.traces import Trace, read_trace

__all__ = ["Problem", "Radio", "Trace", "read_trace"]
__version__ = "1.1.0"

specs.register(
    "DeadlineScheduling-v0",
    entry_point="deadline_env.env:DeadlineSchedulingEnv",
    vector_entry_point="deadline_env.vector:DeadlineSchedulingVectorEnv",
)
specs.register(
    "DeadlineSchedulingNormalized-v0",
    entry_point="deadline_env.env:DeadlineSchedulingNormalizedEnv",
    vector_entry_point="deadline_env.vector:DeadlineSchedulingNormalizedVectorEnv",
)
