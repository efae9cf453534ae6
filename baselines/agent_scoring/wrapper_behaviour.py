"""Finding out by trial whether wrappers are random, and whether they go on learning.

Copies play the same episodes with the same actions. If they differ when their generators are seeded
differently, they are random. If they differ after one has played for longer, they learn.
"""

from typing import NamedTuple

import numpy as np

from baselines.agent_scoring.validation import MIN_ROUNDS, Transitions, played
from baselines.agent_scoring.wrapped import WrappedEnv
from baselines.sampling import batches, behaviour
from baselines.sampling.randomness import borrowed_random_streams, states_of
from deadline_env.arrays import Flags

FIRST_STEPS, MAX_STEPS = 200, 100_000
CHANGES_TO_SEE = 10


class WrapperBehaviour(NamedTuple):
    """What the trials showed."""

    chance: float = 0.0  # the share of choices whose observation or effect a draw changes
    may_be_random: bool = False  # true also if a rare coin could not be ruled out
    learns: bool = False


def examine_wrappers(env: WrappedEnv) -> WrapperBehaviour:
    """Try the wrappers with random actions. If they fail on those, nothing is known of them."""
    if env.is_plain:
        return WrapperBehaviour()
    try:
        with np.errstate(all="ignore"):
            return _examined(env)
    except Exception:  # if the fault is real, it comes up again when the agent plays
        return WrapperBehaviour(may_be_random=True)


def _examined(env: WrappedEnv) -> WrapperBehaviour:
    with borrowed_random_streams(0):
        briefly, longer = env.rollout(1, seed=0), env.rollout(1, seed=0)
        # Asking for no steps still plays the least number of episodes.
        if not len(played(briefly, 0).bare_actions):
            return WrapperBehaviour()
        generators = states_of(longer.generators)
        played(longer, FIRST_STEPS + 2 * MIN_ROUNDS * env.trial_steps * env.width)
        draws = states_of(longer.generators) != generators
    before, after = (WrappedEnv(each.released(), env.own_starts) for each in (briefly, longer))
    first, again, later = (_replayed(each, FIRST_STEPS) for each in (before, before, after))
    repeats = not _differ(first, again).any()
    # A wrapper may carry an observation into the next episode, so the first ones are not compared.
    learns = repeats and any(_differ(first, later)[len(first.bare_actions) // 2 :])
    if repeats and not draws:
        return WrapperBehaviour(learns=learns)

    # The coin may be tossed once in an episode, and once for a whole vector.
    enough = behaviour.CALLS_TO_SEE_RARE_COIN * env.trial_steps * env.width
    for steps in (FIRST_STEPS, 20 * FIRST_STEPS, min(enough, MAX_STEPS)):
        copies = max(min(steps // FIRST_STEPS, env.most_copies), 1)
        one, other = (_replayed(env, steps, copies, seed) for seed in (0, 1))
        changed = _differ(one, other)
        # Only choices made from the same state count, which leaves out a draw's later effects.
        if len(one.bare_actions) == len(other.bare_actions):
            changed = changed[batches.alike_rows(one.state, other.state)]
        if changed.sum() >= CHANGES_TO_SEE:
            break
    chance = float(changed.mean()) / 2  # since either copy's draw may have made the change
    return WrapperBehaviour(chance, chance > 0 or enough > MAX_STEPS, learns)


def _replayed(env: WrappedEnv, steps: int, copies: int = 1, seed: int = 0) -> Transitions:
    with borrowed_random_streams(seed):
        return played(env.rollout(copies, seed=0, wrappers_seed=seed), steps)


def _differ(one: Transitions, other: Transitions) -> Flags:
    return ~batches.alike_rows(*((each.observations, each.bare_actions) for each in (one, other)))
