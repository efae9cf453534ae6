"""Where an actor loses energy: the regrets of many episodes, summed by parts of the state.

Regrets add up to the cost above the optimum's, so the bins of any one part add up to the gap.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from baselines.progress import tracked
from baselines.sampling import batches
from baselines.sampling.reference import Reference
from baselines.sampling.rollout import BaseActor, Choices, Seen
from baselines.sampling.sample import Sample
from baselines.sampling.sampler import MIN_EPISODES, MIN_ROUNDS_IF_RANDOM, Settings, check_settings
from baselines.sampling.simulating import simulation
from deadline_env.arrays import Array, Floats, Ints
from deadline_env.base.problem import BaseProblem, State
from deadline_env.modem import ModemProblem

DEFAULT_STEPS, MAX_STEPS = 1_000_000, 10_000_000
DEFAULT_NUMBERS, MAX_NUMBERS = 10_000_000, 30_000_000  # steps times links
NUMBERS_PER_BATCH = 200_000
MAX_BINS = 12
SHOWN_BINS, SHOWN_STEPS = 3, 600


@dataclass(frozen=True)
class Losses:
    """An actor's choices, with each one's part of the gap as a share of the optimum's cost."""

    sample: Sample
    choices: Choices
    shares: Floats

    @classmethod
    def of(
        cls,
        actor: BaseActor,
        chance: float,
        reference: Reference,
        view: Seen,
        settings: Settings,
        may_share_noise: bool = False,
    ) -> Self:
        """Play an actor that has this `Behaviour.chance`, and may share noise within a batch."""
        problem, episodes = reference.problem, settings.least
        rounds = math.ceil(episodes / max(NUMBERS_PER_BATCH // problem.draws_held, 1))
        rounds = max(rounds, MIN_ROUNDS_IF_RANDOM * may_share_noise)
        rollout = simulation(reference, math.ceil(episodes / rounds), settings.seed, view)
        rollout.varies_rows, episodes = False, rollout.rows * rounds
        actor.begin()
        for _ in tracked(rollout.play(actor, episodes), "playing", rounds * problem.max_steps):
            pass
        if (choices := rollout.take_choices()) is None:
            raise ValueError("every step is forced, so there is nothing to diagnose")
        count = len(choices.episodes)
        pieces = np.array_split(
            np.arange(count), math.ceil(choices.decisions.size / NUMBERS_PER_BATCH)
        )
        made = (batches.rows(choices[1:], own) for own in tracked(pieces, "finding regrets"))
        regrets = np.hstack([reference.regret_parts(*each) for each in made])
        sums = _sums([(choices.episodes, part) for part in regrets], episodes)
        weights = rollout.weights(np.arange(episodes))
        groups = rollout.groupings(np.arange(episodes)) if may_share_noise else []
        sample = Sample(sums, reference, 0.95, groups, weights, count / episodes, (chance,))
        weights = np.ones(episodes) if weights is None else weights
        shares = regrets[0] * weights[choices.episodes] / weights.sum() / reference.cost
        return cls(sample, choices, shares)


def checked_settings(problem: BaseProblem, episodes: int | None, seed: int) -> Settings:
    """Every step is kept, so there is a limit on their number."""
    check_settings(problem, episodes, seed)
    numbers = problem.max_steps * math.prod(problem.decision_shape)
    if episodes is None:
        affordable = min(DEFAULT_STEPS // problem.max_steps, DEFAULT_NUMBERS // numbers)
        episodes = max(affordable, MIN_EPISODES)
    if episodes * problem.max_steps > MAX_STEPS or episodes * numbers > MAX_NUMBERS:
        raise ValueError(
            f"{episodes:,} episodes are past the limit of {MAX_STEPS:,} steps, or of "
            f"{MAX_NUMBERS:,} steps times links"
        )
    return Settings.fixed(int(episodes), seed)


def _sums(pairs: Iterable[tuple[Ints, Floats]], groups: int) -> Floats:
    """For each pair of labels and amounts, the sum under each label."""
    return np.array([np.bincount(labels, amounts, groups) for labels, amounts in pairs], float)


class Bins(NamedTuple):
    """The losses by one part of the state. The shares are shaped [way of acting, bin]."""

    name: str
    lows: Floats
    highs: Floats
    shares: Floats
    of_choices: Ints  # the bin of each choice, for the first way of acting

    def label(self, index: int) -> str:
        low, high = self.lows[index], self.highs[index]
        return _brief(low) if low == high else f"{_brief(low)} to {_brief(high)}"


def _brief(number: float) -> str:
    return f"{number:z.0f}" if abs(number) >= 100 else f"{number:z.3g}"


def binned(ways: list[Losses]) -> list[Bins]:
    """The losses of each way of acting, in the same bins."""
    problem, found = ways[0].sample.reference.problem, []
    parts = [parts_of(problem, way.choices.state) for way in ways]
    for name in parts[0]:
        lows, highs = edges_of(np.concatenate([own[name] for own in parts]))
        indices = [lows[1:].searchsorted(own[name], side="right") for own in parts]
        shares = _sums(zip(indices, (way.shares for way in ways), strict=True), len(lows))
        found.append(Bins(name, lows, highs, shares, indices[0]))
    return found


def parts_of(problem: BaseProblem, state: State) -> dict[str, Array]:
    """The time, the backlog and the gain of each state, under their names."""
    backlog, gain, *clock = state
    gain_db = 10 * np.log10(gain)
    if isinstance(problem, ModemProblem):
        parts = {"bits left": backlog, "reported gain, dB": gain_db}
    elif problem.decision_shape:
        parts = {"backlog, nats": backlog, "best link's gain, dB": gain_db.max(axis=1)}
    else:
        parts = {"backlog, nats": backlog, "gain, dB": gain_db}
    return ({"slots left": clock[0]} if clock else {}) | parts


def edges_of(values: Array) -> tuple[Floats, Floats]:
    """The least and the greatest value of each bin."""
    if len(distinct := np.unique(values)) <= MAX_BINS:
        return distinct, distinct
    if values.dtype.kind == "i":
        lows = np.arange(distinct[0], distinct[-1] + 1, math.ceil(np.ptp(distinct) / MAX_BINS))
        return lows, np.append(lows[1:] - 1, distinct[-1])
    # The outer bins take the far tails, which would leave most of the others nearly empty.
    low, high = np.quantile(values, [0.001, 0.999])
    least_width = (high - low or np.ptp(distinct)) / MAX_BINS
    round_widths = 10 ** np.floor(np.log10(least_width)) * np.array([1, 2, 5, 10])
    width = round_widths[round_widths.searchsorted(least_width)]
    inner = width * np.arange(np.floor(low / width) + 1, np.ceil(high / width - 1e-6))
    return np.append(distinct[0], inner), np.append(inner, distinct[-1])


class Compared(NamedTuple):
    """Some decisions beside the optimum's in the same states, with a row for each link and step."""

    states: str
    quantity: str
    gain_db: Floats
    agent: Floats
    optimum: Floats


def compared_actions(losses: Losses, bins: Bins) -> list[Compared]:
    """The actions in the bins that lose most, near the backlog that halves each one's loss."""
    reference, choices, found = losses.sample.reference, losses.choices, []
    problem, links = reference.problem, math.prod(reference.problem.decision_shape)
    visited = np.unique(bins.of_choices)
    for index in sorted(visited[np.argsort(-bins.shares[0, visited])[:SHOWN_BINS]]):
        rows = np.random.default_rng(0).permutation(np.flatnonzero(bins.of_choices == index))
        backlogs, lost = choices.state[0][rows], losses.shares[rows].clip(1e-300, 1e100)
        middle = np.quantile(backlogs, 0.5, weights=lost, method="inverted_cdf")
        rows = rows[
            np.argsort(abs(backlogs - middle), kind="stable")[: math.ceil(SHOWN_STEPS / links)]
        ]
        state = batches.rows(choices.state, rows)
        both = np.array([choices.decisions[rows], reference.decisions(state)]).reshape(2, -1)
        quantities = {"nats sent": both}
        if isinstance(problem, ModemProblem):
            table, chosen = problem.actions, both.astype(np.intp)
            quantities = {"bits sent": table.bits[chosen], "power, mW": 1e3 * table.watts[chosen]}
        states, gain_db = f"backlog near {_brief(middle)}", 10 * np.log10(state[1]).ravel()
        if not problem.is_continuing:
            states = f"{bins.name}: {bins.label(index)}, {states}"
        found += [Compared(states, name, gain_db, *each) for name, each in quantities.items()]
    return found
