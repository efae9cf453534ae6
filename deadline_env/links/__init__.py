"""One packet over N links: carriers, resource blocks or access points."""

from typing import TYPE_CHECKING

from deadline_env.links.channels import Independent, Joint
from deadline_env.links.parsing import LinksChannelLike
from deadline_env.links.problem import LinksProblem
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, DEFAULT_SLOTS

if TYPE_CHECKING:
    from deadline_env.links.parallel import LinksParallelEnv

__all__ = ["Independent", "Joint", "LinksProblem", "parallel_env"]


def parallel_env(
    nats: float = DEFAULT_NATS,
    slots: int = DEFAULT_SLOTS,
    links: int | None = None,
    channel: LinksChannelLike = DEFAULT_CHANNEL,
    render_mode: str | None = None,
    *,
    normalized: bool = True,
    peak_power: None = None,
    miss_price: None = None,
) -> "LinksParallelEnv":
    """The links as a team of agents, `link_0` to `link_{N−1}`, that each see only their own gain.

    For the same seed and actions, the episodes are those of `DeadlineLinksNormalized-v0` or
    `DeadlineLinks-v0`, whose observation `state()` gives.

    | for each agent | normalized | raw |
    |---|---|---|
    | observation | its scaled log gain, then the five shared features | β, its gain, t |
    | action | in [−1, 1]: 0 sends the equal share β/(tN) | its nats, in [0, B] |
    | reward, the same for all | minus the team's energy, scaled | minus the team's energy |

    All agents act in every slot, and are `terminated` together after T steps. An agent's `info` has
    its own `nats`, the team's `energy`, and `saturated`.

    Args:
        nats: The packet's size B, in nats.
        slots: The deadline T, in slots.
        links: The number of agents N, from 1 to 256. By default it is 4, or a table's columns.
        channel: The fading, as `LinksProblem` takes it.
        render_mode: "ansi", "rgb_array" or None.
        normalized: Whether to scale observations, actions and rewards for learning.
        peak_power: Not supported, and refused if given.
        miss_price: Not supported, and refused if given.

    Returns:
        A PettingZoo `ParallelEnv`, whose `problem` is the `LinksProblem`.

    Raises:
        ValueError: An argument is not valid.
        ModuleNotFoundError: The `pettingzoo` extra is not installed.
    """
    from deadline_env.links.env import DeadlineLinksEnv, DeadlineLinksNormalizedEnv
    from deadline_env.links.parallel import LinksParallelEnv

    if normalized not in (True, False):
        raise ValueError(f"normalized must be True or False, not {normalized!r}")
    env_type = DeadlineLinksNormalizedEnv if normalized else DeadlineLinksEnv
    return LinksParallelEnv(
        env_type(
            nats, slots, links, channel, render_mode, peak_power=peak_power, miss_price=miss_price
        )
    )
