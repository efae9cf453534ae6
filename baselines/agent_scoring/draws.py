"""How often a random agent's draws change its action, and whether one serves a whole batch."""

from typing import Any, NamedTuple

import numpy as np

from baselines.agent_scoring import batches
from baselines.agent_scoring.actor import Actor
from baselines.scoring.randomness import CALLS_TO_SEE_RARE_COIN, GeneratorWatch
from deadline_env.arrays import Floats

ROWS, CHANGES_TO_SEE = 8, 40


class Draws(NamedTuple):
    chance: float  # that an action is not the usual one: ε for an ε-greedy agent, 1 for noise
    shared: bool = False  # one draw changes many rows, as in `if random() < epsilon`


def draws_of(actor: Actor, observations: Any, slots: int) -> Draws:
    """What an agent's draws do. Their chance is 0 if they are not seen to do anything.

    An agent that moves a generator is shown copies of one observation until a rare coin would have
    come up. The calls come in whole episodes, for an agent that counts them.
    """
    watch = GeneratorWatch(actor)
    for _ in range(slots):
        actor(observations)
    if not watch.moved():
        return Draws(0.0)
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
        return Draws(0.0)
    # A network may round each row in its own way, so each has its own usual answer.
    deviations = np.array(answers, dtype=np.float64) - np.median(answers, axis=0)
    shared = _move_together(deviations) or _move_together(np.abs(deviations))
    return Draws(float(np.mean(deviations != 0)), shared)


def _move_together(values: Floats) -> bool:
    """Whether the mean of a call's rows varies twice as much as that of independent rows would."""
    return bool(values.mean(axis=1).var() * values.shape[1] > 2 * values.var() > 1e-20)
