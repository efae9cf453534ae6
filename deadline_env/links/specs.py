"""The Gymnasium spec of an environment of several links."""

from deadline_env.channels.base import Description
from deadline_env.channels.parsing import storable_description
from deadline_env.links.channels import Independent
from deadline_env.links.parsing import as_links_channel
from deadline_env.specs import StorableSpec


class LinksSpec(StorableSpec):
    """A spec whose JSON can also hold a `Joint` channel's table."""

    def channel_description(self) -> Description:
        channel = as_links_channel(self.kwargs["channel"], self.kwargs.get("links"))
        if isinstance(channel, Independent):
            return storable_description(channel.marginal)
        return channel.description
