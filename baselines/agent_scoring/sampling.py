"""A score from the regrets of episodes that are played through the real wrappers.

Sub-environments play side by side, and a *round* is one episode in each. A round's episodes may
share noise: an agent may draw once for a whole batch, and copies of a wrapper may draw alike. A
copy's episodes may too, if a wrapper keeps what it drew. No generator can be ruled out, so the
interval is the widest of those that treat rounds, copies or sub-environments as the samples.
"""

import math
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from baselines.agent_scoring.actor import Actor
from baselines.agent_scoring.draws import draws_of, mixes_rows
from baselines.agent_scoring.optima import optimum_of
from baselines.agent_scoring.rollout import RolloutBatch
from baselines.optimum.costs import TINY
from baselines.scoring.estimate import AccuracyWarning
from baselines.scoring.intervals import sample_mean
from baselines.scoring.randomness import CALLS_TO_SEE_RARE_COIN, GeneratorWatch
from baselines.scoring.regrets import SampledScore, regret_parts, score_from_regrets
from deadline_env.arrays import Floats, Ints
from deadline_env.views import BaseView

MIN_ROUNDS = 30
MAX_BLOCKS = 100  # of consecutive rounds, since noise may last for several
MIN_GROUPS = 16  # fewer copies would widen the interval by chance alone
NUMBERS_HELD = 250_000  # of recorded steps, before they are turned into regrets
# Sampling that may stop early does so once the interval is within either of these.
TARGET_DB, TARGET_SHARE = 0.002, 0.03
MIN_EPISODES_TO_STOP = 1000
SHARED_DRAW_CALLS = 20_000  # an agent that draws once for a batch gets batches small enough
# A coin's actions may meet deep fades, so intervals hold too seldom until it has come up so often.
RARE_CHANCE, MIN_RARE_DRAWS = 0.1, 4000


def affordable_episodes(view: BaseView) -> int:
    """The most episodes to play unasked: about 20 s at 256 links, and a minute at 4."""
    return 20_000_000 // (40 + math.prod(view.gain_shape)) // view.problem.slots


class RegretSums:
    """Plays a rollout for up to `most_rounds`, and keeps only each episode's sum of regrets."""

    def __init__(self, rollout: RolloutBatch, actor: Actor, most_rounds: int) -> None:
        self.optimal = optimum_of(rollout.view.problem)
        self._rollout, self._actor, self._most_rounds = rollout, actor, most_rounds
        self._sums = np.zeros((1, most_rounds * len(rollout.sub_envs)))

    def until(self, rounds: int) -> Floats:
        """Play on to this many rounds, and give the sums as [part, round, sub-environment]."""
        rollout, count = self._rollout, len(self._rollout.sub_envs)
        steps_held = math.ceil(NUMBERS_HELD / count / (3 + 2 * math.prod(rollout.view.gain_shape)))
        for step, _ in enumerate(rollout.until(rounds), 1):
            rollout.step(self._actor(rollout.observations, rollout.starts))
            if step % steps_held == 0:
                self._add_recorded_steps()
        self._add_recorded_steps()
        return self._sums.reshape(-1, self._most_rounds, count)[:, :rounds]

    def _add_recorded_steps(self) -> None:
        taken = self._rollout.take_choices()
        if not (steps := [(n, *choice) for n, own in enumerate(taken) for choice in own]):
            return
        sub_env, episode, beta, g, t, nats = map(np.array, zip(*steps, strict=True))
        index, size = episode * len(taken) + sub_env, self._sums.shape[1]
        if getattr(self.optimal.problem, "miss_price", None) is None:
            parts = [self.optimal.regret(beta, g, t, nats)]
        else:
            parts = list(regret_parts(self.optimal, beta, g, t, nats))
        # Some sub-environments may run ahead of the last round.
        self._sums = self._sums + [np.bincount(index, part, size)[:size] for part in parts]


def rough_gap_db(rollout: RolloutBatch, actor: Actor, episodes: int) -> float:
    """The gap over about this many episodes, with no interval."""
    rounds = math.ceil(episodes / len(rollout.sub_envs))
    sums = RegretSums(rollout, actor, rounds)
    return _decibels(float(sums.until(rounds)[0].mean()), sums.optimal.cost)


