"""The two environments of arriving packets, single and as vectors."""

from typing import Any, ClassVar

import gymnasium
from gymnasium.vector import AutoresetMode, VectorEnv

from deadline_env.arrivals.problem import ArrivalsProblem
from deadline_env.arrivals.views import ArrivalsView, NormalizedArrivalsView
from deadline_env.base.env import BaseEnv
from deadline_env.base.problem import TIME_LIMIT
from deadline_env.base.vector import BaseVectorEnv
from deadline_env.base.view import Observations


# Here and below, the library's classes are named again because skrl looks only at direct bases.
class DeadlineArrivalsEnv(BaseEnv, gymnasium.Env[Observations, Any]):
    """`DeadlineArrivals-v0`: send packets that keep arriving, for the least average cost.

    ## Action space

    The action is the nats to send, b. It is held to [max(β − buffer, 0), β], so what would not fit
    in the buffer is sent, and nothing is lost.

    ## Observation space

    | index | meaning | range |
    |---|---|---|
    | 0 | the backlog β in nats, with this slot's arrivals | up to the buffer and one slot's most |
    | 1 | this slot's power gain g, linear | the channel's |

    ## Reward

    The reward is minus the slot's cost, (e^b − 1)/g + `delay_price`·(β − b), which saturates at
    1e30. The aim is the best average reward, so any discount changes the best policy.

    ## Starting state

    The queue starts empty, and the first slot's packets join it. The first gain is from the
    channel's stationary distribution. Gains and arrivals depend on no action.
    `reset(options={"backlog": x})` starts with x nats waiting, up to the buffer.

    ## Episode end

    An episode is never `terminated`. It is `truncated` after 1,000 steps, or after the
    `max_episode_steps` given to `gymnasium.make`, where −1 is no limit. So a learner must bootstrap
    from the final observation.

    ## Information

    `info` holds the `nats` sent, their `energy`, and the `backlog` that stays.

    Args:
        problem: The keyword arguments of `ArrivalsProblem`: `nats`, `arrivals`, `delay_price`,
            `buffer` and `channel`.
        render_mode: "ansi", "rgb_array" or None. Either shows the latest 60 slots.

    Raises:
        ValueError: `ArrivalsProblem` refuses the arguments, or the render mode is unknown.
    """

    problem: ArrivalsProblem
    view: ArrivalsView
    view_type: ClassVar[type[ArrivalsView]] = ArrivalsView

    def __init__(self, render_mode: str | None = None, **problem: Any) -> None:
        super().__init__(self.view_type(ArrivalsProblem(**problem)), render_mode)


class DeadlineArrivalsNormalizedEnv(DeadlineArrivalsEnv, gymnasium.Env[Observations, Any]):
    """`DeadlineArrivalsNormalized-v0`: the same problem, scaled for a neural network.

    It takes the arguments of `DeadlineArrivals-v0`, and has its starts, ends and `info`. Below, the
    *load* is the mean nats that arrive in a slot, and M is the greatest backlog.

    ## Action space

    The action lies in [−1, 1]. At 0 it sends the load, or β if that is less. To this it adds an
    offset that is cubic in the action, with a slope at 0 of 1.5 nats, or of 1.5·√load under a load
    of 1. An action of −1 sends the least allowed. At 1 it adds 1.25 times the most nats that arrive
    in a slot, and log(g·E[1/g]) for the best gains. No offset passes 1.25·β.

    ## Observation space

    | index | meaning | range |
    |---|---|---|
    | 0 | the log gain, centred and scaled | [−5, 5] |
    | 1 | β/M | [0, 1] |
    | 2 | log(1 + β/B), scaled so that M gives 1 | [−1, 1] |
    | 3 | how near to empty: (β − c)/(β + c), where c is the lesser of B and 1 nat | [−1, 1] |

    ## Reward

    The reward is minus the slot's cost, in a unit of what it costs on average to send the load
    whatever the gain, and to keep as much waiting.
    """

    view_type = NormalizedArrivalsView


class DeadlineArrivalsVectorEnv(BaseVectorEnv, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `DeadlineArrivalsEnv`, whose arguments it also takes.

    Args:
        num_envs: The number of copies, at most 200,000.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", or Gymnasium's enum.
        max_episode_steps: The steps after which an episode is truncated, or −1 for no limit.

    Raises:
        ValueError: An argument is not valid.
    """

    problem: ArrivalsProblem
    view: ArrivalsView
    view_type: ClassVar[type[ArrivalsView]] = ArrivalsView

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = TIME_LIMIT,
        **problem: Any,
    ) -> None:
        view = self.view_type(ArrivalsProblem(**problem))
        super().__init__(view, num_envs, render_mode, autoreset_mode, max_episode_steps)


class DeadlineArrivalsNormalizedVectorEnv(DeadlineArrivalsVectorEnv, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `DeadlineArrivalsNormalizedEnv`."""

    view_type = NormalizedArrivalsView
