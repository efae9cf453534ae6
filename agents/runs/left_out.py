"""Wrappers that a learner trained behind, and that are missing from what it returned.

One that changes observations or actions is reported unless the agent is seen to do its work. For
that the agent is asked about the last states of the training, as it was returned and with the
wrapper put back, and its answers are set against the actions that were really taken there.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from agents.counting.stacks import Stack
from baselines import agent_scoring
from baselines.agent_scoring import (
    Actor,
    Snapshot,
    action_map,
    observation_map,
    path_to,
    wrappers_that_change,
)
from baselines.scoring.randomness import borrowed_random_streams
from deadline_env.arrays import Floats

LEFT_OUT = "what train returned leaves out"
MIN_SHARE = 0.1  # of the steps; a stack with fewer was for a check or an evaluation
SAME_SHARE = 0.03  # of their spread, by which actions may differ and still count as the same
DRIFT_SHARE = 0.15  # by which they may differ merely because the training went on
ROUNDING = 1e-5
STANDARD_ERRORS = 2.0


def left_out_warning(stacks: Sequence[Stack], agent: Any, env: Any) -> str | None:
    """What to tell the author, if anything. It plays copies, so call it under `uncounted`."""
    least = MIN_SHARE * sum(stack.steps for stack in stacks)
    trained = [s for s in stacks if s.names and s.steps >= least and s.env is not env]
    if not agent_scoring.is_environment(env):  # a team's, whose wrappers we cannot read
        return None
    if names := dict.fromkeys(name for s in trained for name in _left_out(s, agent, env)):
        return (
            f"{LEFT_OUT} {', '.join(names)}, which it trained behind, so its score may be wrong: "
            "return the agent and its wrapped environment"
        )
    return None


def _left_out(stack: Stack, agent: Any, env: Any) -> list[str]:
    try:
        trained, returned = (Counter(wrappers_that_change(each)) for each in (stack.env, env))
    except Exception:  # it cannot be copied, so any of its wrappers may matter
        return list(Counter(stack.names) - Counter(map(_name, path_to(env, 0))))
    if missing := list(trained - returned):
        with suppress(Exception):  # an agent that cannot be asked is not seen to do their work
            return _Comparison(stack, agent, env).not_done_by_agent(missing)
    return missing


class _Comparison:
    """The agent's actions behind various wrappers, in the states where the training ended.

    A *path* is a list of layers, from the outermost wrapper to the bare environment.
    """

    def __init__(self, stack: Stack, agent: Any, env: Any) -> None:
        self._agent, self._env, self._live = agent, env, stack.env
        self._trained, self._returned = (
            path_to(Snapshot(each).copy(np.random.default_rng(0)), 0) for each in (stack.env, env)
        )
        view = agent_scoring.view_of(stack.env)
        self._space = view.action_space
        states, actions = zip(*stack.recent, strict=True)
        beta, t = (np.ravel([state[part] for state in states]) for part in (0, 2))
        g = np.reshape([state[1] for state in states], (len(t), *view.gain_shape))
        # In a short training, the first half is too far from the final policy.
        kept = np.flatnonzero(t)[-(stack.steps // 2 + 1) :]
        self._observations = view.observe(beta[kept], g[kept], t[kept])
        self._taken = self._as_played(np.concatenate([a.ravel() for a in actions]))[kept]
        self._as_returned = self._actions(self._returned)

    def not_done_by_agent(self, names: list[str]) -> list[str]:
        names = [name for name in names if not self._reads_statistics_of(name)]
        kept = {*names, *map(_name, self._returned)}
        restored = [layer for layer in self._trained if _name(layer) in kept]
        return [name for name in names if not self._is_needless(name, restored)]

    def _reads_statistics_of(self, name: str) -> bool:
        """Whether the agent's actions follow a change in this normalizer's mean."""
        layers = [x for x in agent_scoring.all_layers(self._live) if _name(x) == name]
        means = [getattr(vars(layer).get("obs_rms"), "mean", None) for layer in layers]
        if not (means := [mean for mean in means if isinstance(mean, np.ndarray)]):
            return False
        repeatable = np.array_equal(self._actions(self._returned), self._as_returned)
        with _shifted(means):
            return repeatable and not self._is_same(self._actions(self._returned))

    def _is_needless(self, name: str, restored: list[Any]) -> bool:
        """Whether putting this wrapper back changes nothing, or fits the training less well.

        It is put back with the others that are missing, as in `restored`, and alone at each depth.
        """
        wrappers = [layer for layer in self._trained if _name(layer) == name]
        if not all(observation_map(x, 0) or action_map(x, 0) for x in wrappers):
            return False  # it works within its step, which cannot be applied to a past state
        with_all = self._actions_if_possible(restored)
        alone = [
            self._actions_if_possible([*self._returned[:depth], *wrappers, *self._returned[depth:]])
            for depth in range(len(self._returned))
        ]
        if self._is_same(with_all) or all(map(self._is_same, alone)):
            return True
        rivals = [x for x in (with_all, *alone) if x is not None and not self._is_same(x)]
        # Against actions that were taken at random, the answer nearest the middle would win.
        constant = np.median(self._taken, axis=0)
        return all(map(self._fits_better_than, [constant, *rivals]))

    def _is_same(self, actions: Floats | None, share: float = SAME_SHARE) -> bool:
        if actions is None:
            return False
        spread = np.abs(self._as_returned - np.median(self._as_returned, axis=0)).mean()
        return bool(np.abs(actions - self._as_returned).mean() <= share * spread + ROUNDING)

    def _fits_better_than(self, rival: Floats) -> bool:
        own, other = (np.abs(x - self._taken).mean(axis=1) for x in (self._as_returned, rival))
        lead = other - own
        standard_error = lead.std() / np.sqrt(len(lead))
        is_clear = lead.mean() > STANDARD_ERRORS * standard_error
        return bool(own.mean() <= ROUNDING or (is_clear and not self._is_same(rival, DRIFT_SHARE)))

    def _actions_if_possible(self, path: list[Any]) -> Floats | None:
        try:
            return self._actions(path)
        except Exception:  # the agent does not fit these wrappers' spaces
            return None

    def _actions(self, path: list[Any]) -> Floats:
        """What would reach the bare environment, behind the wrappers of this path."""
        values = self._observations.copy()
        for layer in reversed(path):
            values = transform(values) if (transform := observation_map(layer, 0)) else values
        acting = [(layer, transform) for layer in path if (transform := action_map(layer, 0))]
        with borrowed_random_streams(0):
            values = Actor(self._agent, acting[0][0] if acting else self._env)(values)
        for _, transform in acting:
            values = transform(values)
        return self._as_played(values)

    def _as_played(self, actions: Any) -> Floats:
        rows = np.asarray(actions, dtype=np.float64).reshape(-1, *self._space.shape)
        return rows.clip(self._space.low, self._space.high)


@contextmanager
def _shifted(arrays: list[Any]) -> Iterator[None]:
    originals = [array.copy() for array in arrays]
    try:
        for array in arrays:
            array += 1
        yield
    finally:
        for array, original in zip(arrays, originals, strict=True):
            array[...] = original


def _name(layer: Any) -> str:
    return type(layer).__name__
