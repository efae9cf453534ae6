"""Calling a policy that we know nothing about, in the way that it was written to be called."""

import warnings
from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from baselines.policy import Policy, Scheduler, is_trusted, promises_of
from baselines.scoring.randomness import (
    CALLS_TO_SEE_RARE_COIN,
    GeneratorWatch,
    borrowed_random_streams,
)
from deadline_env import Problem
from deadline_env.arrays import Floats

TRIAL_EPISODES = 24
TRIAL_CALLS = 4000  # long deadlines get fewer episodes
SHARED_DRAW_TRIALS, REPEATS = 12, 8
REPEATED_STATES, STATES_IN_A_CALL = 512, 8


class RandomPolicyError(ValueError):
    """A policy that must be deterministic gave two answers for one state."""


def prepared(policy: Policy, problem: Problem) -> Policy:
    """A deterministic policy, ready for `Evaluation`."""
    warn_if_made_for_another(policy, problem)
    # A subclass may override __call__, and then its other methods may not be the policy.
    plain = isinstance(policy, Scheduler) and type(policy).__call__ is Scheduler.__call__
    own = policy if plain and isinstance(policy, Scheduler) and policy.problem == problem else None
    if own and is_trusted(own):
        return own
    with borrowed_random_streams(0):
        watch = GeneratorWatch(policy)
        alone = one_at_a_time_if_needed(policy, problem)
        request = checked_calls(alone or policy)
        draws = _require_deterministic(request, problem, watch)
    if draws:
        return borrowed_random_streams(0)(request)
    return own if own and not alone else request


def on_arrays(policy: Policy, problem: Problem) -> Policy:
    """The policy as a checked function of arrays, even if it was written for scalars."""
    return checked_calls(one_at_a_time_if_needed(policy, problem) or policy)


def warn_if_made_for_another(policy: Policy, problem: Problem) -> None:
    """Warn if the policy has a `problem`, and it is not this one."""
    made_for = getattr(policy, "problem", None)
    if isinstance(made_for, type(problem)) and made_for != problem:
        # Ours are often tried on another channel on purpose, but not on another packet.
        ours = promises_of(policy).is_piecewise_smooth
        if not ours or (made_for.nats, made_for.slots) != (problem.nats, problem.slots):
            warnings.warn(
                f"the policy was made for {made_for}, and is being scored on another problem, "
                f"{problem}",
                stacklevel=4,
            )


