"""Judging policies on the part of a measured trace that their channel was not fitted to."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from baselines.policy import Policy
from baselines.reports.storage import write_results
from baselines.reports.tables import as_text
from baselines.scoring.probing import checked_calls
from deadline_env import Problem, Trace
from deadline_env.arrays import Floats
from deadline_env.channels.fitting import fit_chain
from deadline_env.dynamics import slot

DEFAULT_FIT_FRACTION = 0.7
MIN_EPISODES = 10
HINDSIGHT = "hindsight-bound"


@dataclass(frozen=True)
class Replayed:
    """A mean energy over held-out episodes, and its 95% interval."""

    policy: str
    seed: int | None
    energy: float
    low: float
    high: float
    episodes: int


def split_trace(
    trace: Trace,
    nats: float,
    slots: int,
    fit_fraction: float = DEFAULT_FIT_FRACTION,
    states: int | None = None,
) -> tuple[Problem, Floats]:
    """The problem on a chain fitted to the trace's first part, and the rest as [episode, slot]."""
    slots = Problem(nats, slots).slots
    if not 0 < fit_fraction < 1:
        raise ValueError(f"the fraction to fit must lie between 0 and 1, not {fit_fraction:g}")
    cut = round(fit_fraction * len(trace.gains))
    starts = np.append(cut, trace.starts[trace.starts > cut])
    counts = np.diff(starts, append=len(trace.gains)) // slots
    if counts.sum() < MIN_EPISODES:
        raise ValueError(
            f"the trace is too short for T = {slots}: its last {len(trace.gains) - cut} samples "
            f"hold {counts.sum()} unbroken episodes, and a replay needs {MIN_EPISODES}; use a "
            "smaller T, a smaller --fit-fraction or a longer trace"
        )
    within_run = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    firsts = np.repeat(starts, counts) + slots * within_run
    chain = fit_chain(trace.gains[:cut], trace.starts, states)
    return Problem(nats, slots, chain), trace.gains[firsts[:, None] + np.arange(slots)]


def episode_energies(policy: Policy, nats: float, episodes: Floats) -> Floats:
    request = checked_calls(policy)
    beta, total = np.full(len(episodes), nats), np.zeros(len(episodes))
    for t, g in zip(range(episodes.shape[1], 0, -1), episodes.T, strict=True):
        _, paid, beta = slot(request(beta, g, t) if t > 1 else beta, beta, g, t)
        total += paid
    return total


def hindsight_energies(nats: float, episodes: Floats) -> Floats:
    """Waterfilling with all of an episode's gains known: no causal scheduler spends less."""
    log_g = np.log(episodes)
    best_first = -np.sort(-log_g, axis=1)
    # Of the levels that share the nats among the k best slots, the true one is the lowest.
    levels = (nats - best_first.cumsum(axis=1)) / np.arange(1, episodes.shape[1] + 1)
    b = np.maximum(levels.min(axis=1, keepdims=True) + log_g, 0)
    return (np.expm1(b) / episodes).sum(axis=1)


def correlated_interval(series: Floats) -> tuple[float, float]:
    """A 95% interval for the mean of a positive, autocorrelated series.

    The effective sample size is from Geyer's initial positive sequence (1992). The interval is
    Student's, on the log of the mean, since energies are skewed.
    """
    from scipy.special import stdtrit  # slow to import, and only traces need it

    count, mean = len(series), float(series.mean())
    spectrum = np.fft.rfft(series / mean - 1, 1 << (2 * count - 1).bit_length())
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: count - count % 2] / count
    if covariances[0] < 1e-24:
        return mean, mean
    pairs = covariances.reshape(-1, 2).sum(axis=1)
    positive = pairs[: np.append(pairs > 0, False).argmin()]
    variance = max(2 * positive.sum() - covariances[0], covariances[0])
    # Summing L lags on both sides estimates the variance with about n / 2L degrees of freedom.
    freedom = max(count / max(4 * len(positive) - 1, 1), 2.0)
    half_width = float(stdtrit(freedom, 0.975)) * math.sqrt(variance / count / (1 - 1 / freedom))
    return mean * math.exp(-half_width), mean * math.exp(half_width)


def replay(
    policies: Iterable[tuple[str, int | None, Policy]], nats: float, episodes: Floats
) -> list[Replayed]:
    """The hindsight bound, then each (name, seed, policy), best first."""

    def summarize(name: str, seed: int | None, energies: Floats) -> Replayed:
        interval = correlated_interval(energies)
        return Replayed(name, seed, float(energies.mean()), *interval, len(energies))

    rows = [
        summarize(name, seed, episode_energies(p, nats, episodes)) for name, seed, p in policies
    ]
    bound = summarize(HINDSIGHT, None, hindsight_energies(nats, episodes))
    return [bound, *sorted(rows, key=lambda row: row.energy)]


def write_replay(folder: Path, rows: list[Replayed]) -> None:
    write_results(folder / "replay.csv", [asdict(row) for row in rows])


def replay_table(rows: list[Replayed]) -> str:
    cells = [
        [
            row.policy if row.seed is None else f"{row.policy} (seed {row.seed})",
            f"{row.energy:.5g}",
            f"{row.low:.4g} to {row.high:.4g}",
            f"{10 * math.log10(row.energy / rows[0].energy):.3f}",
        ]
        for row in rows
    ]
    return (
        f"Replay of {rows[0].episodes} held-out episodes:\n"
        f"{as_text(['policy', 'energy', '95% interval', 'over bound dB'], cells)}\n"
        f"{HINDSIGHT} knows every gain in advance: it is a bound that no causal scheduler beats.\n"
        "optimal is optimal for the fitted chain, so it need not win here."
    )
