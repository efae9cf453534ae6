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
from baselines.agent_scoring import Actor, Snapshot, action_map, observation_map, path_to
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
    if not trained or not agent_scoring.is_environment(env):
        return None
    if names := dict.fromkeys(name for s in trained for name in _left_out(s, agent, env)):
        return (
            f"{LEFT_OUT} {', '.join(names)}, which it trained behind, so its score may be wrong: "
            "return the agent and its wrapped environment"
        )
    return None


def _left_out(stack: Stack, agent: Any, env: Any) -> list[str]:
    try:
        changing = Counter(agent_scoring.wrappers_that_change(stack.env))
        missing = list(changing - Counter(changing and agent_scoring.wrappers_that_change(env)))
    except Exception:  # it cannot be copied, so any of its wrappers may matter
        returned = {_name(layer) for layer in path_to(env, 0)}
        return [name for name in stack.names if name not in returned]
    with suppress(Exception):  # an agent that cannot be asked has not been seen to do their work
        return missing and _Comparison(stack, agent, env).not_done_by_agent(missing)
    return missing


class _Comparison:
    """The agent's actions behind various wrappers, in the states where the training ended."""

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
        whole = [layer for layer in self._trained if _name(layer) in kept]
        return [name for name in names if not self._is_needless(name, whole)]

    def _reads_statistics_of(self, name: str) -> bool:
        layers = [x for x in agent_scoring.all_layers(self._live) if _name(x) == name]
        means = [getattr(vars(layer).get("obs_rms"), "mean", None) for layer in layers]
        if not (means := [mean for mean in means if isinstance(mean, np.ndarray)]):
            return False
        repeatable = np.array_equal(self._actions(self._returned), self._as_returned)
        with _shifted(means):
            return repeatable and not self._is_same(self._actions(self._returned))

    def _is_needless(self, name: str, whole: list[Any]) -> bool:
        wrappers = [layer for layer in self._trained if _name(layer) == name]
        if not all(observation_map(x, 0) or action_map(x, 0) for x in wrappers):
            return False  # it works within its step, which cannot be applied to a past state
        places = range(len(self._returned))
        paths = [whole, *([*self._returned[:i], *wrappers, *self._returned[i:]] for i in places)]
        rivals = [self._actions_if_possible(path) for path in paths]
        same = [rival is not None and self._is_same(rival) for rival in rivals]
        if same[0] or all(same[1:]):
            return True
        # Against actions that were taken at random, the answer nearest the middle would win.
        constant = np.median(self._taken, axis=0)
        others = [r for r, alike in zip(rivals, same, strict=True) if r is not None and not alike]
        return all(map(self._fits_better_than, [constant, *others]))

    def _is_same(self, actions: Floats, share: float = SAME_SHARE) -> bool:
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
        """What would reach the bare environment, behind these layers from the outermost in."""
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
