"""`deadline-baselines compare --trace`, from Python."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from baselines.replay.findings import find
from baselines.replay.report import findings_text, save_findings
from baselines.replay.rows import Replayed
from baselines.replay.split import DEFAULT_FIT_FRACTION, Split
from baselines.replay.tracking import Tracking
from baselines.reports.ranking import rank, ranking_text, save_ranking
from baselines.reports.results import Result, baseline_policies
from baselines.reports.schedule import save_schedule
from baselines.reports.storage import require_unused
from deadline_env import Problem, Trace, read_trace
from deadline_env.problem import DEFAULT_NATS, DEFAULT_SLOTS


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare_trace` found. Printed, it is the command's output.

    Attributes:
        recommended: "optimal", "tracking" or "equal-bit", chosen without the held-out part.
        verdict: The closing sentences.
        tracking: The tuned scheduler, which has seen no gain yet.
        replayed: Each policy's row of the replay by name, best first.
        scores: Each baseline's exact score on the fitted chain, by name.
        problem: The problem on that chain. The scheduler "optimal" is `Optimal(problem)`.
        trace: What was read.
    """

    recommended: str
    verdict: str
    tracking: Tracking
    replayed: dict[str, Replayed] = field(repr=False)
    scores: dict[str, Result] = field(repr=False)
    problem: Problem = field(repr=False)
    trace: Trace = field(repr=False)
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def compare_trace(
    source: str | os.PathLike[str] | Trace | ArrayLike,
    nats: float = DEFAULT_NATS,
    slots: int = DEFAULT_SLOTS,
    *,
    peak_power: float | None = None,
    miss_price: float | None = None,
    fit_fraction: float = DEFAULT_FIT_FRACTION,
    states: int | None = None,
    out: str | os.PathLike[str] | None = None,
    **reading: Any,
) -> Comparison:
    """Fit a chain to a trace's first part, recommend a scheduler, and replay the rest.

    The chain has up to 32 states by default. Each is the harmonic mean of a range of samples that
    Lloyd's algorithm sets in dB, and one independent transition for each state keeps them
    connected.

    To choose a scheduler, each half of the fitted part is used to fit and tune, and the other to
    play. `optimal` must beat `tracking` and `equal-bit` on each half, and overall by its 95%
    interval. Below 5,000 samples it needs a margin too, which is about 1 dB at 200. Otherwise
    `tracking` is chosen if it gains 0.1 dB. It is tuned to the strength and weight with the best
    gain less two standard errors, or to strength 0 if none is positive.

    In the replay, a gain's 95% interval is the wider of one that allows for correlated episodes and
    a block jackknife. If `optimal` loses 0.1 dB, or falls clearly short of its gain on the chain,
    the verdict names the first cause that the data bear out: the level shifted, the held-out part
    offers less, the trace is not such a chain, or a few episodes cost the most.

    `out` gets `trace.png`, `replay.png` and `replay.csv`, which has each policy's `energy` (from
    `low` to `high`) and `gain_db` (from `gain_low_db` to `gain_high_db`). `config.json` holds the
    chain, so `Problem(**config["scenarios"][0]["problem"])` needs no trace.

    Args:
        source: A log's path, a `Trace`, an array or a pandas column. One sample is one slot.
        nats: B, the packet's size in nats.
        slots: T, the slots to the deadline.
        peak_power: The most energy that a slot may spend, as in `Problem`.
        miss_price: The cost of a missed packet under that peak, in units of energy.
        fit_fraction: The part of the samples to fit, tune and choose on.
        states: The most states of the chain. By default, as many as the length supports.
        out: A new folder for the tables and pictures.
        **reading: The arguments of `read_trace`, such as `column`, `unit` and `where`.

    Returns:
        The recommendation, with the scores on the chain and the rows of the replay.

    Raises:
        ValueError: If the log cannot be read, is too short for T, or `out` is in use.
    """
    unfitted = Problem(nats, slots, peak_power=peak_power, miss_price=miss_price)
    if out is not None:
        require_unused(Path(out))
    if isinstance(source, Trace) and reading:
        argument = next(iter(reading))
        raise ValueError(f"{argument}= is for reading a log, and a Trace is read already")
    trace = source if isinstance(source, Trace) else read_trace(source, **reading)
    split = Split.of(trace, fit_fraction, states)
    problem = split.fit(unfitted)
    policies = baseline_policies(problem)
    results, findings = rank(scenario_name(problem), policies), find(split, policies)
    if out is not None:
        save_ranking(Path(out), problem, results, trace.summary())
        save_schedule(Path(out), policies["optimal"], None)
        save_findings(Path(out), split, problem, findings)
    paragraphs = [
        f"{trace.summary()}\n{fit_summary(problem, fit_fraction)}",
        ranking_text(problem, results),
        findings_text(findings),
    ]
    return Comparison(
        next(row.policy for row in findings.rows if row.recommended),
        findings.verdict,
        findings.tracking,
        {row.policy: row for row in findings.rows},
        {result.policy: result for result in results},
        problem,
        trace,
        "\n\n".join(paragraphs),
    )


def scenario_name(problem: Problem) -> str:
    """The problem's name, with "trace" for its fitted chain."""
    return str(problem).replace(f" {problem.channel}", " trace", 1)


def fit_summary(problem: Problem, fit_fraction: float) -> str:
    """A sentence on the chain that was fitted."""
    states = problem.channel.states
    return (
        f"Fitted {states} state{'s' * (states > 1)} to the first {fit_fraction:.0%} of the samples."
    )
