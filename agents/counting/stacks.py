"""The stacks of wrappers through which a learner steps its environment, and its latest actions.

An environment does not know what wraps it. But a wrapper's `step` calls that of the environment
within, so while a step is counted, the whole stack is among the callers.

With a vector of subprocesses, the stack has two parts. Each subprocess saves the inner part in a
folder. The outer part is looked for among the job's live objects once the training is over.
"""

import gc
import inspect
import os
import pickle
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import FrameType
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv, VectorWrapper

from agents.counting.budget import FILE_PREFIX
from baselines.agent_scoring import Snapshot, is_environment, path_to
from baselines.agent_scoring.layers import SB3_VECTORS

RECENT_STEPS = 4000
SAVE_GROWTH = 1.15  # a subprocess may be killed at any time, so it saves as its steps grow
STEP_METHODS = frozenset({"step", "step_wait"})


@dataclass
class Stack:
    """One way in which the environment was wrapped."""

    names: tuple[str, ...]  # the wrappers' classes, from the outermost in
    env: Any  # the outermost; None if it could not be brought from a subprocess
    steps: int
    recent: deque[tuple[Any, Any]]  # the bare environment's states, and the actions that it got


class StackLog:
    """Called on every step, as `Budget.on_step`. `owner` is the id of the job's process."""

    def __init__(self, folder: str, owner: int) -> None:
        self._folder, self._owner, self._process = folder, owner, os.getpid()
        self._stacks: dict[tuple[type, ...], Stack] = {}
        self._saved_at = 0
        self._kept_frames: list[FrameType] = []

    def __call__(self, steps: int) -> None:
        if self._process != os.getpid():  # forked, with the parent's stacks
            self._process, self._stacks, self._saved_at = os.getpid(), {}, 0
        if not (stepping := _steps_under_way()):
            return
        (bare, action), (outermost, _) = stepping[0], stepping[-1]
        kinds = tuple(type(layer) for layer, _ in stepping)
        if kinds not in self._stacks:
            calls = max(RECENT_STEPS // getattr(bare, "num_envs", 1), 1)
            names = tuple(kind.__name__ for kind in reversed(kinds[1:]))
            self._stacks[kinds] = Stack(names, None, 0, deque(maxlen=calls))
        stack = self._stacks[kinds]
        stack.env = outermost
        stack.steps += steps
        with suppress(Exception):  # the environment has its own words for a bad action
            stack.recent.append((bare.state, np.array(action, dtype=np.float32)))
        if self._process != self._owner:
            self._save()

    def keep_callers(self) -> None:
        """Called as a subprocess starts, so that the wrappers around it outlive `train`."""
        self._kept_frames = list(_callers())

    def __reduce__(self) -> tuple[Any, ...]:
        self.keep_callers()
        return StackLog, (self._folder, self._owner)

    def stacks(self) -> list[Stack]:
        """Those of every process, each as an environment in this one."""
        saved = {int(file.stem): file for file in Path(self._folder).glob("*.pickle")}
        outer = _wrappers_by_subprocess() if saved else {}
        remote: dict[tuple[str, ...], Stack] = {}
        for process, file in saved.items():
            path = outer.get(process, [])
            for stack in pickle.loads(file.read_bytes()):
                names = (*(type(layer).__name__ for layer in path), *stack.names)
                if names in remote:
                    remote[names].steps += stack.steps
                else:
                    remote[names] = replace(stack, names=names, env=None)
                    with suppress(Exception):  # a check must not cost a job its score
                        remote[names].env = _rebuilt(path, stack.env)
        return [*self._stacks.values(), *remote.values()]

    def _save(self) -> None:
        steps = sum(stack.steps for stack in self._stacks.values())
        if steps < SAVE_GROWTH * self._saved_at:
            return
        self._saved_at, stacks = steps, self._stacks.values()
        try:
            content = cloudpickle.dumps([replace(s, env=Snapshot(s.env)) for s in stacks])
        except Exception:  # whatever the wrappers' attributes choose to raise
            content = pickle.dumps([replace(s, env=None) for s in stacks])
        partial = Path(self._folder, f"{self._process}.partial")
        with suppress(OSError):  # the job may be over
            partial.write_bytes(content)
            partial.replace(partial.with_suffix(".pickle"))


@contextmanager
def logged_stacks() -> Iterator[StackLog]:
    """For a process that serves one job, since the hook on forking cannot be taken off."""
    prefix = f"{FILE_PREFIX}{os.getpid()}-"
    with tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True) as folder:
        log = StackLog(folder, os.getpid())
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(before=log.keep_callers)
        yield log


def _callers() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        yield frame


def _steps_under_way() -> list[tuple[Any, Any]]:
    """Each environment that is in mid-step, from the bare one out, and the action that it got."""
    steps: list[tuple[Any, Any]] = []
    for frame in _callers():
        if frame.f_code.co_name in STEP_METHODS:
            arguments = iter(frame.f_locals.values())
            layer, action = next(arguments, None), next(arguments, None)
            called_its_base_class = steps and layer is steps[-1][0]
            if is_environment(layer) and not called_its_base_class:
                steps.append((layer, action))
    return steps


def _wrappers_by_subprocess() -> dict[int, list[Any]]:
    """By process id, the layers from the outermost wrapper down to its subprocess vector."""
    kinds = VectorWrapper, getattr(sys.modules.get(SB3_VECTORS), "VecEnvWrapper", VectorWrapper)
    paths = [path_to(value, 0) for value in gc.get_objects() if issubclass(type(value), kinds)]
    return {
        process.pid: path
        for path in sorted(paths, key=len)  # so the longest is kept
        for process in vars(path[-1]).get("processes", ())
    }


def _rebuilt(path: list[Any], inner: Snapshot) -> Any:
    """Copies of a subprocess's environment beneath shallow copies of the layers around it."""
    rng = np.random.default_rng(0)
    if not path:
        return inner.copy(rng)
    *wrappers, replaced = path
    makers = [lambda: inner.copy(rng)] * replaced.num_envs
    if isinstance(replaced, VectorEnv):
        env = SyncVectorEnv(makers, autoreset_mode=vars(replaced)["autoreset_mode"])
    else:
        env = sys.modules[SB3_VECTORS].DummyVecEnv(makers)
    for wrapper in reversed(wrappers):
        copied = object.__new__(type(wrapper))
        vars(copied).update({k: env if v is replaced else v for k, v in vars(wrapper).items()})
        env, replaced = copied, wrapper
    return env
