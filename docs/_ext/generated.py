"""Fill in the parts of a page that come from the code or from the published results.

A page asks for one with a fenced block, such as `{api} baselines` with a name on each line.
`WRITERS` has the kinds. Each gets the block's argument and lines, and returns Markdown.
"""

import contextlib
import io
import os
import re
from pathlib import Path
from unittest.mock import patch

import docstrings

from agents import SUITES

RESULTS = Path(__file__).parents[1] / "results"
FIRST_TABLES = re.compile(
    r"^## The (.+?) track\n(.*?\|\n(?:\nThe bar to clear.*?\|\n)?)\n", re.MULTILINE | re.DOTALL
)


def command_help(main, lines):
    """What a command prints for each line of arguments."""
    printed = io.StringIO()
    for line in lines:
        with (
            patch.dict(os.environ, COLUMNS="88", NO_COLOR="1"),
            contextlib.redirect_stdout(printed),
            contextlib.suppress(SystemExit),
        ):
            docstrings.load(main)(line.split())
    return f"```text\n{printed.getvalue()}```"


def suites(_argument, _lines):
    """A table of each suite's scenarios."""
    parts = []
    for suite in SUITES.values():
        rows = [f"| {s.name} | `{s.problem}` | {s.tests} |" for s in suite.scenarios]
        table = "\n".join(["| scenario | problem | what it tests |", "|---|---|---|", *rows])
        parts += [f"## {suite.name}", f"Version {suite.version}.", table]
    return "\n\n".join(parts)


def leaderboards(_argument, _lines):
    """Each track's gaps and bar to clear, and the picture, from every folder of results."""
    sections = []
    for path in RESULTS.glob("*/leaderboard.md"):
        text, folder = path.read_text(encoding="utf-8"), f"results/{path.parent.name}"
        suite = re.match(r"# Leaderboard: (\w+)", text)[1]
        if not (tracks := FIRST_TABLES.findall(text)):
            raise ValueError(f"{path} has no table under a track's heading")
        parts = [f"## {suite}: the {track} track\n{table}" for track, table in tracks]
        parts += [
            f"![Each agent's gap on each scenario of {suite}]({folder}/leaderboard.png)",
            f"The [full leaderboard]({folder}/leaderboard.md) has the intervals and the "
            f"comparisons across scenarios, and [results.csv]({folder}/results.csv) every seed.",
        ]
        sections.append((list(SUITES).index(suite), "\n\n".join(parts)))
    return "\n\n".join(section for _, section in sorted(sections))


WRITERS = {
    "api": docstrings.api,
    "docstring": docstrings.page,
    "help": command_help,
    "leaderboards": leaderboards,
    "suites": suites,
}
BLOCK = re.compile(rf"^```{{({'|'.join(WRITERS)})}} *(.*)\n((?:.+\n)*?)```$", re.MULTILINE)


def fill_in(_app, page, source):
    source[0] = BLOCK.sub(lambda m: WRITERS[m[1]](m[2], m[3].splitlines()), source[0])
    if page.startswith(
        "results/"
    ):  # reached from the leaderboards, not from the sidebar or a search
        source[0] = f"---\norphan: true\nnosearch: true\n---\n{source[0]}"


def setup(app):
    app.connect("source-read", fill_in)
