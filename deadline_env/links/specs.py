"""The Gymnasium spec of an environment of several links."""

from deadline_env.channels.base import Channel, Description
from deadline_env.channels.parsing import storable_description
from deadline_env.links.channels import Independent, LinksChannel
from deadline_env.links.parsing import as_links_channel
from deadline_env.specs import StorableSpec


class LinksSpec(StorableSpec):
    """A spec whose JSON can also hold a `Joint` channel's table."""

    def channel_description(self) -> Description:
        return storable(as_links_channel(self.kwargs["channel"], self.kwargs.get("links")))


def storable(channel: Channel | LinksChannel) -> Description:
    """`storable_description`, for a channel of one link or of several."""
    if isinstance(channel, Independent):
        return storable_description(channel.marginal)
    return (
        channel.description if isinstance(channel, LinksChannel) else storable_description(channel)
    )
