"""Fading channels: named distributions, any of `scipy.stats`, and finite-state chains."""

import sys

from deadline_env.channels import distributions, scipy_distributions
from deadline_env.channels.base import Channel
from deadline_env.channels.finite import Discrete, Markov
from deadline_env.channels.parsing import ChannelLike, as_channel

__all__ = ["Channel", "ChannelLike", "Discrete", "Markov", "as_channel"]

# The pickles of releases 1.0 and 1.1 name these modules.
sys.modules[f"{__name__}.laws"] = distributions
sys.modules[f"{__name__}.scipy_laws"] = scipy_distributions
