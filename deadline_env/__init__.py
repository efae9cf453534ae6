"""Send B nats within T slots over a fading channel, for the least energy.

Importing this package registers its Gymnasium environments.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from deadline_env import specs
from deadline_env.base.problem import TIME_LIMIT
from deadline_env.links.specs import LinksSpec
from deadline_env.problem import Problem
from deadline_env.radio import Radio

if TYPE_CHECKING:
    from deadline_env.traces import Trace, read_trace
else:

    def __getattr__(name: str) -> object:
        """Load the trace reader on first use, since an environment needs none of it."""
        if name not in ("Trace", "read_trace", "traces"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        traces = import_module("deadline_env.traces")
        return traces if name == "traces" else getattr(traces, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = ["Problem", "Radio", "Trace", "read_trace"]
__version__ = "1.2.0"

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
specs.register(
    "DeadlineLinks-v0",
    entry_point="deadline_env.links.env:DeadlineLinksEnv",
    vector_entry_point="deadline_env.links.vector:DeadlineLinksVectorEnv",
    spec_type=LinksSpec,
)
specs.register(
    "DeadlineLinksNormalized-v0",
    entry_point="deadline_env.links.env:DeadlineLinksNormalizedEnv",
    vector_entry_point="deadline_env.links.vector:DeadlineLinksNormalizedVectorEnv",
    spec_type=LinksSpec,
)
specs.register(
    "DeadlineModem-v0",
    entry_point="deadline_env.modem.env:DeadlineModemEnv",
    vector_entry_point="deadline_env.modem.env:DeadlineModemVectorEnv",
)
specs.register(
    "DeadlineArrivals-v0",
    entry_point="deadline_env.arrivals.env:DeadlineArrivalsEnv",
    vector_entry_point="deadline_env.arrivals.env:DeadlineArrivalsVectorEnv",
    max_episode_steps=TIME_LIMIT,
)
specs.register(
    "DeadlineArrivalsNormalized-v0",
    entry_point="deadline_env.arrivals.env:DeadlineArrivalsNormalizedEnv",
    vector_entry_point="deadline_env.arrivals.env:DeadlineArrivalsNormalizedVectorEnv",
    max_episode_steps=TIME_LIMIT,
)
