"""A sampled score on the problem's own dynamics, with no environment in between."""

from functools import partial

from baselines.sampling.behaviour import MIXES_ROWS, TRIAL_ROWS, Behaviour, examine
from baselines.sampling.randomness import own_stream
from baselines.sampling.reference import Reference
from baselines.sampling.rollout import BaseActor, Seen, Simulation, trial_steps
from baselines.sampling.sample import Sample
from baselines.sampling.sampler import Sampler, Settings

BATCH_DRAWS = 100_000  # which bounds the memory
QUICK_DRAWS = 100_000
TRIAL_SEED = 2**40  # apart from the seeds of reported scores


def simulation(reference: Reference, rows: int, seed: int, view: Seen | None = None) -> Simulation:
    """A new rollout, whose episodes are fixed by the seed."""
    return Simulation(reference.problem, rows, partial(reference.draw, own_stream(seed)), view)


def trial(reference: Reference, view: Seen | None = None) -> Simulation:
    """A few episodes to `examine` an actor on."""
    rollout = simulation(reference, TRIAL_ROWS, TRIAL_SEED, view)
    rollout.max_steps = trial_steps(reference.problem)
    return rollout


def checked_behaviour(
    actor: BaseActor, reference: Reference, view: Seen | None = None
) -> Behaviour:
    """The behaviour of an actor that must take batches of any size, and keep their rows apart."""
    behaviour = examine(actor, trial(reference, view))
    if behaviour.failure:
        raise behaviour.failure
    if behaviour.mixes_rows:
        raise ValueError(MIXES_ROWS)
    return behaviour


def simulated_sample(
    actor: BaseActor,
    reference: Reference,
    settings: Settings,
    chance: float,
    view: Seen | None = None,
) -> Sample:
    """The sample of an actor with this `Behaviour.chance`."""
    problem = reference.problem
    rows = max(min(BATCH_DRAWS // problem.draws_held, settings.least), 1)
    if chance:
        rows = min(rows, settings.rows_if_random(problem, actor))
    rollout = simulation(reference, rows, settings.seed, view)
    return Sampler(rollout, actor, reference).sample(settings, (chance,), independent=not chance)


def rough_gap_db(actor: BaseActor, reference: Reference, view: Seen | None = None) -> float:
    """The gap of a deterministic actor on the same few episodes, for a learning curve."""
    episodes = max(QUICK_DRAWS // reference.problem.draws_per_episode, 8)
    settings = Settings.fixed(episodes, TRIAL_SEED)
    return simulated_sample(actor, reference, settings, 0.0, view).gap_db.mean
