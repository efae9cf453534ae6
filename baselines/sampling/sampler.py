"""How many episodes to play, in batches of what size, and when to stop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from baselines.progress import stage
from baselines.sampling.reference import Reference
from baselines.sampling.rollout import BaseActor, Rollout
from baselines.sampling.sample import MIN_GROUPS, TARGET_SHARE, Sample
from deadline_env.arrays import Floats
from deadline_env.base.problem import BaseProblem

MIN_EPISODES, MAX_EPISODES, MAX_STEPS = 100, 10_000_000, 50_000_000
# The limit on the work of a score whose episodes are not given.
MAX_DEFAULT_EPISODES, MAX_DEFAULT_DRAWS = 1_000_000, 30_000_000
GROWTH = 1.5  # between two looks at the interval; each look is a chance to stop on a narrow one
# One draw may serve a whole batch, so a random actor gets batches small enough for so many calls.
CALLS_IF_RANDOM, MIN_ROUNDS_IF_RANDOM = 20_000, 100
MAX_CALLS_IN_TURN = 160_000  # so episodes of thousands of steps get fewer rounds
NUMBERS_HELD = 100_000  # of steps, before they are turned into regrets


@dataclass(frozen=True)
class Settings:
    """A score plays `least` episodes, and then goes on to `most` until it is precise."""

    least: int
    most: int
    seed: int
    confidence: float
    is_default: bool

    @classmethod
    def fixed(cls, episodes: int, seed: int = 0, confidence: float = 0.95) -> Self:
        """For exactly so many episodes."""
        return cls(episodes, episodes, seed, confidence, is_default=False)

    @classmethod
    def checked(
        cls, reference: Reference, episodes: int | None, seed: int, confidence: float
    ) -> Self:
        """From the arguments of a public function."""
        check_settings(reference.problem, episodes, seed, confidence)
        if episodes is not None:
            return cls.fixed(int(episodes), seed, confidence)
        least = max(reference.min_episodes, MIN_EPISODES)
        most = min(MAX_DEFAULT_EPISODES, MAX_DEFAULT_DRAWS // reference.problem.draws_per_episode)
        return cls(least, max(least, most), seed, confidence, is_default=True)

    def within(self, least: int, most: int) -> Self:
        """With a default that is no larger than this, for episodes that are slow to play."""
        if not self.is_default:
            return self
        least = max(min(self.least, least), MIN_EPISODES)
        return replace(self, least=least, most=max(min(self.most, most), least))

    def rows_if_random(self, problem: BaseProblem, actor: BaseActor) -> int:
        """How many episodes a random actor may play side by side."""
        planned = max(self.least, self.most // 10)
        calls = planned * problem.max_steps * actor.calls_per_step
        rounds = affordable_rounds(problem, MIN_ROUNDS_IF_RANDOM)
        return max(min(calls // CALLS_IF_RANDOM, self.least // rounds), 1)

    def looks(self) -> Iterator[int]:
        """The numbers of episodes at which the interval is looked at."""
        episodes = self.least
        while episodes < self.most:
            yield episodes
            episodes = math.ceil(GROWTH * episodes)
        yield self.most

    def doubts(self, sample: Sample) -> list[str]:
        """What to warn of, given the sample at which a score stopped."""
        if sample.doubts or sample.is_precise or not self.is_default:
            return sample.doubts
        return [
            f"the score stopped early, at its limit of {sample.episodes:,} episodes, before its "
            f"interval was within ±{sample.reference.target_db:g} dB or {TARGET_SHARE:.0%} of the "
            "gap: give more as `episodes`"
        ]


def affordable_rounds(problem: BaseProblem, wanted: int) -> int:
    """How many rounds to play at least, if the episodes of one round may share noise."""
    return min(wanted, max(MAX_CALLS_IN_TURN // problem.max_steps, MIN_GROUPS))


def check_settings(
    problem: BaseProblem, episodes: int | None, seed: int = 0, confidence: float = 0.95
) -> None:
    """Refuse settings that are out of range."""
    most = max(MAX_EPISODES, MAX_STEPS // problem.max_steps)
    if episodes is not None and not (
        isinstance(episodes, int | np.integer) and MIN_EPISODES <= episodes <= most
    ):
        raise ValueError(
            f"episodes must be a whole number from {MIN_EPISODES} to {most}, not {episodes!r}"
        )
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ValueError(f"seed must be a whole number, at least 0, not {seed!r}")
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}")


class Sampler:
    """Plays a rollout, and keeps only each episode's sums of regrets."""

    def __init__(self, rollout: Rollout, actor: BaseActor, reference: Reference) -> None:
        self._rollout, self._actor, self._reference = rollout, actor, reference
        self._sums: Floats = np.zeros((1, 0))
        self._choices = 0
        actor.begin()

    def sample(
        self, settings: Settings, chances: tuple[float, ...] = (), independent: bool = False
    ) -> Sample:
        """Play on until a sample is precise and raises no doubt, or the settings allow no more.

        Args:
            settings: The episodes and the confidence.
            chances: The `Behaviour.chance` of the actor, and of anything else that may be random.
            independent: Whether it is known that no two episodes share any noise.
        """
        rollout = self._rollout
        for episodes in settings.looks():
            self.play(episodes)
            counted = rollout.counted(episodes)
            sums = _padded(self._sums, counted.max() + 1)
            sample = Sample(
                sums[:, counted],
                self._reference,
                settings.confidence,
                [] if independent else rollout.groupings(counted),
                rollout.weights(counted),
                self._choices / sums.shape[1],
                chances,
            )
            if episodes == settings.most or (sample.is_precise and not sample.doubts):
                break
        return sample

    def play(self, episodes: int) -> None:
        """Play on until so many episodes have ended."""
        rollout = self._rollout
        numbers_per_step = rollout.rows * (2 + math.prod(rollout.problem.decision_shape))
        steps_held = math.ceil(NUMBERS_HELD / numbers_per_step)
        with stage("simulating episode", episodes) as progress:
            for step, _ in enumerate(rollout.play(self._actor, episodes)):
                if step % steps_held == 0:
                    self._add_choices()
                    progress.done = min(self._sums.shape[1], episodes)
            self._add_choices()

    def _add_choices(self) -> None:
        if (choices := self._rollout.take_choices()) is None:
            return
        with np.errstate(over="ignore"):
            parts = self._reference.regret_parts(choices.state, choices.decisions)
        if not self._choices:
            self._sums = np.zeros((len(parts), 0))
        self._choices += len(choices.episodes)
        self._sums = _padded(self._sums, choices.episodes.max() + 1)
        for sums, part in zip(self._sums, parts, strict=True):
            np.add.at(sums, choices.episodes, part)


def _padded(sums: Floats, episodes: int) -> Floats:
    """With zeros for the episodes that have made no choice."""
    missing = episodes - sums.shape[1]
    return np.pad(sums, [(0, 0), (0, missing)]) if missing > 0 else sums
