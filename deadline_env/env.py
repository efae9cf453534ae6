"""The two single environments, and the base that they share with those of several links."""

import copy
from abc import abstractmethod
from typing import Any, ClassVar, Self, TypeAlias

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from deadline_env.arrays import FLOAT32, SCALAR, Floats
from deadline_env.channels import ChannelLike
from deadline_env.checks import (
    RENDER_MODES,
    checked_action,
    checked_backlogs,
    checked_render_mode,
    warn_of_unknown_options,
)
from deadline_env.problem import DEFAULT_CHANNEL, DEFAULT_NATS, DEFAULT_SLOTS, Problem
from deadline_env.specs import storable_spec
from deadline_env.streams import episodes_per_block
from deadline_env.views import CEILING, BaseView, NormalizedView, Outcome, RawView, View

Observation: TypeAlias = NDArray[np.float32]


class BaseEnv(gymnasium.Env[Observation, Any]):
    """Episodes of any problem that has a view: seeding, gains, the clock, and saturation."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012
    spec = storable_spec()
    _start: float | None = None  # release 1.0's pickles lack it

    def __init__(self, view: BaseView, render_mode: str | None) -> None:
        self.problem, self.view = view.problem, view
        self.render_mode = checked_render_mode(render_mode)
        self.observation_space = view.observation_space
        self.action_space = view.action_space
        self.state = (0.0, self._as_gains(np.ones((1, 1, *view.gain_shape)))[0][0], 0)
        self._gains: Any = []
        self._sent: list[Any] = []
        self._episodes_ahead: list[Any] = []
        self._drawn_from: np.random.Generator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, with `options["backlog"]` nats if that is given, and otherwise B."""
        start, slots = self.problem.nats, self.problem.slots
        if options:
            warn_of_unknown_options(options, ("backlog",))
            backlog = options.get("backlog", start)
            start = checked_backlogs(backlog, self.view.gains_per_episode, 1).item()
        super().reset(seed=seed)
        generator = self.np_random
        if generator is not self._drawn_from or not self._episodes_ahead:
            episodes = episodes_per_block(self.view.gains_per_episode)
            block = self.problem.channel.sample(generator, episodes, slots)
            self._episodes_ahead, self._drawn_from = self._as_gains(block[::-1]), generator
        self._gains, self._sent, self._start = self._episodes_ahead.pop(), [], start
        self.state = (start, self._gains[0], slots)
        return self._observe(), self.view.reset_info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one slot. An error leaves the state as it was.

        Raises:
            ValueError: The action holds a NaN, or has the wrong shape or type.
            ResetNeeded: No episode is running.
        """
        beta, g, t = self.state
        if t == 0:
            raise ResetNeeded("no episode is running: call reset() before step()")
        left, cost, info = self._play(action, beta, g, t)
        cost = float(cost)
        if info["energy"] > CEILING or cost > CEILING:
            info |= {"energy": min(info["energy"], CEILING), "saturated": True}
            cost = min(cost, CEILING)
        self.state = (left, self._gains[1 - t], t - 1) if t > 1 else (0.0, g, 0)
        return self._observe(), -cost, t == 1, False, info

    def render(self) -> Any:
        """The episode so far: text in the mode "ansi", and an image in "rgb_array"."""
        if self.render_mode is None:
            return None
        if not len(self._gains):
            raise ResetNeeded("no episode is running: call reset() before render()")
        seen = self._gains[: len(self._sent) + 1]
        start = self.problem.nats if self._start is None else self._start
        return self.view.render(self.render_mode, seen, self._sent, start)

    def __copy__(self) -> Self:
        # A shallow copy would draw its gains from the original's generator.
        return copy.deepcopy(self)

    @abstractmethod
    def _as_gains(self, block: Floats) -> list[Any]:
        """The block's episodes, in the form in which `state` holds gains."""

    @abstractmethod
    def _play(self, action: Any, beta: float, g: Any, t: int) -> Outcome:
        """Check the action, play the slot in the view, and add the nats to `_sent`."""

    @abstractmethod
    def _observe(self) -> Observation:
        """The observation of `state`."""


