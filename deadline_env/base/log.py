"""The record that an environment keeps of its current episode."""

from deadline_env.arrays import Numeric
from deadline_env.base.problem import State

MAX_STEPS_KEPT = 20_000  # only an episode that never ends is longer


class EpisodeLog:
    """Rendering draws it. A scorer puts in a subclass, to see what reaches the bare environment.

    Attributes:
        states: The episode's states so far, from the first to the current one.
        actions: The action taken in each but the last.
        steps: How many it has had. A very long episode's first states and actions are dropped.
    """

    def __init__(self) -> None:
        self.states: list[State] = []
        self.actions: list[Numeric] = []
        self.steps = 0

    def begin(self, state: State) -> None:
        """Note that an episode has started."""
        self.states, self.actions, self.steps = [state], [], 0

    def add(self, before: State, action: Numeric, after: State) -> None:
        """Note a step."""
        self.states.append(after)
        self.actions.append(action)
        self.steps += 1
        if self.steps > MAX_STEPS_KEPT and len(self.actions) > MAX_STEPS_KEPT:
            del self.states[: MAX_STEPS_KEPT // 2], self.actions[: MAX_STEPS_KEPT // 2]
