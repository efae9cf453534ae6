"""Playing a policy that we know nothing about, on a batch of episodes at once."""

from collections.abc import Iterator

import numpy as np

from baselines.policy import Policy
from baselines.scoring.probing import as_numbers
from deadline_env.arrays import Floats
from deadline_env.links import LinksProblem

TRIAL_EPISODES = 8
REPEATS = 10  # a random policy hardly ever repeats two different answers so often


def played(policy: Policy, problem: LinksProblem, gains: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The backlogs and the nats sent in each slot but the last, on gains [episode, slot, link]."""
    beta = np.full(len(gains), problem.nats)
    for t in range(problem.slots, 1, -1):
        g = gains[:, -t]
        b = problem.sent(_request(policy, beta, g, t), beta, g, t)
        yield beta, b
        beta = np.maximum(beta - b.sum(axis=1), 0)


def _request(policy: Policy, beta: Floats, g: Floats, t: int) -> Floats:
    try:
        nats = as_numbers(policy(beta.copy(), g.copy(), t))  # it may write to its arguments
    except Exception as error:
        error.add_note(f"The policy was given beta of shape {beta.shape} and g of shape {g.shape}.")
        raise
    if nats.shape != g.shape and not (g.shape[1] == 1 and nats.shape == beta.shape):
        raise ValueError(
            f"the policy returned shape {nats.shape}, not {g.shape}: it is given a batch of "
            "states, and must return the nats of each state on each link"
        )
    nats = nats.reshape(g.shape)
    if np.isnan(nats).any():
        first = np.isnan(nats).any(axis=1).argmax()
        raise ValueError(f"the policy returned NaN at beta={beta[first]:g}, t={t}")
    return nats


def checked_repeatable(policy: Policy, problem: LinksProblem) -> bool:
    """Whether the policy repeats itself on a few trial episodes.

    One whose answer in an episode follows the other episodes of its batch is refused. That is what
    becomes of code that was written for one state, such as `g / g.sum()`.
    """
    # In a batch of N states, beta would broadcast along the links with no error.
    count = TRIAL_EPISODES + 2 * (problem.links == TRIAL_EPISODES)
    gains = problem.channel.sample(np.random.default_rng(0), count, problem.slots)

    def nats(episodes: Floats) -> Floats:
        sent = [b for _, b in played(policy, problem, episodes)]
        return np.reshape(sent, (-1, count, problem.links))

    def apart() -> Floats:  # each half in a batch of the same size, beside a copy of itself
        return np.hstack([nats(half.repeat(2, axis=0))[:, ::2] for half in np.split(gains, 2)])

    def agree(first: Floats, second: Floats) -> bool:  # as well as float32 networks do
        share = problem.nats / (problem.slots * problem.links)
        return np.allclose(first, second, rtol=1e-3, atol=1e-3 * min(share, 1))

    first, second = nats(gains), apart()
    if agree(first, second):
        return True
    if all(agree(nats(gains), first) and agree(apart(), second) for _ in range(REPEATS)):
        raise ValueError(
            "the policy's nats for one state depend on the other states of the batch: g has a row "
            "for each state, so sum, sort or take the largest along axis=1"
        )
    return False
