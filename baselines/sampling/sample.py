"""The episodes played so far: their score, and the reasons not to trust its intervals."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from baselines.sampling.intervals import SampleMean, effective_size, sample_mean, tail_exponent
from baselines.sampling.reference import Figures, Reference
from baselines.sampling.scores import Interval, SampledScore
from deadline_env.arrays import Floats, Ints

TARGET_SHARE = 0.03  # of the gap: an interval within this, or the reference's target, is precise
MAX_BLOCKS = 100  # of consecutive rounds, since noise may last for several
MIN_GROUPS = 16  # fewer would widen the interval by chance alone
MIN_EFFECTIVE_SAMPLES = 10
# For the tail, and for its outermost quarter. Past both, intervals were seen to hold too seldom.
MAX_TAIL_EXPONENT, MAX_FAR_TAIL_EXPONENT = 2 / 3, 1 / 2
# A random action costs most in a rare fade, so intervals hold only once many have been played.
RARE_CHANCE, MIN_RANDOM_ACTIONS = 0.1, 4000


@dataclass(frozen=True)
class Sample:
    """Each episode's sums of `Reference.regret_parts`, shaped [part, episode]."""

    parts: Floats
    reference: Reference
    confidence: float
    groupings: list[Ints]  # as a rollout gives them, or none if the episodes are independent
    weights: Floats | None
    choices: float  # the mean number in an episode
    chances: tuple[float, ...]  # for each source of randomness, the share of choices that it moves

    @property
    def episodes(self) -> int:
        return self.parts.shape[1]

    def mean(self, values: Floats, confidence: float | None = None) -> SampleMean:
        """The mean of a number for each episode, with its interval."""
        return sample_mean(values, confidence or self.confidence, self._groups, self.weights)

    @cached_property
    def gap_db(self) -> SampleMean:
        """The gap, with the interval of its sampling noise alone."""
        return SampleMean(*map(self._decibels, self.mean(self.parts[0])))

    @property
    def is_precise(self) -> bool:
        gap, low, high = self.gap_db
        target = max(self.reference.target_db, TARGET_SHARE * gap)
        return gap == math.inf or max(high - gap, gap - low) <= target

    @cached_property
    def doubts(self) -> list[str]:
        """Why the truth may lie outside the intervals. More episodes may remove each."""
        doubt = self._figures.doubt or self._too_few_random_actions() or self._undersampled_tail()
        return [doubt] if doubt else []

    def score(self) -> SampledScore:
        """The figures, with intervals that include the optimum's own numerical error."""
        error_db, (gap, low, high) = self.reference.error_db, self.gap_db
        energy, miss, cost, _, delay = self._figures

        def widened(figure: SampleMean) -> Interval:
            return figure.low / 10 ** (error_db / 10), figure.high * 10 ** (error_db / 10)

        return SampledScore(
            energy=energy.mean,
            optimal_energy=self.reference.energy,
            gap_db=gap,
            interval_db=(max(low - error_db, 0.0), high + error_db),
            episodes=self.episodes,
            miss_probability=miss.mean,
            miss_price=self.reference.miss_price,
            energy_interval=widened(energy),
            miss_interval=miss[1:],
            cost_interval=widened(cost),
            confidence=self.confidence,
            delay=delay.mean if delay else None,
            delay_interval=delay[1:] if delay else None,
            delay_cost=cost.mean - energy.mean if delay else 0.0,
        )

    @cached_property
    def _figures(self) -> Figures:
        return self.reference.figures(self.parts, self.mean, self.weights)

    @cached_property
    def _groups(self) -> Ints | None:
        """No way of sharing noise can be ruled out, so this is the one with the widest interval."""
        if not self.groupings:
            return None

        def width(groups: Ints) -> float:
            _, low, high = sample_mean(self.parts[0], self.confidence, groups, self.weights)
            return high - low

        rounds, *others = self.groupings
        blocks = rounds * min(rounds.max() + 1, MAX_BLOCKS) // (rounds.max() + 1)
        others = [each for each in others if each.max() + 1 >= MIN_GROUPS]
        return max([rounds, blocks, *others], key=width)

    def _decibels(self, regret: float) -> float:
        return 10 * math.log10(1 + max(regret, 0) / max(self.reference.cost, 1e-300))

    def _too_few_random_actions(self) -> str | None:
        chance = min(filter(None, self.chances), default=1.0)
        actions = chance * self.choices * self.episodes
        if chance >= RARE_CHANCE or actions >= MIN_RANDOM_ACTIONS:
            return None
        needed = MIN_RANDOM_ACTIONS / chance / self.choices
        return (
            f"a random draw changes the play too seldom for {self.episodes:,} episodes to meet its "
            f"costliest actions, so the gap may lie above its interval: play about {needed:,.0f}"
        )

    def _undersampled_tail(self) -> str | None:
        """If a few episodes make up most of the total, rarer ones may add as much again."""
        regrets = self.parts[0] * (1 if self.weights is None else self.weights)
        tail = math.isqrt(4 * self.episodes)
        tail_db = self._decibels(np.sort(regrets)[-tail:].sum() / self.episodes)
        if not self.reference.target_db < tail_db < math.inf:
            return None
        totals = regrets if self._groups is None else np.bincount(self._groups, regrets)
        too_few = effective_size(np.abs(totals)) < min(MIN_EFFECTIVE_SAMPLES, len(totals) / 2)
        is_heavy = (
            tail_exponent(regrets, tail) > MAX_TAIL_EXPONENT
            and tail_exponent(regrets, tail // 4) > MAX_FAR_TAIL_EXPONENT
        )
        if not (too_few or is_heavy):
            return None
        return (
            f"a few of the {self.episodes:,} episodes hold much of the regret, so the energy and "
            "the gap may lie above their intervals: play more episodes"
        )
