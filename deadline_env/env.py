"""The two single environments."""

import copy
from typing import Any, ClassVar, Self, TypeAlias

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy import fromiter  # looking it up in np takes a hundredth of a step
from numpy.typing import NDArray

from deadline_env import rendering
from deadline_env.arrays import FLOAT32, SCALAR
from deadline_env.channels import ChannelLike
from deadline_env.checks import (
    RENDER_MODES,
    checked_action,
    checked_backlogs,
    checked_render_mode,
    warn_of_unknown_options,
)
from deadline_env.dynamics import slot
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, DEFAULT_SLOTS, Problem
from deadline_env.specs import storable_spec
from deadline_env.streams import episodes_per_block
from deadline_env.views import CEILING, NormalizedView, RawView, View

Observation: TypeAlias = NDArray[np.float32]


class DeadlineSchedulingEnv(gymnasium.Env[Observation, Any]):
    """`DeadlineScheduling-v0`: send B nats within T slots, in the paper's units.

    | observation | meaning | range |
    |---|---|---|
    | 0 | backlog β, in nats | [0, B] |
    | 1 | this slot's power gain g (after the end, the last slot's) | the channel's support |
    | 2 | slots left, t | T down to 0 |

    | | |
    |---|---|
    | action | nats to send, in [0, B]; clipped to [0, β]; at t = 1 all of β is sent |
    | reward | minus the energy (e^b − 1)/g, which saturates at 1e30 |
    | ending | `terminated` after exactly T steps; never `truncated` |
    | info | `nats` sent, `energy` paid, and whether it or the reward `saturated` |

    The arguments `nats`, `slots` and `channel` are those of `Problem`. `state` is (β, g, t) in
    float64. A NaN or misshapen action raises `ValueError`, and a step after the end raises
    `ResetNeeded`; neither changes the state.

    With `peak_power` and `miss_price`, a slot sends at most log(1 + peak_power·g) nats. If the last
    cannot send all of β it sends nothing, the reward is minus the price, `info["cost"]` is 1 and
    `info["missed"]` is true. `info["charged_energy"]` is the energy in the reward.

    `reset(options={"backlog": x})` starts one episode with x nats in place of B. Above B the spaces
    stay as they are and nothing is clipped to them, so an observation may lie outside its space.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012
    view_type: ClassVar[type[View]] = RawView
    spec = storable_spec()
    _start: float | None = None

    def __init__(
        self,
        nats: float = DEFAULT_NATS,
        slots: int = DEFAULT_SLOTS,
        channel: ChannelLike = DEFAULT_CHANNEL,
        render_mode: str | None = None,
        *,
        peak_power: float | None = None,
        miss_price: float | None = None,
    ) -> None:
        self.problem = Problem(nats, slots, channel, peak_power, miss_price)
        self.render_mode = checked_render_mode(render_mode)
        self.view = self.view_type(self.problem)
        self.observation_space = self.view.observation_space
        self.action_space = self.view.action_space
        self.state = (0.0, 1.0, 0)
        self._gains: list[float] = []
        self._sent: list[float] = []
        self._episodes_ahead: list[list[float]] = []
        self._drawn_from: np.random.Generator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        problem = self.problem
        start = problem.nats
        if options:
            warn_of_unknown_options(options, ("backlog",))
            start = checked_backlogs(options.get("backlog", start), problem, 1).item()
        if seed is not None:
            super().reset(seed=seed)
        slots, generator = problem.slots, self.np_random
        if generator is not self._drawn_from or not self._episodes_ahead:
            block = problem.channel.sample(generator, episodes_per_block(slots), slots)
            self._episodes_ahead, self._drawn_from = block[::-1].tolist(), generator
        self._gains, self._sent, self._start = self._episodes_ahead.pop(), [], start
        self.state = (start, self._gains[0], slots)
        # The same keys as a step's, since some libraries stack the two.
        info = {"nats": 0.0, "energy": 0.0, "saturated": False}
        if problem.peak_power is not None:
            info |= {"cost": 0.0, "charged_energy": 0.0, "missed": False}
        features = self.view.features(start, self._gains[0], slots, SCALAR)
        return fromiter(features, FLOAT32, len(features)), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        beta, g, t = self.state
        if t == 0:
            raise ResetNeeded("no episode is running: call reset() before step()")
        chosen = checked_action(action)
        view, peak = self.view, self.problem.peak_power
        request = view.request(chosen, beta, t, SCALAR) if t > 1 else beta
        b, paid, left = slot(request, beta, g, t, SCALAR, peak)
        if peak is None:
            cost = float(view.cost(paid, left, g, t, SCALAR))
        else:
            spent, misses = view.charges(paid, left, g, t, SCALAR)
            cost = float(view.priced(spent, misses))
        self._sent.append(b)
        self.state = beta, g, t_next = (left, self._gains[1 - t], t - 1) if t > 1 else (0.0, g, 0)
        features = view.features(beta, g, t_next, SCALAR)
        saturated = False
        if paid > CEILING or cost > CEILING:
            paid, cost, saturated = min(paid, CEILING), min(cost, CEILING), True
        info = {"nats": b, "energy": paid, "saturated": saturated}
        if peak is not None:
            info |= {"cost": float(misses), "charged_energy": float(spent)}
            info["missed"] = t == 1 and left > 0
        return fromiter(features, FLOAT32, len(features)), -cost, t == 1, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if not self._gains:
            raise ResetNeeded("no episode is running: call reset() before render()")
        seen = self._gains[: len(self._sent) + 1]
        return rendering.render(self.render_mode, self.problem, seen, self._sent, self._start)

    def __copy__(self) -> Self:
        # A shallow copy would draw its gains from the original's generator.
        return copy.deepcopy(self)


# Env is named again because skrl looks only at direct bases.
class DeadlineSchedulingNormalizedEnv(DeadlineSchedulingEnv, gymnasium.Env[Observation, Any]):
    """`DeadlineSchedulingNormalized-v0`: the same problem, scaled for default agents.

    | observation | meaning | range |
    |---|---|---|
    | 0 | log g, centred and scaled | [−5, 5] |
    | 1 | β/B | [0, 1] |
    | 2 | how far β/t lies above B/T, squashed | [−3, 3] |
    | 3 | t/T | [0, 1] |
    | 4 | 1/t (1 after the end) | [0, 1] |
    | 5 | β again, magnifying the last few nats | [−1, 1] |

    | | |
    |---|---|
    | action | in [−1, 1]: 0 sends the equal share β/t, less sends less, more sends more |
    | reward | minus the energy, in units of (e^(B/T) − 1)·E[1/g]; saturates at 1e30 |
    | last slot | charged at t = 2, at its expectation given that slot's gain; then reward 0 |

    For every policy the expected return is minus the expected energy in those units. The ending,
    the errors and `info`, which stays in the paper's units, are those of `DeadlineSchedulingEnv`.

    With a peak power the unit is E[min((e^(B/T) − 1)/g, peak_power)], and the miss too is charged
    at t = 2: `info["cost"]` is then its chance, and `info["missed"]` says what happened.
    """

    view_type = NormalizedView
