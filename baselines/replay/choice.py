"""Which scheduler to use, judged inside the fitted part alone.

A chain is fitted and tracking is tuned on each half of it, and both are played on the other half.
"""

from dataclasses import dataclass

import numpy as np

from baselines.optimum.optimal import Optimal
from baselines.replay.episodes import cut_episodes, equal_bit_costs, policy_costs
from baselines.replay.intervals import gain_db, paired_gain
from baselines.replay.rows import EQUAL_BIT, OPTIMAL, TRACKING
from baselines.replay.split import MIN_EPISODES, Split
from baselines.replay.tracking import Tracking, play_tracking, surprises
from baselines.replay.tuning import ROUNDING_DB, tune
from baselines.reports.results import decibels
from deadline_env import Problem
from deadline_env.arrays import Floats
from deadline_env.channels.fitting import MIN_TRANSITIONS

USEFUL_DB = 0.1
MAX_SLOTS_PLAYED = 1_000_000
# A short log cannot show that its level holds. So the chain must lead by a margin, which is about
# 1 dB on the first number of fitted samples and falls to nothing on the second.
SHORT_LOG, LONG_LOG = 200, 5000


@dataclass(frozen=True)
class Choice:
    """A scheduler's name, and the evidence for it."""

    policy: str
    reason: str


def choose(split: Split, problem: Problem, tracking: Tracking) -> Choice:
    """The chain's optimum must clearly win, since it loses most when a level drifts."""
    halves = (0, split.cut // 2), (split.cut // 2, split.cut)
    if not all(_is_enough(split, problem, half) for half in halves):
        return Choice(EQUAL_BIT, "the fitted part is too short to test any other scheduler on")
    folds = [_validate(split, problem, *order) for order in (halves, halves[::-1])]
    costs = {name: np.concatenate([fold[name] for fold in folds]) for name in folds[0]}
    gains = {name: gain_db(costs[EQUAL_BIT], costs[name]) for name in (OPTIMAL, TRACKING)}
    evidence = (
        f"tested within the fitted part, optimal gained {decibels(gains[OPTIMAL], 2)} dB "
        f"and tracking {decibels(gains[TRACKING], 2)} dB"
    )
    margin_db = max(SHORT_LOG / split.cut - SHORT_LOG / LONG_LOG, ROUNDING_DB)
    if all(
        paired_gain(costs[rival], costs[OPTIMAL]).low > margin_db
        and all(gain_db(fold[rival], fold[OPTIMAL]) > 0 for fold in folds)
        for rival in (EQUAL_BIT, TRACKING)
    ):
        return Choice(OPTIMAL, evidence)
    policy = TRACKING if tracking.strength > 0 and gains[TRACKING] >= USEFUL_DB else EQUAL_BIT
    if max(gains.values()) >= gains.get(policy, 0.0) + USEFUL_DB:
        evidence += f", but {max(gains, key=gains.__getitem__)}'s lead is too unsure to rely on"
    return Choice(policy, evidence)


def _is_enough(split: Split, problem: Problem, half: tuple[int, int]) -> bool:
    gains, starts = split.stretch(*half)
    episodes = cut_episodes(split.starts, *half, problem.slots, most=MIN_EPISODES)
    return len(gains) - len(starts) >= MIN_TRANSITIONS and 2 * len(episodes) >= MIN_EPISODES


def _validate(
    split: Split, problem: Problem, tested: tuple[int, int], learned: tuple[int, int]
) -> dict[str, Floats]:
    """Each scheduler's costs on one half, when it has learned from the other."""
    on_chain = split.fit_stretch(problem, *learned)
    tracking = tune(problem, *split.stretch(*learned))
    most = MAX_SLOTS_PLAYED // problem.slots
    index = cut_episodes(split.starts, *tested, problem.slots, most=most)
    episodes, z = split.gains[index], surprises(split.gains[: tested[1]], tracking.weight)[index]
    return {
        EQUAL_BIT: equal_bit_costs(problem, episodes),
        TRACKING: play_tracking(tracking.strength, problem, episodes, z).cost,
        OPTIMAL: policy_costs(Optimal(on_chain), on_chain, episodes),
    }
