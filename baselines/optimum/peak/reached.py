"""The backlogs that the optimum reaches, on a channel with finitely many gains."""

import numpy as np

from baselines.optimum.optimal import Optimal
from deadline_env import Problem
from deadline_env.arrays import Floats


def costliest_backlogs(problem: Problem, count: int) -> Floats:
    """At most `count` of them: those with the most probability times cost-to-go."""
    optimal, channel = Optimal(problem), problem.channel
    gains, states = channel.gain_at(channel.nodes[0]).ravel(), np.arange(channel.states)
    backlogs, mass = np.array([problem.nats]), channel.next_chances[-1:]  # [backlog, next gain]
    reached, stakes = [np.empty(0)], [np.empty(0)]
    for t in range(problem.slots, 2, -1):
        left = backlogs[:, None] - optimal(backlogs[:, None], gains, t)
        backlogs, same = np.unique(left, return_inverse=True)
        by_state = np.zeros((len(backlogs), channel.states))
        np.add.at(by_state, (same.reshape(left.shape), channel.state_of(gains)), mass)
        stake = (by_state * optimal.cost_after(backlogs[:, None], states, t - 1)).sum(axis=1)
        kept = np.argsort(-stake)[:count]
        backlogs, mass = backlogs[kept], by_state[kept] @ channel.next_chances[:-1]
        reached.append(backlogs)
        stakes.append(stake[kept])
    backlogs, same = np.unique(np.concatenate(reached), return_inverse=True)
    return backlogs[np.argsort(-np.bincount(same, np.concatenate(stakes)))[:count]]