def one_at_a_time_if_needed(policy: Policy, problem: Problem) -> Policy | None:
    """The policy called on each state alone, if a batch fails or changes its answers.

    The trials are whole episodes, so that a policy which remembers within one is not mistaken.
    """
    batch = checked_calls(policy)
    if is_trusted(policy) or problem.slots == 1:
        return None
    count = min(max(TRIAL_CALLS // problem.slots, 4), TRIAL_EPISODES)
    gains = problem.channel.sample(np.random.default_rng(0), count, problem.slots)
    for episode, extreme in enumerate(problem.channel.bulk):
        gains[episode, episode::2] = extreme
    together = _trial(batch, problem, gains)
    for alone in (_each_alone(policy, float), _each_alone(policy, np.atleast_1d)):
        request = checked_calls(alone)
        if _trial(request, problem, gains[:1]) is None:
            continue
        if together is None:
            # Some faults are the policy's own, and it should show them in the form it takes.
            return alone
        apart = [_trial(request, problem, gains[[i]], together[:, [i]]) for i in range(count)]
        if any(trial is None for trial in apart):
            return None
        if _agree(np.hstack(apart), together):  # type: ignore[arg-type]
            return alone if _shares_draws(batch, problem, gains[-1]) else None
        # A random policy differs too, and may repeat itself once by chance.
        agains = (_trial(batch, problem, gains, together) for _ in range(REPEATS))
        repeats = all(again is not None and _agree(again, together) for again in agains)
        return alone if repeats or _shares_draws(batch, problem, gains[-1]) else None
    return None


def _trial(
    request: Policy, problem: Problem, gains: Floats, like: Floats | None = None
) -> Floats | None:
    """[slot, episode, (β, b)] on these gains, or None on an error. `like` sets the β."""
    beta, played = np.full(len(gains), problem.nats), []
    try:
        for done, t in enumerate(range(problem.slots, 1, -1)):
            beta, g = beta if like is None else like[done, :, 0], gains[:, done]
            b = problem.sent(request(beta, g, t), beta, g, t)
            played.append(np.stack([beta, b], axis=-1))
            # Some backlog is kept back, or a policy that sends it all would show nothing more.
            beta = beta - 0.75 * b
    except Exception:  # the real calls will show it, if it matters
        return None
    return np.array(played)


def _agree(first: Floats, second: Floats) -> bool:
    return not differ(first[..., 0], first[..., 1], second[..., 1]).any()


def differ(beta: Floats | float, b: Floats, other: Floats) -> Any:
    """Where two answers differ by more than a float32 network's rounding in another batch."""
    return np.abs(b - other) > 1e-4 * np.minimum(beta, 1) + 1e-5 * b


def _shares_draws(batch: Policy, problem: Problem, gains: Floats) -> bool:
    """Whether the policy is random, and one draw serves a whole batch of equal episodes."""
    trials, twins = [], np.tile(gains, (3, 1))
    for _ in range(max(SHARED_DRAW_TRIALS * 5 // problem.slots, 3)):
        trial = _trial(batch, problem, twins)
        if trial is None or not _agree(trial, trial[:, :1]):
            return False
        trials.append(trial)
    # The first may differ only for a memory that was still empty.
    return not all(_agree(trial, trials[1]) for trial in trials[2:])


def _each_alone(policy: Policy, form: Callable[[float], Any]) -> Policy:
    def request(beta: Floats, g: Floats, t: int) -> Floats:
        states = zip(beta.tolist(), g.tolist(), strict=True)
        answers = (policy(form(backlog), form(gain), t) for backlog, gain in states)
        return np.fromiter(
            (b if isinstance(b, float) else as_numbers(b).item() for b in answers), float, len(g)
        )

    return request


def as_numbers(answer: Any) -> Floats:
    """A policy's answer as an array of floats."""
    if hasattr(answer, "detach"):  # a tensor, which may require grad
        answer = answer.detach().cpu().double()
    if answer is None:
        raise ValueError("the policy returned None")
    return np.asarray(answer).astype(np.float64, copy=False)


def checked_calls(policy: Policy) -> Policy:
    """The policy on arrays that broadcast, refusing answers that are NaN or misshapen."""
    if not callable(policy):
        raise ValueError(
            f"a policy is a callable (beta, g, t) -> nats, not {type(policy).__name__}: "
            "for an agent that maps observations to actions, use score_agent(agent, env)"
        )

    def request(beta: Floats, g: Floats, t: int) -> Floats:
        backlogs, gains = (beta, g) if beta.shape == g.shape else np.broadcast_arrays(beta, g)
        # Flat copies suit every policy, one that writes to its arguments too.
        nats = as_numbers(policy(backlogs.flatten(), gains.flatten(), t))
        if nats.shape not in ((), (gains.size,), (gains.size, 1)):
            raise ValueError(f"the policy returned shape {nats.shape} for {gains.size} states")
        nats = nats.reshape(gains.shape) if nats.ndim else np.full(gains.shape, nats)
        if np.isnan(nats).any():
            first = np.isnan(nats).argmax()
            raise ValueError(
                f"the policy returned NaN at beta={backlogs.flat[first]:g}, "
                f"g={gains.flat[first]:g}, t={t}"
            )
        return nats

    return request


def _require_deterministic(request: Policy, problem: Problem, watch: GeneratorWatch) -> bool:
    """Ask about the same states again, and refuse differing answers. True if a generator moved.

    A policy that draws is asked until a rare coin would have shown. It may yet ignore its draws.
    """
    rng = np.random.default_rng(0)
    beta = problem.nats * rng.uniform(size=REPEATED_STATES)
    g = problem.channel.sample(rng, len(beta), 1)[:, 0]
    clocks = np.unique(np.geomspace(2, max(problem.slots, 2), 8).round()).astype(int).tolist()
    clocks = [t for t in clocks if t <= problem.slots]
    first = {t: request(beta, g, t).clip(0, beta) for t in clocks}

    def ask_again(t: int, rows: slice) -> None:
        again = request(beta[rows], g[rows], t).clip(0, beta[rows])
        if differ(beta[rows], again, first[t][rows]).any():
            raise RandomPolicyError(
                "the policy is not deterministic: it gave two answers for one state. Score a "
                "random policy, or one with memory, with baselines.sampled_score"
            )

    for t in reversed(clocks):
        ask_again(t, slice(None, None, -1))
    if not watch.moved():
        return False
    stride = REPEATED_STATES // STATES_IN_A_CALL
    for call, t in zip(range(CALLS_TO_SEE_RARE_COIN), cycle(clocks)):
        ask_again(t, slice(call // len(clocks) % stride, None, stride))
    return True
