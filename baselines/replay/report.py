"""A replay's text and files."""

import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from baselines.replay.findings import Findings, find
from baselines.replay.rows import Entrant, replay_table, write_replay
from baselines.replay.split import Split
from baselines.reports.results import baseline_policies
from deadline_env import Problem, Radio

LINE_WIDTH = 100


def report_replay(
    split: Split,
    problem: Problem,
    extra: Iterable[Entrant] = (),
    folder: Path | None = None,
    radio: Radio | None = None,
    told: Mapping[str, str] | None = None,
) -> str:
    """Replay the baselines, tracking and each extra (name, seed, policy), and return the text.

    `problem` is the one fitted to the split. A folder gets replay.csv, trace.png and replay.png.
    `told` has a few words for beside each agent's name.
    """
    findings = find(split, baseline_policies(problem), extra)
    if told:
        rows = [replace(row, told=told.get(row.policy)) for row in findings.rows]
        findings = replace(findings, rows=rows)
    if folder is not None:
        save_findings(folder, split, problem, findings, radio)
    return findings_text(findings, radio)


def findings_text(findings: Findings, radio: Radio | None = None) -> str:
    idle = "" if findings.tracking.strength else ", which is equal-bit: no setting surely gained"
    verdict = "\n".join(
        textwrap.fill(line, LINE_WIDTH, break_on_hyphens=False)
        for line in findings.verdict.splitlines()
    )
    return (
        f"{replay_table(findings.rows, radio)}\ntracking is {findings.tracking}{idle}.\n\n{verdict}"
    )


def save_findings(
    folder: Path, split: Split, problem: Problem, findings: Findings, radio: Radio | None = None
) -> None:
    from baselines.replay import pictures  # loads matplotlib

    write_replay(folder, findings.rows, radio)
    pictures.draw_trace(split, folder / "trace.png")
    pictures.draw_replay(problem, findings, folder / "replay.png")
