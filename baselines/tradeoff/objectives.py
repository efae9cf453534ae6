"""The two objectives as a vector reward, as MO-Gymnasium's tools read it."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from baselines.tradeoff.curve import frontier
from deadline_env.views import CEILING, View


class MultiObjective(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Makes the reward [−energy, −miss], for a single environment with a peak power.

    The energy is in the units of the environment's own reward, and `miss_price` plays no part.

    Args:
        env: A single environment of either id. It gains the `reward_space`, `reward_dim` and
            `pareto_front` that MO-Gymnasium's tools read; that package is not needed.

    Raises:
        ValueError: If `env` is a vector environment, or has no peak power.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        view = getattr(getattr(env, "unwrapped", None), "view", None)
        if not (isinstance(env, gymnasium.Env) and isinstance(view, View)):
            raise ValueError("MultiObjective wraps one deadline_env environment, not a vector")
        if view.problem.peak_power is None:
            raise ValueError("MultiObjective needs a peak_power: without one, no packet is missed")
        super().__init__(env)
        self._view = view
        # The normalized form charges two slots at once.
        most = min(2 * view.problem.peak_power / view.energy_unit, CEILING)
        self.reward_space = Box(np.float32([-most, -1]), np.float32([0, 0]))  # type: ignore[arg-type]
        self.reward_dim = 2
        # MO-Gymnasium and its learners look for these on the unwrapped environment.
        for name in ("reward_space", "reward_dim", "pareto_front"):
            setattr(env.unwrapped, name, getattr(self, name))

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        rewards = -np.array([info["charged_energy"], info["cost"]], dtype=np.float32)
        return observation, rewards, terminated, truncated, info

    def pareto_front(self, gamma: float = 1.0) -> list[NDArray[np.float64]]:
        """The expected returns of optimal policies, from the cheapest to the most reliable.

        Args:
            gamma: The discount, which must be 1.

        Returns:
            A vector [−energy, −miss] for each point of the frontier.

        Raises:
            ValueError: For any other discount.
        """
        if gamma != 1:
            raise ValueError(f"the frontier is known only with no discount, gamma=1, not {gamma!r}")
        front, least = [], np.inf
        for _, miss, energy in frontier(self._view.problem).points:
            if miss < least * (1 - 1e-6):
                front.append(-np.array([energy / self._view.energy_unit, miss]))
                least = miss
        return front
