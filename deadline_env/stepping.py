"""One slot for many copies at once: what they send and earn, and what they see next."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadline_env.arrays import NUMPY, Floats, Numeric
from deadline_env.dynamics import MAX_EXPONENT, slot
from deadline_env.recording import recorded
from deadline_env.views import CEILING, NormalizedView, RawView, View

FIRST_PLAIN_T = 3  # the last two slots have rules of their own


class Stepper:
    """t is one int while the copies are in step. A recording then plays all but the last slots."""

    def __init__(self, view: View, backlog: float, count: int) -> None:
        self._view, self._count, self._plain_slot = view, count, None
        # Up to MAX_EXPONENT, the recording need not cap the exponent.
        self.most_backlog = MAX_EXPONENT if backlog <= MAX_EXPONENT else math.inf
        # A view's subclass may do what cannot be recorded.
        if type(view) in (RawView, NormalizedView) and view.problem.slots >= FIRST_PLAIN_T:
            highest = (math.inf, self.most_backlog, math.inf, math.inf)
            self._plain_slot = recorded(partial(_plain_slot, view), highest, FIRST_PLAIN_T, count)

    def __reduce__(self) -> tuple[Any, ...]:
        return Stepper, (self._view, self.most_backlog, self._count)

    def play(
        self, actions: NDArray[Any], beta: Floats, g: Floats, next_g: Floats, t: Numeric
    ) -> tuple[NDArray[np.float32] | None, Floats, Floats, dict[str, Any]]:
        """The next observations if a recording gave them, the rewards, the backlogs, and `info`."""
        # argmax finds a NaN too, and takes a third of the time of max.
        if math.isnan(actions.item(highest := actions.argmax())):
            raise ValueError(f"the action of environment {highest} is NaN")
        if self._plain_slot and type(t) is int and t >= FIRST_PLAIN_T:
            seen, b, paid, left, reward, *charges = self._plain_slot(actions, beta, g, next_g, t)
            dearest = worst = paid.argmax()  # such a slot is charged for its own energy alone
        else:
            actions, seen = actions.astype(np.float64), None
            b, paid, left, reward, *charges = _outcome(self._view, actions, beta, g, t)
            dearest, worst = paid.argmax(), reward.argmin()
        if paid.item(dearest) <= CEILING and reward.item(worst) >= -CEILING:
            saturated = np.zeros(len(b), bool)
        else:
            saturated = (paid > CEILING) | (reward < -CEILING)
            paid, reward = np.minimum(paid, CEILING), np.maximum(reward, -CEILING)
        values = {"nats": b, "energy": paid, "saturated": saturated}
        if charges:
            spent, misses = charges
            missed = (t == 1) & (left > 0)
            values |= {"cost": misses, "charged_energy": spent + 0.0, "missed": missed}
            left = left * (t > 1)
        return seen, reward, left, values


def _outcome(view: View, action: Floats, beta: Floats, g: Floats, t: Numeric) -> tuple[Floats, ...]:
    """The nats sent, the energy, the backlog left, the reward, and under a peak the two charges."""
    peak = view.problem.peak_power
    request = beta if (t == 1) is True else view.request(action, beta, t, NUMPY)
    b, paid, left = slot(request, beta, g, t, NUMPY, peak)
    if peak is None:
        return b, paid, left, -view.cost(paid, left, g, t, NUMPY)
    spent, misses = view.charges(paid, left, g, t, NUMPY)
    return b, paid, left, -view.priced(spent, misses), spent, misses


def _plain_slot(
    view: View, action: Floats, beta: Floats, g: Floats, next_g: Floats, t: Numeric
) -> tuple[Any, ...]:
    b, paid, left, *rest = _outcome(view, action, beta, g, t)
    return view.features(left, next_g, t - 1, NUMPY), b, paid, left, *rest
