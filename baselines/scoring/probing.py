"""Calling a policy that we know nothing about."""

import numpy as np

from baselines.policy import Policy
from deadline_env import Problem
from deadline_env.arrays import Floats


def on_arrays(policy: Policy, problem: Problem) -> Policy:
    """The policy as a checked function of arrays, even if it was written for scalars."""
    _require_callable(policy)
    try:
        policy(np.full(2, problem.nats), np.array(problem.channel.bulk), problem.slots)
    except (TypeError, ValueError):
        # If this fails too, the fault is the policy's own, and the user sees it.
        policy(problem.nats, problem.channel.bulk[1], problem.slots)
        return checked_calls(np.vectorize(policy, otypes=[float], excluded={2}))
    return checked_calls(policy)


def _require_callable(policy: object) -> None:
    if not callable(policy):
        raise ValueError(
            f"a policy is a callable (beta, g, t) -> nats, not {type(policy).__name__}: "
            "for an agent that maps observations to actions, use from_agent(act, env)"
        )


def checked_calls(policy: Policy) -> Policy:
    """The policy on arrays that broadcast, refusing answers that are NaN or misshapen."""
    _require_callable(policy)

    def request(beta: Floats, g: Floats, t: int) -> Floats:
        # Flat copies suit every policy, one that writes to its arguments too.
        backlogs, gains = np.broadcast_arrays(beta, g)
        nats = np.asarray(policy(backlogs.flatten(), gains.flatten(), t), dtype=np.float64)
        if nats.shape not in ((), (gains.size,), (gains.size, 1)):
            raise ValueError(f"the policy returned shape {nats.shape} for {gains.size} states")
        nats = np.broadcast_to(nats.ravel(), gains.size).reshape(gains.shape)
        if np.isnan(nats).any():
            first = np.isnan(nats).argmax()
            raise ValueError(
                f"the policy returned NaN at beta={backlogs.flat[first]:g}, "
                f"g={gains.flat[first]:g}, t={t}"
            )
        return nats

    return request


def require_deterministic(request: Policy, problem: Problem) -> None:
    """Ask about the same states twice, in opposite orders, and refuse differing answers."""
    rng = np.random.default_rng(0)
    beta = problem.nats * rng.uniform(size=512)
    g = problem.channel.sample(rng, len(beta), 1)[:, 0]
    clocks = np.unique(np.geomspace(2, max(problem.slots, 2), 8).round()).astype(int).tolist()
    clocks = [t for t in clocks if t <= problem.slots]
    first = {t: request(beta, g, t).clip(0, beta) for t in clocks}
    for t in reversed(clocks):
        again = request(beta[::-1], g[::-1], t)[::-1].clip(0, beta)
        # A float32 network may round differently at another place in its batch.
        if (np.abs(again - first[t]) > 1e-4 * np.minimum(beta, 1) + 1e-5 * again).any():
            raise ValueError(
                "the policy is not deterministic: it gave two answers for one state. Score a "
                "random policy, or one with memory, with baselines.sampled_score"
            )
