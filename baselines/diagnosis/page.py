"""The page of a diagnosis, in Markdown, and its data."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from baselines.diagnosis.critics import CriticCheck
from baselines.diagnosis.losses import Bins, Compared, Losses, binned, compared_actions, parts_of
from baselines.reports.storage import make_unused, write_atomically, write_results
from baselines.reports.tables import plain, wrapped
from baselines.sampling.batches import Batch
from baselines.sampling.scores import SampledScore

WAYS = ("without exploration", "with exploration")
LEAST_LOSS = 1e-4  # of the optimum's cost; less may be the error of the optimum itself


@dataclass(frozen=True)
class Diagnosis:
    """The main figures of a page. Those that could not be found are None.

    Attributes:
        page: The path of `diagnosis.md`.
        score: The agent's, without exploration if that can be switched off.
        exploring_score: The score with exploration.
        critic_bias: The mean of the critic less the truth, as a share of the truth's mean size.
            Above 0 the critic is optimistic, and under 0 it expects too much cost.
        critic_error: The same for the mean absolute difference.
        summary: The page's findings, in sentences.
    """

    page: Path
    score: SampledScore
    exploring_score: SampledScore | None
    critic_bias: float | None
    critic_error: float | None
    summary: tuple[str, ...]

    def __str__(self) -> str:
        return wrapped(*self.summary, f"The page is {self.page}")


def write_page(
    folder: Path, ways: list[Losses], check: CriticCheck | None, notes: list[str]
) -> Diagnosis:
    """`ways` are the losses without exploration and then with it, or the only ones."""
    from baselines.diagnosis import pictures  # loads matplotlib

    reference, bins = ways[0].sample.reference, binned(ways)
    scores, actions = [way.sample.score() for way in ways], compared_actions(ways[0], bins[0])
    summary = _gap_findings(scores) + [
        _worst_bin(each) for each in bins if each.shares[0].sum() > LEAST_LOSS
    ]
    bias = error = None
    if check:
        differences = check.believed - check.true
        bias, error = check.relative(differences), check.relative(np.abs(differences))
        summary.append(_critic_finding(check, bias, error))
    notes = notes + reference.caveats + [doubt for way in ways for doubt in way.sample.doubts]
    summary += [f"Note: {note}." for note in dict.fromkeys(notes)]

    make_unused(folder)
    names = WAYS if len(ways) > 1 else ("the agent",)
    pictures.draw_losses(bins, names, folder / "losses.png")
    pictures.draw_actions(actions, folder / "actions.png")
    _write_tables(folder, dict(zip(names, scores, strict=True)), bins, actions)
    paragraphs = [
        "# Why the agent is not optimal",
        plain(f"The problem is {reference.problem}."),
        "\n".join(f"- {line}" for line in summary),
        "## Where the energy is lost",
        "A step's regret is the expected cost that its action loses, if the optimum takes over "
        "afterwards. The bars of each panel sum these, and add up to the whole gap. They come "
        f"from {scores[0].episodes:,} episodes.",
        "![The losses by each part of the state](losses.png)",
        "Data: [losses.csv](losses.csv), [gaps.csv](gaps.csv)",
        "## The actions beside the optimum's",
        "Both act in the same states, which the agent visits where it loses most. With several "
        "links, each point is one link's.",
        "![The actions against the gain](actions.png)",
        "Data: [actions.csv](actions.csv)",
        "## The critic",
    ]
    if check:
        parts = parts_of(reference.problem, check.state)
        pictures.draw_critic(check, *next(iter(parts.items())), folder / "critic.png")
        values = {"critic": check.believed, "true": check.true, "true_error": check.true_error}
        write_results(folder / "critic.csv", _rows(parts | values))
        paragraphs += [_critic_method(check), "![The critic against the truth](critic.png)"]
        paragraphs.append("Data: [critic.csv](critic.csv)")
    else:
        paragraphs.append("None was found. Except for a team, pass one as `critic` or `q_critic`.")
    write_atomically(page := folder / "diagnosis.md", "\n\n".join(paragraphs) + "\n")
    exploring = scores[1] if len(scores) > 1 else None
    return Diagnosis(page, scores[0], exploring, bias, error, tuple(summary))


def _gap_findings(scores: list[SampledScore]) -> list[str]:
    first, *exploring = scores

    def gap(score: SampledScore) -> str:
        low, high = score.interval_db
        return f"{score.gap_db:.3f} dB (95% interval: {low:.3f} to {high:.3f})"

    ratio = 10 ** (first.gap_db / 10)
    return [f"The gap is {gap(first)}, or {ratio:.4g} times the optimum's cost."] + [
        f"Exploration adds {score.gap_db - first.gap_db:z.3f} dB, for a gap of {gap(score)}."
        for score in exploring
    ]


def _worst_bin(bins: Bins) -> str:
    worst = int(bins.shares[0].argmax())
    share, steps = bins.shares[0, worst] / bins.shares[0].sum(), np.mean(bins.of_choices == worst)
    return (
        f"By {bins.name}: most is lost at {bins.label(worst)}, with {share:.0%} of the loss in "
        f"{steps:.1%} of the choices."
    )


def _critic_finding(check: CriticCheck, bias: float, error: float) -> str:
    size = f"its mean error is {error:.1%} of the true {check.critic.symbol}"
    known = f"which is known to ±{check.relative(check.true_error):.1%}"
    if check.is_differential:
        return f"Apart from the critic's level, {size}, {known}."
    leaning = "optimistic" if bias > 0 else "pessimistic"
    return f"The critic's bias is {bias:+.1%} ({leaning}), and {size}, {known}."


def _critic_method(check: CriticCheck) -> str:
    critic = check.critic
    received = critic.player.received(np.array([-1.0])).item()
    text = (
        f"The truth is {critic.symbol}, with a discount of {check.discount:g}, of {critic.policy}. "
        f"It is taken at {len(check.true):,} steps that the agent plays as it explores, and in "
        f"the rewards that it receives: its wrappers make a reward of -1 into {received:.3g}."
    )
    if check.is_differential:
        text += " With no discount and no end, only differences count, so the level is matched."
    return text


def _write_tables(
    folder: Path, scores: dict[str, SampledScore], bins: list[Bins], actions: list[Compared]
) -> None:
    gaps = [
        {"acting": name, "gap_db": score.gap_db, "episodes": score.episodes}
        | dict(zip(("low_db", "high_db"), score.interval_db, strict=True))
        for name, score in scores.items()
    ]
    losses = [
        row
        for each in bins
        for name, shares in zip(scores, each.shares, strict=True)
        for row in _rows(
            {"acting": name, "by": each.name, "low": each.lows, "high": each.highs}
            | {"share_of_optimal_cost": shares}
        )
    ]
    write_results(folder / "gaps.csv", gaps)
    write_results(folder / "losses.csv", losses)
    write_results(folder / "actions.csv", [row for one in actions for row in _rows(one._asdict())])


def _rows(columns: Mapping[str, Batch]) -> list[dict[str, object]]:
    """A column that is one value has it in every row."""
    cells = (column.tolist() for column in np.broadcast_arrays(*columns.values()))
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
