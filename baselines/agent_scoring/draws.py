"""How often an agent's draws change its action, and whether the rows of a batch are independent."""

from typing import Any, NamedTuple

import numpy as np

from baselines.agent_scoring import batches
from baselines.agent_scoring.actor import Actor
from baselines.scoring.randomness import CALLS_TO_SEE_RARE_COIN, GeneratorWatch
from deadline_env.arrays import Floats

ROWS, CHANGES_TO_SEE = 8, 40
LEAST_CALLS = 1000  # since constant noise may hide a rare coin
NORMAL_KURTOSIS = 3
ROUNDING = 1e-4


class Draws(NamedTuple):
    chance: float  # that an action is far from the usual one: ε for an ε-greedy agent, 1 for noise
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
        while len(answers) < (CALLS_TO_SEE_RARE_COIN if changes < CHANGES_TO_SEE else LEAST_CALLS):
            for _ in range(slots):
                parts = batches.arrays_of(actor(twins))
                answers.append(sum(part.reshape(rows, -1).sum(axis=1) for part in parts))
                changes += not np.array_equal(answers[-1], answers[-2:][0])
    except Exception:  # it keeps something for each row, so its batch must stay as it is
        return Draws(0.0)
    # A network may round each row in its own way, so each has its own usual answer.
    deviations = np.array(answers, dtype=np.float64) - np.median(answers, axis=0)
    shared = _move_together(deviations) or _move_together(np.abs(deviations))
    return Draws(_chance_of(deviations), shared)


def mixes_rows(actor: Actor, observations: Any, slots: int) -> bool:
    """Whether one row's action depends on the other rows, as after a softmax with no axis."""

    def first_action(batch: Any) -> Floats:
        *_, last = (actor(batch) for _ in range(slots))  # a whole episode, as in `draws_of`
        return np.concatenate([part[0].ravel() for part in batches.arrays_of(last)])

    twins = batches.rows(observations, np.zeros(batches.size_of(observations), np.intp))
    own, among_twins, again = map(first_action, (observations, twins, observations))
    return np.array_equal(own, again) and not np.allclose(own, among_twins, ROUNDING, ROUNDING)


def _chance_of(deviations: Floats) -> float:
    """The share that are not 0 or, if a few dwarf the rest, about the share of those."""
    if not (changed := float(np.mean(deviations != 0))):
        return 0.0
    squares = (deviations / np.abs(deviations).max()) ** 2
    return min(changed, float(NORMAL_KURTOSIS * squares.mean() ** 2 / np.mean(squares**2)))


def _move_together(values: Floats) -> bool:
    """Whether the mean of a call's rows varies twice as much as that of independent rows would."""
    return bool(values.mean(axis=1).var() * values.shape[1] > 2 * values.var() > 1e-20)
