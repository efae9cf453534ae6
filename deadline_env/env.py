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

    ## Action space

    The action is one number in [0, B], the nats b to send. It is clipped to the backlog β. In the
    last slot all of β is sent, whatever the action. With a peak power, a slot sends at most log(1 +
    peak_power·g) nats, and a last slot that cannot send all of β sends nothing.

    ## Observation space

    | index | meaning | range |
    |---|---|---|
    | 0 | backlog β, in nats | [0, B] |
    | 1 | this slot's power gain g (after the end, the last slot's) | the channel's support |
    | 2 | slots left, t | T down to 0 |

    Observations are float32. The attribute `state` holds (β, g, t) in float64.

    ## Reward

    The reward is minus the slot's energy, (e^b − 1)/g. A missed packet costs `miss_price`. Both the
    energy and minus the reward stop at 1e30, though scores do not.

    ## Starting state

    An episode starts with β = B and t = T, and a gain drawn from the channel.
    `reset(options={"backlog": x})` starts one episode with x nats instead, up to 200 for each slot.
    Above B an observation may lie outside its space, and `Optimal` and the oracle refuse it.

    ## Episode end

    An episode is `terminated` after exactly T steps, and is never `truncated`.

    ## Information

    | key | meaning |
    |---|---|
    | `nats` | the nats sent |
    | `energy` | the energy paid |
    | `saturated` | whether the energy or the reward reached 1e30 |
    | `cost` | with a peak power: 1 in the last step of a missed packet, and otherwise 0 |
    | `missed` | with a peak power: whether this step missed the packet |
    | `charged_energy` | with a peak power: the part of minus the reward that is energy |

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

    ## Action space

    The action a is one number in [−1, 1]. At 0 it sends the equal share β/t of the backlog, and in
    general it asks for β/t + s·a + (r − s)·a³ nats. The slope s is at most 1.5. The reach r comes
    from the range of log g, and is longer downwards. Neither exceeds 1.25 β.

    These actions can express the optimum to 0.001 dB, though the map uses only B, T and plain
    statistics of the gain.

    ## Observation space

    | index | meaning | range |
    |---|---|---|
    | 0 | log g, centred and scaled | [−5, 5] |
    | 1 | the share of the packet that is left, β/B | [0, 1] |
    | 2 | how far behind: 3d/(3 + abs(d)), where d = (β/t − B/T)/min(B/T, 1) | [−3, 3] |
    | 3 | the share of the time that is left, t/T | [0, 1] |
    | 4 | 1/t (1 after the end) | [0, 1] |
    | 5 | (β − c)/(β + c), where c = min(B/2, 1), which magnifies the last few nats | [−1, 1] |

    ## Reward

    The reward is minus the energy, in units of (e^(B/T) − 1)·E[1/g], so sending B/T in every slot
    returns −T on average. It stops at −1e30.

    The agent has no choice in the last slot, so that slot is charged one step early, at its
    expectation given the gain at t = 2, and its own reward is 0. This removes noise, and leaves
    every policy's expected energy as it was, on a channel with memory too.

    With a peak power the unit is E[min((e^(B/T) − 1)/g, peak_power)], and a miss too is charged at
    t = 2, by its probability.

    ## Starting state

    An episode starts with β = B and t = T. The option `backlog` works as in
    `DeadlineScheduling-v0`.

    ## Episode end

    An episode is `terminated` after exactly T steps, and is never `truncated`.

    ## Information

    The keys are those of `DeadlineScheduling-v0`, and `nats` and `energy` are not scaled. With a
    peak power, `cost` is the probability of a miss, given at t = 2, while `missed` says what
    happened. `charged_energy` is in the reward's units.

    ## Arguments

    It takes `nats`, `slots`, `channel`, `render_mode`, `peak_power` and `miss_price`, as
    `DeadlineScheduling-v0` does.
    """

    view_type = NormalizedView
