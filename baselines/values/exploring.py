"""Calling an agent as it acts in training, and refusing one that has memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.layers import Environment, is_a
from baselines.sampling import batches
from baselines.sampling.batches import Batch
from baselines.sampling.behaviour import OTHER_BATCH_ROUNDING, STANDARD_ERRORS
from deadline_env.arrays import Array, Flags, Floats

SB3_NOISE = "stable_baselines3.common.noise"
NOISE_DRAWS = 100_000
HAS_MEMORY = (
    "the agent's action depends on more than its observation ({}), so the state has no one value: "
    "score_agent still gives its gap"
)


class ExploringActor(Actor):
    """An `Actor` that leaves exploration on, and adds what Stable-Baselines3 adds in training."""

    def __init__(self, agent: Any, env: Environment) -> None:
        super().__init__(agent, env)
        if getattr(agent, "use_sde", False):
            raise ValueError(HAS_MEMORY.format("gSDE keeps its noise for many steps"))
        self._rng = np.random.default_rng(np.random.randint(2**31))
        self._epsilon = getattr(agent, "exploration_rate", None)
        self._noise = _action_noise(getattr(agent, "action_noise", None))
        self.can_stop_exploring = "deterministic" in self._keywords
        # DQN's own `predict` tosses one coin for a whole batch, so its ε is applied here instead.
        if self._epsilon is None and self.can_stop_exploring:
            self._keywords = self._keywords - {"deterministic"}
            self._act = partial(self._act, deterministic=False)

    def __call__(self, observations: Batch, starts: Flags | None = None) -> Batch:
        actions, space = super().__call__(observations, starts), self._space
        if self._epsilon:
            random = space.start + self._rng.integers(space.n, size=len(actions))
            return np.where(self._rng.random(len(actions)) < self._epsilon, random, actions)
        if self._noise is not None:
            noise = self._noise[self._rng.integers(NOISE_DRAWS, size=len(actions))]
            return with_noise(actions, noise, space)
        return actions


def with_noise(actions: Array, noise: Floats, space: Any) -> Array:
    """Stable-Baselines3 adds noise on a scale where the actions run from −1 to 1."""
    return np.clip(actions + noise * (space.high - space.low) / 2, space.low, space.high)


def _action_noise(noise: Callable[[], Floats] | None) -> Floats | None:
    """Draws to be used again and again, since a model's noise gives only one for each call."""
    noise = getattr(noise, "base_noise", noise)
    if noise is None:
        return None
    if not is_a(noise, SB3_NOISE, "NormalActionNoise"):
        raise ValueError(HAS_MEMORY.format(f"{type(noise).__name__} may carry over between steps"))
    return np.array([noise() for _ in range(NOISE_DRAWS)])


@contextmanager
def modes_kept(agent: Any) -> Iterator[None]:
    """Stable-Baselines3's `predict` leaves its networks in evaluation mode. This puts them back."""
    policy = getattr(agent, "policy", agent)
    modules = policy.modules() if is_a(policy, "torch.nn", "Module") else ()
    modes = [(module, module.training) for module in modules]
    try:
        yield
    finally:
        for module, training in modes:
            module.training = training


def require_no_memory(actor: Actor, shown: list[tuple[Batch, Flags]]) -> None:
    """Refuse an actor unless its answers are independent draws that depend on their own rows alone.

    It is shown the steps of some episodes twice in order, and once shuffled. For a sound actor, the
    three answers to an observation are interchangeable, so the signs below are fair coins.
    """
    steps, rows = len(shown), len(shown[0][1])
    first, second = (_answers(actor, shown) for _ in range(2))
    if actor.memory is not None:
        raise ValueError(HAS_MEMORY.format("it is recurrent"))
    order, seen = np.random.default_rng(0).permutation(steps * rows), batches.joined(shown)
    shuffled = np.empty(steps * rows)
    shuffled[order] = _answers(actor, [batches.rows(seen, own) for own in np.split(order, steps)])
    rounding = OTHER_BATCH_ROUNDING * np.abs(first).mean()

    def signs(differences: Floats) -> Floats:
        return (np.sign(differences) * (np.abs(differences) > rounding)).reshape(steps, rows)

    def lean(coins: Floats) -> bool:
        return bool(abs(coins.sum()) > STANDARD_ERRORS * np.count_nonzero(coins) ** 0.5)

    larger, farther = signs(first - second), signs(abs(first - shuffled) - abs(second - shuffled))
    if any(lean(coins[:, 1:] * coins[:, :-1]) for coins in (larger, farther)):
        raise ValueError(
            "the agent uses one random draw for a whole batch, so its values cannot be sampled "
            "precisely: draw noise for each row, as in rng.normal(size=actions.shape)"
        )
    if any(lean(coins[1:] * coins[:-1]) for coins in (larger, farther)):
        raise ValueError(HAS_MEMORY.format("its noise carries over between steps"))
    if lean(signs(abs(first - shuffled) - abs(first - second))):
        raise ValueError(HAS_MEMORY.format("it answers otherwise when the steps are shuffled"))


def _answers(actor: Actor, shown: list[tuple[Batch, Flags]]) -> Floats:
    """One number for each observation."""
    actor.begin()
    entries = np.concatenate([batches.flat(actor(*step)) for step in shown]).clip(-1e30, 1e30)
    return entries @ np.linspace(1, 2, entries.shape[1])
