"""A policy's sampled score."""

from contextlib import suppress
from dataclasses import replace

from baselines.policy import Policy
from baselines.sampling.behaviour import examine, promises_determinism
from baselines.sampling.calls import PolicyActor, made_for_another, one_state_forms
from baselines.sampling.randomness import borrowed_random_streams
from baselines.sampling.reference import Reference, reference_of
from baselines.sampling.sample import Sample
from baselines.sampling.sampler import MAX_STEPS, Sampler, Settings, check_settings
from baselines.sampling.scores import SampledScore, warn_of
from baselines.sampling.simulating import (
    checked_behaviour,
    rough_gap_db,
    simulated_sample,
    simulation,
    trial,
)
from deadline_env.base.problem import BaseProblem

MAY_SHARE_DRAWS = (
    "the policy takes only one batch of all the episodes, and does not repeat itself, so the "
    "intervals hold only if its episodes share no draw: reset its memory when episodes start"
)


def sampled_score(
    policy: Policy,
    problem: BaseProblem,
    *,
    episodes: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> SampledScore:
    """Estimate the gap of any `policy(beta, g, t) -> nats` from simulated episodes.

    For each batch of episodes, the policy is called at each t from T down to 2. It may be random,
    and it may keep a memory that it starts afresh at t = T. Some thousands of trial calls show how
    it behaves. If it is random its batches are small, since their episodes may share a draw. If
    its answer for one episode depends on the others, it is refused.

    On one link the first batch holds all the episodes and comes before any trial, and a policy
    that was written for one state is called on one at a time. Under a peak power, half the episodes
    are given a run of fades and weighted to match, so the policy should not learn the channel from
    other episodes than the one that it is playing.

    Scores in several threads take turns with the global generators, so any other thread should draw
    from a generator of its own.

    Args:
        policy: A function of the backlog in nats, the gain and the slots left. On several links,
            the gains and the nats have a column for each link.
        problem: Any of our problems. A modem's policy is `(bits_left, report, t) -> action`, and
            is asked at every step. That of arriving packets is `(beta, g) -> nats`, and their
            episodes are the first 10,000 slots from an empty queue.
        episodes: From 100 to 10 million. By default they go on until the interval is within
            ±0.002 dB or 3% of the gap, but not past a million episodes or 30 million gains. One
            link plays at least 100,000, or fewer past T = 50. Arriving packets stop at ±0.005 dB.
        seed: Fixes the gains, and the global generators of Python, NumPy and torch, which are put
            back afterwards.
        confidence: The share of such intervals that should hold the truth.

    Returns:
        The gap, the energy, the miss probability and the cost, each with its interval. An
        `AccuracyWarning` says if misses, random actions or costly episodes were too rare for the
        intervals to hold, or if a default score reached its limit before it was precise.

    Raises:
        ValueError: If a setting is out of range, or the policy returns NaN or the wrong shape, or
            mixes the episodes of a batch.
    """
    if not isinstance(problem, BaseProblem):
        raise ValueError(
            f"sampled_score takes a policy and then a Problem, not {type(problem).__name__}"
        )
    check_settings(problem, episodes, seed, confidence)
    reference = reference_of(problem)
    warn_of([*made_for_another(policy, problem), *reference.caveats], UserWarning)
    sample, doubts = sample_policy(
        policy, reference, Settings.checked(reference, episodes, seed, confidence)
    )
    warn_of(doubts)
    return sample.score()


def sample_policy(
    policy: Policy, reference: Reference, settings: Settings
) -> tuple[Sample, list[str]]:
    """The sample of a policy, and the doubts about it."""
    actor = PolicyActor(policy, reference.problem)
    with borrowed_random_streams(settings.seed):
        if promises_determinism(policy):
            sample = simulated_sample(actor, reference, settings, 0.0)
        elif reference.takes_any_form:
            return _in_any_form(actor, reference, settings)
        else:
            chance = checked_behaviour(actor, reference).chance
            sample = simulated_sample(actor, reference, settings, chance)
    return sample, settings.doubts(sample)


def quick_gap_db(policy: Policy, reference: Reference) -> float:
    """A rough gap of one of our learners, always from the same few episodes."""
    return rough_gap_db(PolicyActor(policy, reference.problem), reference)


def _in_any_form(
    actor: PolicyActor, reference: Reference, settings: Settings
) -> tuple[Sample, list[str]]:
    """Play a policy in batches, or else one state at a time, or else as one whole batch."""
    # This comes first, since trials would spoil a memory that is never reset.
    rows = min(settings.least, MAX_STEPS // reference.problem.max_steps)
    whole: Sampler | None = None
    with suppress(Exception):  # a real fault comes up again below
        first = Sampler(simulation(reference, rows, settings.seed), actor, reference)
        first.play(rows)
        whole = first
    try:
        chance = checked_behaviour(actor, reference).chance
    except Exception:
        if sample := _one_state_at_a_time(actor.policy, reference, settings):
            return sample, settings.doubts(sample)
        if whole is None:
            raise
        only_once = replace(settings, least=rows, most=rows)
        sample = whole.sample(only_once, independent=True)
        return sample, only_once.doubts(sample) + _unless_repeated(sample, actor, only_once)
    if whole and not chance:
        sample = whole.sample(settings, independent=True)
    else:
        sample = simulated_sample(actor, reference, settings, chance)
    return sample, settings.doubts(sample)


def _one_state_at_a_time(policy: Policy, reference: Reference, settings: Settings) -> Sample | None:
    """None if the policy fails so too."""
    for form in one_state_forms(policy):
        actor = PolicyActor(form, reference.problem)
        try:
            chance, remembers, _ = examine(actor, trial(reference))
        except Exception:
            continue
        # Such calls are slow. And a policy that may remember must play each episode in turn.
        settings = settings.within(settings.least, settings.least)
        if not (chance or remembers):
            return simulated_sample(actor, reference, settings, 0.0)
        in_turn = simulation(reference, 1, settings.seed)
        in_turn.varies_rows = False
        return Sampler(in_turn, actor, reference).sample(
            settings, (chance,), independent=not chance
        )
    return None


def _unless_repeated(sample: Sample, actor: PolicyActor, settings: Settings) -> list[str]:
    with suppress(Exception):
        rollout = simulation(sample.reference, settings.least, settings.seed)
        again = Sampler(rollout, actor, sample.reference).sample(settings, independent=True)
        if (again.parts == sample.parts).all():
            return []
    return [MAY_SHARE_DRAWS]