# Here and below, Env is named again because skrl looks only at direct bases.
class DeadlineSchedulingEnv(BaseEnv, gymnasium.Env[Observation, Any]):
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

    `state` is (β, g, t) in float64. A NaN or misshapen action raises `ValueError`, and a step after
    the end raises `ResetNeeded`; neither changes the state.

    With `peak_power` and `miss_price`, a slot sends at most log(1 + peak_power·g) nats. If the last
    cannot send all of β it sends nothing, the reward is minus the price, `info["cost"]` is 1 and
    `info["missed"]` is true. `info["charged_energy"]` is the energy in the reward.

    `reset(options={"backlog": x})` starts one episode with x nats in place of B. Above B the spaces
    stay as they are and nothing is clipped to them, so an observation may lie outside its space.

    Args:
        nats: The packet's size B, in nats.
        slots: The deadline T, in slots.
        channel: The fading, as `Problem` takes it.
        render_mode: "ansi", "rgb_array" or None.
        peak_power: The most energy that one slot may spend, or None for no limit.
        miss_price: The energy that a missed packet counts as. It goes with `peak_power`.

    Raises:
        ValueError: `Problem` refuses the arguments, or the render mode is unknown.
    """

    problem: Problem
    view: View
    view_type: ClassVar[type[View]] = RawView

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
        problem = Problem(nats, slots, channel, peak_power, miss_price)
        super().__init__(self.view_type(problem), render_mode)

    # One link's slot is played on Python's floats, which are much faster than NumPy's.
    def _as_gains(self, block: Floats) -> list[Any]:
        return block.tolist()

    def _play(self, action: Any, beta: float, g: float, t: int) -> Outcome:
        outcome = self.view.play(checked_action(action), beta, g, t, SCALAR)
        self._sent.append(outcome[2]["nats"])
        return outcome

    def _observe(self) -> Observation:
        beta, g, t = self.state
        features = self.view.features(beta, g, t, SCALAR)
        return np.fromiter(features, FLOAT32, len(features))


class DeadlineSchedulingNormalizedEnv(DeadlineSchedulingEnv, gymnasium.Env[Observation, Any]):
    """`DeadlineSchedulingNormalized-v0`: the same problem, scaled for default agents.

    | observation | meaning | range |
    |---|---|---|
    | 0 | log g, centred and scaled | [−5, 5] |
    | 1 | β/B | [0, 1] |
    | 2 | 3d/(3 + abs(d)), where d = (β/t − B/T)/min(B/T, 1) | [−3, 3] |
    | 3 | t/T | [0, 1] |
    | 4 | 1/t (1 after the end) | [0, 1] |
    | 5 | (β − c)/(β + c), where c = min(B/2, 1), which magnifies the last few nats | [−1, 1] |

    | | |
    |---|---|
    | action | in [−1, 1]: 0 sends the equal share β/t, less sends less, more sends more |
    | reward | minus the energy, in units of (e^(B/T) − 1)·E[1/g]; saturates at 1e30 |
    | last slot | charged at t = 2, at its expectation given that slot's gain; then reward 0 |

    An action a asks for β/t + s·a + (r − s)·a³ nats. The slope s is at most 1.5. The reach r comes
    from the range of log g, and is longer downwards. Neither exceeds 1.25 β.

    For every policy, also on a channel with memory, the expected return is minus the expected
    energy in those units, so sending B/T in every slot returns −T on average. The ending,
    the errors and `info`, which stays in the paper's units, are those of `DeadlineSchedulingEnv`.

    With a peak power the unit is E[min((e^(B/T) − 1)/g, peak_power)], and the miss too is charged
    at t = 2: `info["cost"]` is then its chance, and `info["missed"]` says what happened.
    """

    view_type = NormalizedView
