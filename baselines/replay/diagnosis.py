"""Why the chain's optimum fell short in a replay.

The chain misled if optimal loses 0.1 dB, or falls short of its gain on the chain by 0.5 dB and by
more than its interval. The causes are tested on the trace itself, in this order:

1. The level shifted: replay the held-out part, moved back to the fitted level.
2. The held-out part offers less: even hindsight gains less than the chain promised.
3. The trace is not such a chain: replay the fitted part.
4. A few episodes: replay without the costliest 5%.
"""

import math

import numpy as np

from baselines.policy import Scheduler
from baselines.replay.choice import MAX_SLOTS_PLAYED, USEFUL_DB
from baselines.replay.episodes import cut_episodes, equal_bit_costs, hindsight_costs, policy_costs
from baselines.replay.intervals import gain_db
from baselines.replay.rows import Replayed
from baselines.replay.split import MIN_EPISODES, Split
from baselines.reports.results import decibels
from deadline_env.arrays import Floats

SHORTFALL_DB = 0.5
FEW = 0.05  # of the episodes


def why_misled(split: Split, optimal: Scheduler, promised_db: float, row: Replayed) -> str:
    """A sentence, or none if the chain kept its promise as far as the replay can tell."""
    lost = row.gain_db <= -USEFUL_DB
    if not (lost or (row.gain_high_db < promised_db and row.gain_db < promised_db - SHORTFALL_DB)):
        return ""
    outcome = f"lost {-row.gain_db:.2f}" if lost else f"gained {decibels(row.gain_db, 2)}"
    found = f"The chain misled: it promised {promised_db:.2f} dB, and optimal {outcome} dB"
    if not split.cut:
        return f"{found}."
    test = _Shortfall(split, optimal, promised_db, row.gain_db)
    cause = test.level_moved() or test.calmer() or test.poor_fit() or test.few_episodes()
    return f"{found}. {cause or test.no_single_cause()}."


def excess_misses(promised: float, row: Replayed) -> str:
    """A sentence if optimal missed over three times as often as promised, which a gain can hide."""
    # Misses come in bursts, so the margin is wider than independent ones would need.
    if row.misses <= 3 * promised * row.episodes + 3:
        return ""
    return (
        f"The chain misled on misses: it promised {promised:.3g}, and optimal missed {row.misses} "
        f"of {row.episodes} packets. A gain in cost can come from giving packets up."
    )


class _Shortfall:
    """A cause counts if it accounts for half of the shortfall, or made the promise impossible."""

    def __init__(
        self, split: Split, optimal: Scheduler, promised_db: float, replayed_db: float
    ) -> None:
        self.optimal, self.promised_db, self.replayed_db = optimal, promised_db, replayed_db
        self._halfway_db = (promised_db + replayed_db) / 2
        slots = optimal.problem.slots
        most = MAX_SLOTS_PLAYED // slots
        index = cut_episodes(split.starts, 0, split.cut, slots, step=1, most=most)
        self._fitted, self._held_out = split.gains[index], split.held_out(slots)
        self._fitted_db = _db(split.gains[: split.cut])

    def level_moved(self) -> str | None:
        shift = float(_db(self._held_out).mean() - self._fitted_db.mean())
        moved_back = self._gain_on(self._held_out * 10 ** (-shift / 10))
        # Where the level was all of a loss, it is the cause whatever else the chain got wrong.
        cured = self.replayed_db < -SHORTFALL_DB and moved_back > self.replayed_db / 2
        if abs(shift) < 1 or not (moved_back > self._halfway_db or cured):
            return None
        side, error = ("below", "bad ones") if shift < 0 else ("above", "good ones")
        return (
            f"The level shifted: the held-out part lies {abs(shift):.1f} dB {side} the fitted "
            f"part, so optimal took ordinary slots for {error} (at the old level it would gain "
            f"{decibels(moved_back, 2)} dB)"
        )

    def calmer(self) -> str | None:
        if len(self._fitted) < MIN_EPISODES:
            return None
        before, after = self._bound_on(self._fitted), self._bound_on(self._held_out)
        if after >= before or after > self.promised_db:
            return None
        return (
            f"The held-out part offers less: with every gain known in advance, a scheduler gains "
            f"{decibels(after, 2)} dB there, against {decibels(before, 2)} dB on the fitted part"
        )

    def poor_fit(self) -> str | None:
        if len(self._fitted) < MIN_EPISODES:
            return None
        own = self._gain_on(self._fitted)
        if own > self._halfway_db:
            return None
        return (
            f"The trace does not move like a chain of {self.optimal.problem.channel.states} "
            f"states: even on the part that it was fitted to, optimal gains {decibels(own, 2)} dB"
        )

    def few_episodes(self) -> str | None:
        problem, episodes = self.optimal.problem, self._held_out
        costs = policy_costs(self.optimal, problem, episodes)
        count = math.ceil(FEW * len(costs))
        rest, costliest = np.split(costs.argsort(), [-count])
        without = self._gain_on(episodes[rest])
        if without < self._halfway_db:
            return None
        depth = float(self._fitted_db.mean() - _db(episodes[costliest, -1]).mean())
        return (
            f"It spent {costs[costliest].sum() / costs.sum():.0%} of its cost in {count} of the "
            f"{len(costs)} episodes, whose deadline fell {abs(depth):.1f} dB "
            f"{'below' if depth > 0 else 'above'} the fitted level (on the rest it gains "
            f"{decibels(without, 2)} dB)"
        )

    def no_single_cause(self) -> str:
        before, after = self._fitted_db, _db(self._held_out)
        least, greatest = self.optimal.problem.channel.support
        outside = ((self._held_out < least) | (self._held_out > greatest)).mean()
        return (
            f"No one cause accounts for half of that: the level moved by "
            f"{after.mean() - before.mean():+.1f} dB, the spread about it went from "
            f"{before.std():.1f} to {after.std():.1f} dB, and {outside:.0%} of the held-out gains "
            "lie beyond the chain's states"
        )

    def _gain_on(self, episodes: Floats) -> float:
        problem = self.optimal.problem
        costs = policy_costs(self.optimal, problem, episodes)
        return gain_db(equal_bit_costs(problem, episodes), costs)

    def _bound_on(self, episodes: Floats) -> float:
        problem = self.optimal.problem
        return gain_db(equal_bit_costs(problem, episodes), hindsight_costs(problem, episodes))


def _db(gains: Floats) -> Floats:
    return 10 * np.log10(gains)
