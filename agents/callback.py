"""The exact gap, logged while a user's own Stable-Baselines3 model trains."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from baselines import Score, from_agent, score
from baselines.scoring.adapters import view_of


class ExactGapCallback(BaseCallback):
    """Scores the deterministic policy every `every` environment steps, and when training ends.

    It logs `exact/gap_db` and `exact/energy`, and keeps (steps, Score) pairs in `history`. It
    draws no random numbers, so the training is the same with it as without. It follows
    `VecNormalize`, but no other wrapper that changes observations or actions.
    """

    def __init__(self, every: int = 10_000, tolerance_db: float = 0.002) -> None:
        if not every >= 1:
            raise ValueError(f"every must be at least 1 step, not {every!r}")
        super().__init__()
        self.every, self.tolerance_db = every, tolerance_db
        self.history: list[tuple[int, Score]] = []

    def _on_training_start(self) -> None:
        view = view_of(self.training_env)
        if self.model.action_space != view.action_space:
            raise ValueError(
                "a wrapper has changed the action space, so the model's actions are not the "
                "environment's: score it with from_agent, undoing the wrapper inside act"
            )
        self._problem, self._last_scored = view.problem, self.model.num_timesteps

    def _on_step(self) -> bool:
        if self.num_timesteps // self.every > self._last_scored // self.every:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        # The model may have been updated since a score at this same step.
        if self.history and self.history[-1][0] == self.num_timesteps:
            self.history.pop()
        self._measure()

    def _measure(self) -> None:
        policy = from_agent(self._act, self.training_env)
        scored = score(policy, self._problem, tolerance_db=self.tolerance_db)
        self._last_scored = self.num_timesteps
        self.history.append((self.num_timesteps, scored))
        self.logger.record("exact/gap_db", scored.gap_db)
        self.logger.record("exact/energy", scored.energy)
        self.logger.dump(self.num_timesteps)

    def _act(self, observations: Any) -> Any:
        if normalizer := self.model.get_vec_normalize_env():
            observations = normalizer.normalize_obs(observations)
        return self.model.predict(observations, deterministic=True)[0]
