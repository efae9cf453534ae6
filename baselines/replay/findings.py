"""Replaying a split, and saying what was found."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from baselines.policy import Scheduler
from baselines.replay.choice import USEFUL_DB, Choice, choose
from baselines.replay.diagnosis import excess_misses, why_misled
from baselines.replay.episodes import play_policy
from baselines.replay.rows import (
    EQUAL_BIT,
    HINDSIGHT,
    OPTIMAL,
    TRACKING,
    NamedPolicy,
    Replayed,
    ranked_rows,
    row_of,
)
from baselines.replay.split import Split
from baselines.replay.tracking import Tracking, play_tracking, surprises
from baselines.replay.tuning import tune
from baselines.reports.results import decibels, gain_over_equal_bit_db, optimal_score
from deadline_env import Problem

NO_FITTED_PART = (
    "The fitted part was not stored with this run, so tracking is not tuned and no scheduler is "
    "recommended: `deadline-baselines compare --trace` on the trace does both."
)


@dataclass(frozen=True)
class Findings:
    """A replay's rows, the tuned scheduler and the closing sentences."""

    rows: list[Replayed]
    tracking: Tracking
    promised_db: float  # what optimal gains on the chain
    verdict: str


def find(
    split: Split, baselines: Mapping[str, Scheduler], extra: Iterable[NamedPolicy] = ()
) -> Findings:
    """Replay the baselines, tracking and the extra policies on the held-out part."""
    problem = baselines[OPTIMAL].problem
    require_priced(problem)
    tracking = tune(problem, *split.stretch(0, split.cut)) if split.cut else Tracking()
    choice = choose(split, problem, tracking) if split.cut else None

    named = [(name, None, policy) for name, policy in baselines.items()]
    rows = _replay_held_out(split, problem, [*named, *extra], tracking)
    advice = NO_FITTED_PART
    if choice:
        chosen = row_of(rows, choice.policy)
        rows = [replace(row, recommended=row is chosen) for row in rows]
        advice = f"{_advice(choice)} {_outcome(choice, rows)}{_misses(chosen)}"

    promise, optimal = optimal_score(problem), row_of(rows, OPTIMAL)
    promised_db = gain_over_equal_bit_db(problem, promise)
    remarks = [
        advice,
        why_misled(split, baselines[OPTIMAL], promised_db, optimal),
        excess_misses(promise.miss_probability, optimal),
    ]
    return Findings(rows, tracking, promised_db, "\n".join(filter(None, remarks)))


def _replay_held_out(
    split: Split, problem: Problem, policies: list[NamedPolicy], tracking: Tracking
) -> list[Replayed]:
    index = split.held_out_index(problem.slots)
    episodes, z = split.gains[index], surprises(split.gains, tracking.weight)[index]
    played = [(name, seed, play_policy(p, problem, episodes)) for name, seed, p in policies]
    played.append((TRACKING, None, play_tracking(tracking.strength, problem, episodes, z)))
    return ranked_rows(played, problem, episodes)


def require_priced(problem: Problem) -> None:
    """Refuse a problem in which a missed packet is free."""
    if problem.miss_price == 0:
        raise ValueError(
            "a replay needs a price above 0 for a miss, or sending nothing would win: give a "
            "higher --miss-price, or a lower --max-miss"
        )


def _advice(choice: Choice) -> str:
    none_helps = ", as no scheduler was shown to help" if choice.policy == EQUAL_BIT else ""
    return f"Use {choice.policy}{none_helps}: {choice.reason}."


def _outcome(choice: Choice, rows: list[Replayed]) -> str:
    if choice.policy != EQUAL_BIT:
        row = row_of(rows, choice.policy)
        doubt = "" if row.gain_low_db > 0 else ", which does not confirm the choice"
        if row.gain_high_db < 0:
            doubt = ", so do not rely on it: the channel did not stay as it was"
        return f"On the held-out part it {_gained(row)}{doubt}."
    bound = row_of(rows, HINDSIGHT)
    if bound.gain_db < USEFUL_DB:
        return f"On the held-out part even hindsight gains {decibels(bound.gain_db, 2)} dB."
    best = min(row_of(rows, TRACKING), row_of(rows, OPTIMAL), key=lambda row: row.priced)
    if best.gain_db < USEFUL_DB:
        return f"On the held-out part neither optimal nor tracking gained {USEFUL_DB} dB."
    return f"On the held-out part {best.policy} {_gained(best)}, so measure for longer."


def _misses(row: Replayed) -> str:
    if row.miss_probability is None:
        return ""
    return f" There {row.policy} missed {row.misses} of {row.episodes} packets."


def _gained(row: Replayed) -> str:
    if row.gain_db < 0:
        return f"lost {-row.gain_db:.2f} dB to equal-bit (gain's 95% interval {row.gain_interval})"
    return f"gained {row.gain_db:.2f} dB over equal-bit (95% interval {row.gain_interval})"
