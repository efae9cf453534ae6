"""What a run needs to know of a learner, without loading it."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from agents.counting.budget import GENERAL_STEPS
from agents.learners.batches import Batches
from agents.learners.sizing import Settings

GENERAL, TAILORED, CONTROL = TRACKS = ("general", "tailored", "control")


@dataclass(frozen=True)
class TrackInfo:
    """An agent's prior knowledge, which decides whom it can be ranked with."""

    track: str
    knowledge: str
    tag: str  # for beside its name


NO_KNOWLEDGE = TrackInfo(GENERAL, f"the environment alone, for {GENERAL_STEPS:,} steps", GENERAL)


@dataclass(frozen=True)
class Algorithm:
    recipe: Callable[[Any], Settings]  # the settings for a problem
    learner: str  # "module:function", so that only a worker loads torch
    batches: Callable[[Any, Settings], Batches]
    info: TrackInfo = NO_KNOWLEDGE

    @property
    def is_general(self) -> bool:
        return self.info.track == GENERAL

    def load(self) -> Any:
        """The `Learner`, with this process set up for small networks."""
        import torch

        torch.set_num_threads(1)
        torch.distributions.Distribution.set_default_validate_args(False)
        # An optimizer's first use imports a second's worth of torch, which is no part of training.
        torch.optim.Adam([torch.zeros(1)])
        return resolve_name(self.learner)
