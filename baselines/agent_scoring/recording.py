"""What reaches the bare environment, recorded beneath every wrapper."""

from typing import Any, TypeAlias

import numpy as np

from deadline_env.env import BaseEnv

# With several links, the gain and the nats are lists.
State: TypeAlias = tuple[float, Any, int]  # beta, g, t
Choice: TypeAlias = tuple[int, float, Any, int, Any]  # episode, beta, g, t, nats


class OtherBacklogError(ValueError):
    """A wrapper starts episodes with another backlog than the problem's."""


class SubEnv:
    """The episodes of one environment. It refuses those that are not the problem's."""

    def __init__(self, problem: Any) -> None:
        self.state: State = (0.0, 1.0, 0)
        self.finished = 0
        self.choices: list[Choice] = []
        self._problem = problem
        self._resets = 0
        self._usual_resets: int | None = None

    def begin(self, state: State) -> None:
        left, _, t = self.state
        if 0 < t < self._problem.slots:
            if left > 0:
                raise ValueError(
                    f"a wrapper ends episodes after {self._problem.slots - t} of their "
                    f"{self._problem.slots} slots, with nats unsent, so they have no energy to "
                    "score: remove it, or lengthen its time limit"
                )
            self.finished += 1
        if abs(state[0] - self._problem.nats) > 1e-6 * self._problem.nats:
            raise OtherBacklogError(
                f"a wrapper starts an episode with {state[0]:g} nats, but the problem has "
                f"{self._problem.nats:g}: score on an environment without that wrapper"
            )
        self.state = state
        self._resets += 1

    def play(self, before: State, nats: Any, after: State) -> None:
        if before != self.state:
            raise ValueError("a wrapper rewrites the environment's state, so no optimum is known")
        if before[2] == self._problem.slots:
            self._require_no_choice_of_episode()
        if before[2] > 1:
            self.choices.append((self.finished, *before, nats))
            self.state = after
            return
        self.finished += 1
        self.state = (0.0, before[1], 0)
        if after[2]:  # it restarted within the step
            self.begin(after)

    def _require_no_choice_of_episode(self) -> None:
        resets, self._resets = self._resets, 0
        if self.finished and self._usual_resets is None:
            self._usual_resets = resets
        if self.finished and resets != self._usual_resets:
            raise ValueError(
                "a wrapper discards some episodes, so the channel is not the problem's"
            )


class StepRecorder:
    """Takes over `reset` and `step` of a bare environment, which must be a copy.

    It alone seeds the gains, so that a wrapper with a seed of its own cannot repeat an episode.
    Wrappers get an `np_random` apart from that of the gains, so that their draws can be seen.
    """

    def __init__(self, bare: Any, rng: np.random.Generator, whole_packets: bool) -> None:
        self.bare, self._problem = bare, bare.problem
        self._single = isinstance(bare, BaseEnv)
        self.sub_envs = [SubEnv(bare.problem) for _ in range(1 if self._single else bare.num_envs)]
        self._seed: int | None = int(rng.integers(2**62))
        self.wrappers_generator = bare.np_random = np.random.default_rng(rng.integers(2**62))
        self._gains_generator = None
        self._whole_packets = whole_packets
        self._bare_reset, self._bare_step = bare.reset, bare.step
        bare.reset, bare.step = self._reset, self._step

    def _states(self) -> list[State]:
        if self.bare.problem is not self._problem and self.bare.problem != self._problem:
            raise ValueError(
                "a wrapper changes the problem, so there is no one optimum to score by"
            )
        if self._single:
            beta, g, t = self.bare.state
            return [(beta, _plain(g), t)]
        return list(zip(*(part.tolist() for part in self.bare.state), strict=True))

    def _reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        if self._whole_packets and options:
            options = {name: value for name, value in options.items() if name != "backlog"}
        seed, self._seed = self._seed, None
        wrappers_generator, self.bare.np_random = self.bare.np_random, self._gains_generator
        result = self._bare_reset(seed=seed, options=options)
        self._gains_generator, self.bare.np_random = self.bare.np_random, wrappers_generator
        chosen = [True] if self._single else result[1]["_nats"]
        for sub_env, state, begins in zip(self.sub_envs, self._states(), chosen, strict=True):
            if begins:
                sub_env.begin(state)
        return result

    def _step(self, action: Any) -> Any:
        states = self._states()
        result = self._bare_step(action)
        sent = [_plain(result[4]["nats"])] if self._single else result[4]["nats"].tolist()
        for sub_env, before, nats, after in zip(
            self.sub_envs, states, sent, self._states(), strict=True
        ):
            if before[2]:
                sub_env.play(before, nats, after)
            else:
                sub_env.begin(after)
        return result


def _plain(value: Any) -> Any:
    """A float or a list, which compares simply and which no wrapper can overwrite."""
    return value.tolist() if isinstance(value, np.ndarray) else value
