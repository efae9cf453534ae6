"""Finding out whether an agent draws once for a whole batch, as in `if random() < epsilon`."""

from typing import Any

import numpy as np

from baselines.agent_scoring import batches
from baselines.agent_scoring.actor import Actor
from baselines.scoring.randomness import CALLS_TO_SEE_RARE_COIN, GeneratorWatch
from deadline_env.arrays import Floats

ROWS, CHANGES_TO_SEE = 8, 40


def shared_draw_chance(actor: Actor, observations: Any, slots: int) -> float | None:
    """About how often a call's draw changes many actions at once. None if that is not seen.

    An agent that moves a generator is shown copies of one observation until a rare coin would have
    come up. The calls come in whole episodes, for an agent that counts them.
    """
    watch = GeneratorWatch(actor)
    for _ in range(slots):
        actor(observations)
    if not watch.moved():
        return None
    rows = ROWS + (batches.size_of(observations) == ROWS)  # to learn if it takes another size
    twins, changes = batches.rows(observations, np.zeros(rows, np.intp)), 0
    answers: list[Any] = []
    try:
        while len(answers) < CALLS_TO_SEE_RARE_COIN and changes < CHANGES_TO_SEE:
            for _ in range(slots):
                parts = batches.arrays_of(actor(twins))
                answers.append(sum(part.reshape(rows, -1).sum(axis=1) for part in parts))
                changes += not np.array_equal(answers[-1], answers[-2:][0])
    except Exception:  # it keeps something for each row, so its batch must stay as it is
        return None
    deviations = np.array(answers, dtype=np.float64) - np.median(answers)
    if _move_together(deviations) or _move_together(np.abs(deviations)):
        return changes / 2 / len(answers)  # a rare coin differs from both its neighbours
    return None


def _move_together(values: Floats) -> bool:
    """Whether the mean of a call's rows varies twice as much as that of independent rows would."""
    return bool(values.mean(axis=1).var() * values.shape[1] > 2 * values.var() > 1e-20)
