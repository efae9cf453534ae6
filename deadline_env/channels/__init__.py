"""Fading channels: named laws, any `scipy.stats` law, and finite-state chains."""

from deadline_env.channels.base import Channel
from deadline_env.channels.finite import Discrete, Markov
from deadline_env.channels.parsing import ChannelLike, as_channel

__all__ = ["Channel", "ChannelLike", "Discrete", "Markov", "as_channel"]