def score_by_sampling(
    start: Callable[[int], RolloutBatch],
    copies: int,
    actor: Actor,
    *,
    wrappers_chance: float,
    episodes: int,
    confidence: float,
    may_stop: bool,
) -> SampledScore:
    """The score of so many episodes, or with `may_stop` of as many as meet the target.

    `start` begins a rollout of a given number of copies, which will be at most `copies`.
    `wrappers_chance` is the share of slots that the wrappers' draws change.
    """
    rollout = start(copies)
    slots = rollout.view.problem.slots
    chance, shared = draws_of(actor, rollout.observations, slots)
    agents_tosses = _tosses_needed(chance)
    if shared:
        planned = min(episodes, CALLS_TO_SEE_RARE_COIN) if may_stop else episodes
        fitting = planned * slots / rollout.width / max(SHARED_DRAW_CALLS, 2 * agents_tosses)
        rollout = start(min(max(int(fitting), 1), copies))
        agents_tosses *= len(rollout.sub_envs)
    elif not chance and mixes_rows(actor, rollout.observations, slots):
        rollout = start(1)  # it gets the batches that it trained on
    choices = max(agents_tosses, _tosses_needed(wrappers_chance))
    needed = math.ceil(choices / (slots - 1)) if slots > 1 else 0
    result = _score(rollout, actor, episodes, confidence, needed if may_stop else None)
    if result.episodes < needed:
        warnings.warn(
            "a random draw of the agent's or a wrapper's changes the play too seldom for "
            f"{result.episodes:,} episodes, so the gap may lie above its interval: play about "
            f"{needed:,}",
            AccuracyWarning,
            stacklevel=4,
        )
    return result


def _tosses_needed(chance: float) -> float:
    return MIN_RARE_DRAWS / chance if 0 < chance < RARE_CHANCE else 0.0


def _score(
    rollout: RolloutBatch, actor: Actor, episodes: int, confidence: float, stop_from: int | None
) -> SampledScore:
    """Play all the episodes or, from `stop_from` on, only until the interval meets the target."""
    may_stop = stop_from is not None
    count, view = len(rollout.sub_envs), rollout.view
    # A wide vector plays more episodes than are counted, to have enough rounds.
    enough = min(MIN_ROUNDS, max(affordable_episodes(view) // count, 3))
    most_rounds = max(math.ceil(episodes / count), enough)
    watch = GeneratorWatch(actor, *rollout.wrappers_attributes)
    sums = RegretSums(rollout, actor, most_rounds)
    for rounds in _growing(enough, most_rounds) if may_stop else [most_rounds]:
        counted = rounds * count if may_stop else episodes
        in_round, sub_env = np.arange(counted) * rounds // counted, np.arange(counted) % count
        regrets = sums.until(rounds)[:, in_round, sub_env]
        blocks = in_round * min(rounds, MAX_BLOCKS) // rounds
        groups = _most_cautious(regrets[0], confidence, blocks, sub_env // rollout.width, sub_env)
        # An interval knows nothing of a rare coin that has not come up yet.
        fewest = CALLS_TO_SEE_RARE_COIN if may_stop and watch.moved() else MIN_EPISODES_TO_STOP
        may_end = counted >= max(fewest, stop_from or 0)
        if may_end and _meets_target(regrets[0], groups, confidence, sums.optimal.cost):
            break
    return score_from_regrets(regrets, sums.optimal, confidence, groups=groups)


def _growing(rounds: int, most: int) -> Iterator[int]:
    """Few looks at the interval, since each is a chance to stop on one that is too narrow."""
    while rounds < most:
        yield rounds
        rounds = math.ceil(1.5 * rounds)
    yield most


def _most_cautious(regrets: Floats, confidence: float, blocks: Ints, *others: Ints) -> Ints:
    """The grouping that gives the widest interval."""

    def width(groups: Ints) -> float:
        _, low, high = sample_mean(regrets, confidence, groups)
        return high - low

    return max([blocks, *(each for each in others if each.max() + 1 >= MIN_GROUPS)], key=width)


def _meets_target(regrets: Floats, groups: Ints, confidence: float, least: float) -> bool:
    gap, low, high = (_decibels(end, least) for end in sample_mean(regrets, confidence, groups))
    return max(high - gap, gap - low) <= max(TARGET_DB, TARGET_SHARE * gap)


def _decibels(excess: float, least: float) -> float:
    return 10 * math.log10(1 + max(excess, 0) / max(least, TINY))
