"""The two single environments of several links."""

from typing import Any, ClassVar

import gymnasium
import numpy as np

from deadline_env.arrays import NUMPY, Floats, read_only
from deadline_env.checks import checked_actions
from deadline_env.env import BaseEnv, Observation
from deadline_env.links.parsing import LinksChannelLike
from deadline_env.links.problem import LinksProblem
from deadline_env.links.specs import LinksSpec
from deadline_env.links.views import LinksView, NormalizedLinksView, RawLinksView
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, DEFAULT_SLOTS
from deadline_env.specs import storable_spec
from deadline_env.views import Outcome


# Here and below, Env is named again because skrl looks only at direct bases.
class DeadlineLinksEnv(BaseEnv, gymnasium.Env[Observation, Any]):
    """`DeadlineLinks-v0`: send B nats over N links within T slots, in the paper's units.

    In each slot link n has a fresh power gain gₙ, sends bₙ nats and pays (e^bₙ − 1)/gₙ. The backlog
    β falls by Σbₙ, and any surplus is paid for and wasted. With one link the episodes are those of
    `DeadlineScheduling-v0`.

    | observation | meaning | range |
    |---|---|---|
    | 0 | backlog β, in nats | [0, B] |
    | 1 to N | this slot's gains (after the end, the last slot's) | the channel's support |
    | N + 1 | slots left, t | T down to 0 |

    | | |
    |---|---|
    | action | each link's nats, in [0, B] and clipped to [0, β]; at t = 1, β is waterfilled |
    | reward | minus the links' total energy, which saturates at 1e30 |
    | ending | `terminated` after exactly T steps; never `truncated` |
    | info | each link's `nats`, their total `energy`, and whether it or the reward `saturated` |

    `state` is (β, the N gains, t) in float64. A NaN or misshapen action raises `ValueError`, and a
    step after the end raises `ResetNeeded`; neither changes the state.

    `reset(options={"backlog": x})` starts one episode with x nats in place of B. Above B the spaces
    stay as they are and nothing is clipped to them, so an observation may lie outside its space.

    Args:
        nats: The packet's size B, in nats.
        slots: The deadline T, in slots.
        links: The number of links N, from 1 to 256. By default it is 4, or a table's columns.
        channel: The fading, as `LinksProblem` takes it.
        render_mode: "ansi", "rgb_array" or None.
        peak_power: Not supported, and refused if given.
        miss_price: Not supported, and refused if given.

    Raises:
        ValueError: `LinksProblem` refuses the arguments, or the render mode is unknown.
    """

    problem: LinksProblem
    view: LinksView
    view_type: ClassVar[type[RawLinksView | NormalizedLinksView]] = RawLinksView
    spec = storable_spec(LinksSpec)

    def __init__(
        self,
        nats: float = DEFAULT_NATS,
        slots: int = DEFAULT_SLOTS,
        links: int | None = None,
        channel: LinksChannelLike = DEFAULT_CHANNEL,
        render_mode: str | None = None,
        *,
        peak_power: None = None,
        miss_price: None = None,
    ) -> None:
        problem = LinksProblem(
            nats, slots, links, channel, peak_power=peak_power, miss_price=miss_price
        )
        super().__init__(self.view_type(problem), render_mode)

    def _as_gains(self, block: Floats) -> list[Any]:
        return list(read_only(block))

    def _play(self, action: Any, beta: float, g: Floats, t: int) -> Outcome:
        chosen = checked_actions(action, (g.shape,)).astype(np.float64)
        if np.isnan(chosen[link := chosen.argmax()]):  # argmax finds the first NaN
            raise ValueError(f"the action of link {link} is NaN")
        left, cost, info = self.view.play(chosen, beta, g, t, NUMPY)
        self._sent.append(info["nats"].copy())
        return float(left), cost, info | {"energy": float(info["energy"])}

    def _observe(self) -> Observation:
        return self.view.observe(*self.state)


class DeadlineLinksNormalizedEnv(DeadlineLinksEnv, gymnasium.Env[Observation, Any]):
    """`DeadlineLinksNormalized-v0`: the same problem, scaled for default agents.

    | observation | meaning | range |
    |---|---|---|
    | 0 to N − 1 | each link's log g, centred and scaled | [−5, 5] |
    | N | β/B | [0, 1] |
    | N + 1 | 3d/(3 + abs(d)), where d = (β/t − B/T)/min(B/T, N) | [−3, 3] |
    | N + 2 | t/T | [0, 1] |
    | N + 3 | 1/t (1 after the end) | [0, 1] |
    | N + 4 | (β − c)/(β + c), where c = min(B/2, N), which magnifies a small backlog | [−1, 1] |

    | | |
    |---|---|
    | action | in [−1, 1] for each link: 0 sends the equal share β/(tN), and more sends more |
    | reward | minus the energy, in units of N·(e^(B/(TN)) − 1)·E[1/g]; saturates at 1e30 |
    | last slot | waterfilled whatever the action, and charged as it happens |

    A link's action a asks for β/(tN) + s·a + (r − s)·a³ nats. The slope s is three times that equal
    share, and at most 1.5. The reach r comes from the range of log g, and is longer downwards.
    Neither exceeds 1.25 β. The constants use nothing of the optimum.

    At any N, actions of 0 earn −1 on average in every slot but the last. The arguments, the ending,
    the errors and `info`, which stays in the paper's units, are those of `DeadlineLinksEnv`.
    """

    view_type = NormalizedLinksView
