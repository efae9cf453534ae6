"""Drawing gains, and playing a policy on them. Gains and nats are shaped [episode, slot]."""

import math
from collections.abc import Iterator

import numpy as np

from baselines.optimum.optimal import Optimal
from baselines.policy import Policy
from baselines.progress import tracked
from baselines.scoring.probing import checked_calls
from baselines.scoring.regrets import regret_parts
from deadline_env import Problem
from deadline_env.arrays import SCALAR, Floats
from deadline_env.channels import Channel, Discrete, Markov
from deadline_env.dynamics import slot

FADE_DEPTHS = 6
FADE_STEP = 1.2  # from one depth to the next, in standard deviations, so that they overlap


def gain_stream(seed: int) -> np.random.Generator:
    """A generator of its own, so that a policy seeded alike cannot move in step with the gains."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x6761696E,)))


def drawn_gains(problem: Problem, episodes: int, seed: int) -> tuple[Floats, Floats | None]:
    """The episodes' gains and, if they are drawn by importance sampling, their weights."""
    if problem.peak_power is not None and problem.slots > 1:
        return _with_more_fades(problem.channel, gain_stream(seed), episodes, problem.slots - 1)
    return problem.channel.sample(gain_stream(seed), episodes, problem.slots), None


def _with_more_fades(
    channel: Channel, rng: np.random.Generator, episodes: int, slots: int
) -> tuple[Floats, Floats]:
    """Misses follow runs of fades that are too rare to wait for, so half the episodes get one.

    A channel makes its gains from exponential noise. A run scales that noise down, by one of
    several depths, over all the slots or the last few. The weights are the likelihood ratios to
    the whole mixture, so none passes 2.
    """
    lengths = [math.ceil(slots / 4**k) for k in range(math.ceil(math.log(slots + 1, 4)))]
    runs = [(n, -k * FADE_STEP / n**0.5) for n in lengths for k in range(1, FADE_DEPTHS + 1)]
    noise = rng.standard_exponential((episodes, slots))
    chosen = rng.integers(2 * len(runs), size=episodes)
    for run, (length, log_scale) in enumerate(runs):
        noise[chosen == run, -length:] *= math.exp(log_scale)
    log_ratios = [
        -length * log_scale - noise[:, -length:].sum(axis=1) * math.expm1(-log_scale)
        for length, log_scale in runs
    ]
    weights = 2 * np.exp(-np.logaddexp(0, np.logaddexp.reduce(log_ratios) - math.log(len(runs))))
    return _rising_with_noise(channel).realize(noise), weights


def _rising_with_noise(channel: Channel) -> Channel:
    """The same channel, with its fades at little noise. Listed gains are picked from the end."""
    if not isinstance(channel, Discrete | Markov):
        return channel
    order = np.argsort(-channel.gains)
    if isinstance(channel, Discrete):
        return Discrete(channel.gains[order], channel.probabilities[order])
    return Markov(channel.gains[order], channel.transition[np.ix_(order, order)])


def nats_sent(request: Policy, problem: Problem, gains: Floats) -> Floats:
    """What a checked policy sends in each slot but the last, playing the episodes as one batch."""
    beta, nats = np.full(len(gains), problem.nats), np.empty_like(gains[:, : problem.slots - 1])
    for done, t in enumerate(range(problem.slots, 1, -1)):
        g = gains[:, done]
        nats[:, done] = b = problem.sent(request(beta, g, t), beta, g, t)
        beta = beta - b
    return nats


def nats_sent_in_turn(alone: Policy, problem: Problem, gains: Floats) -> Floats:
    """What a policy sends when it plays each episode in turn, as it may remember within one."""
    requests = np.zeros((len(gains), problem.slots))
    for asked, episode in zip(tracked(requests, "episode"), gains, strict=True):
        beta = problem.nats
        for done, t in enumerate(range(problem.slots, 1, -1)):
            asked[done] = request = float(alone(np.array([beta]), episode[done : done + 1], t)[0])
            *_, beta = slot(request, beta, float(episode[done]), t, SCALAR, problem.peak_power)
    return nats_sent(checked_calls(lambda beta, g, t: requests[:, -t]), problem, gains)


def steps(
    problem: Problem, gains: Floats, nats: Floats
) -> Iterator[tuple[Floats, Floats, int, Floats]]:
    """(β, g, t, b) of each slot that was played."""
    beta = np.full(len(gains), problem.nats)
    for done, t in enumerate(range(problem.slots, 1, -1)):
        yield beta, gains[:, done], t, nats[:, done]
        beta = beta - nats[:, done]


def summed_regrets(optimal: Optimal, gains: Floats, nats: Floats) -> Floats:
    """Each episode's sums of `regret_parts`."""
    totals = np.zeros((1 if optimal.problem.peak_power is None else 4, len(gains)))
    for step in steps(optimal.problem, gains, nats):
        totals += regret_parts(optimal, *step)
    return totals
