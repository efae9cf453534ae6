"""Two rules that radios use, which never wait or look at the deadline, and one that does both."""

from collections.abc import Callable, Sequence
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from baselines.modem.failures import threshold_gains_db
from baselines.modem.policy import ModemPolicy
from baselines.progress import tracked
from deadline_env.arrays import Floats, Ints
from deadline_env.modem import ModemProblem

MARGINS_DB = range(-6, 28, 3)
MAX_MARGIN_DB = 100
MAX_THRESHOLD_TRIALS = 80


def best_setting(loss: Callable[[float], Any], grid: Sequence[float], halvings: int) -> float:
    """The best of an even grid, refined in ever smaller steps. The loss need not be monotone."""
    loss = cache(loss)
    best, step = min(tracked(grid, "trying"), key=loss), grid[1] - grid[0]
    for _ in tracked(range(halvings), "refining"):
        step /= 2
        best = min(best, best - step, best + step, key=loss)
    return best


class BlindRepeats(ModemPolicy):
    """Sends one size of block at full power until the packet is through, whatever the reports.

    Args:
        problem: The problem that it acts on.
        block: One of the problem's `blocks`. The default is the one of least `cost`.

    Raises:
        ValueError: If the problem has no such block.
    """

    def __init__(self, problem: ModemProblem, block: int | None = None) -> None:
        super().__init__(problem)
        if block is None:
            block = min(problem.blocks, key=lambda size: BlindRepeats(problem, size).cost)
        if block not in problem.blocks:
            raise ValueError(f"block must be one of the problem's blocks, not {block!r}")
        self.block, powers = block, problem.powers_dbm
        self._action = 1 + problem.blocks.index(block) * len(powers) + powers.index(max(powers))

    def actions(self, bits_left: Ints, report: Floats, t: int) -> Ints:
        return np.full(np.broadcast(bits_left, report).shape, self._action)

    def _backlogs(self) -> Ints:
        bits = self.problem.bits
        return np.union1d(0, (bits - self.block * np.arange(self.problem.slots + 1)).clip(0))


class LinkAdaptation(ModemPolicy):
    """Sends the largest block that fails at most one time in ten at the report less a margin.

    It takes none larger than the bits left need, and the least power that keeps to one in ten. If
    no block qualifies, it sends the most robust at full power.

    Args:
        problem: The problem that it acts on.
        margin_db: What is taken off the reported SNR. The default is tuned for the least `cost`.

    Raises:
        ValueError: If the margin is not a number from −100 to 100.
    """

    def __init__(self, problem: ModemProblem, margin_db: float | None = None) -> None:
        super().__init__(problem)
        if margin_db is None:
            margin_db = best_setting(lambda x: LinkAdaptation(problem, x).cost, MARGINS_DB, 4)
        if not (isinstance(margin_db, Real) and abs(margin_db) <= MAX_MARGIN_DB):
            raise ValueError(f"margin_db must be a number from -100 to 100, not {margin_db!r}")
        self.margin_db: float = float(margin_db)
        # A block is of no use if a larger one needs no more SNR.
        by_size = np.argsort(problem.blocks)
        needed = problem.thresholds_db[by_size]
        useful = by_size[needed < np.append(np.minimum.accumulate(needed[::-1])[-2::-1], np.inf)]
        falling = np.argsort(problem.powers_dbm)[::-1]
        self._sizes: Ints = np.array(problem.blocks)[useful]
        thresholds_db = threshold_gains_db(problem)[np.ix_(useful, falling)]
        self._needed_db: Floats = thresholds_db + self.margin_db
        self._actions: Ints = 1 + useful[:, None] * len(falling) + falling

    @property
    def jumps_db(self) -> Floats:
        return self._needed_db.ravel()

    def actions(self, bits_left: Ints, report: Floats, t: int) -> Ints:
        report_db, at_full_power = 10 * np.log10(report), self._needed_db[:, 0]
        largest = at_full_power[1:].searchsorted(report_db, "right")
        block = np.minimum(largest, self._sizes[:-1].searchsorted(bits_left))
        backoffs_db = self._needed_db[0, 1:] - at_full_power[0]
        power = backoffs_db.searchsorted(report_db - at_full_power[block], "right")
        return self._actions[block, power]


class Threshold(LinkAdaptation):
    """Link adaptation that stays silent while the report is under a threshold.

    The threshold is `first_db` in the first slot, and falls by `fall_db` each time that the slots
    left are halved.
    """

    def __init__(
        self, problem: ModemProblem, margin_db: float, first_db: float, fall_db: float
    ) -> None:
        super().__init__(problem, margin_db)
        halvings = np.log2(problem.slots / np.arange(1, problem.slots + 1))
        self._thresholds_db: Floats = first_db - fall_db * halvings  # by the slots left, from 1

    @property
    def jumps_db(self) -> Floats:
        return np.append(super().jumps_db, self._thresholds_db)

    def actions(self, bits_left: Ints, report: Floats, t: int) -> Ints:
        is_good = 10 * np.log10(report) >= self._thresholds_db[t - 1]
        return np.where(is_good, super().actions(bits_left, report, t), 0)


def tuned_threshold(problem: ModemProblem) -> ModemPolicy:
    """The cheapest `Threshold` that Nelder-Mead finds, unless never waiting is better."""
    from scipy.optimize import minimize  # slow to import

    def rule(setting: Floats) -> Threshold:
        return Threshold(problem, *setting.clip(-MAX_MARGIN_DB, MAX_MARGIN_DB))

    never_waiting = LinkAdaptation(problem)
    typical_db = problem.channel.expect(lambda g: 10 * np.log10(g))
    start = np.array([never_waiting.margin_db, typical_db, 2.0])
    simplex = np.vstack([start, start + np.diag([-2, 3, 2])])
    options = {"initial_simplex": simplex, "maxfev": MAX_THRESHOLD_TRIALS}
    found = minimize(lambda x: rule(x).cost, start, method="Nelder-Mead", options=options)
    return min(rule(found.x), never_waiting, key=lambda policy: policy.cost)
