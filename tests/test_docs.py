"""The manual's code runs and prints what it shows, and its reference has every public name."""

import ast
import csv
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium
import pytest

import deadline_env  # noqa: F401 (it registers the ids)

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(p for p in DOCS.rglob("*.md") if "_build" not in p.parts)]
TUTORIALS = [page for page in PAGES if page.parent.name == "tutorials"]
QUICK_PAGES = {"README.md", "channels.md", "code.md", "environments.md", "jax.md", "training.md"}
BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```$", re.MULTILINE)
NUMBER = re.compile(r"(-?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?)")
# A ranking has the seconds after the steps, and shows an error only if it is large.
UNSTEADY = re.compile(r"(?<=,\d{3}) \d+\b| \+/- \S+")
PUBLIC_PACKAGES = [
    *("agents", "baselines", "baselines.links", "baselines.modem", "baselines.paper"),
    "deadline_env",
    *("deadline_env.channels", "deadline_env.jax", "deadline_env.links", "deadline_env.modem"),
]
PUBLIC_MODULES = ["agents.callback", "agents.vec_env", "baselines.theory", "deadline_env.wrappers"]
# The schedulers import these from a public module, but they are not for users.
INTERNAL = {
    f"baselines.theory.{n}" for n in ("log_geometric_means", "log_one_shot_energy", "omegas")
}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks_of(page, *languages):
    """(language, text) of the page's fenced blocks, in order."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[0].partition(" ")[0] in languages]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[] if page.name in QUICK_PAGES else pytest.mark.slow)
        for page in PAGES
        if blocks_of(page, "python") and page not in TUTORIALS
    ],
    ids=name_of,
)
def test_snippets_run(page, tmp_path, monkeypatch):
    snippets = [code for _, code in blocks_of(page, "python")]
    if "stable_baselines3" in "".join(snippets):
        pytest.importorskip("stable_baselines3")
    if "deadline_env.jax" in "".join(snippets):
        pytest.importorskip("gymnax")
    shutil.copytree(ROOT / "tests/agents/stored/format-1", tmp_path / "runs/first")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for snippet in snippets:
        exec(compile(snippet, name_of(page), "exec"), namespace)


def is_like(shown, printed, factor):
    """Whether two lines have the same words, and numbers within this factor of each other."""
    lines = (UNSTEADY.sub("", " ".join(line.split())) for line in (shown, printed))
    ours, theirs = map(NUMBER.split, lines)
    numbers = ([float(x.replace(",", "")) for x in parts[1::2]] for parts in (ours, theirs))
    return ours[::2] == theirs[::2] and all(
        math.isclose(a, b, rel_tol=1 - 1 / factor) for a, b in zip(*numbers, strict=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS, ids=name_of)
def test_a_tutorial_prints_what_it_shows(page, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    (_, install), *steps = blocks_of(page, "sh", "python", "c", "text")
    assert "pip install" in install  # the one block that is not run
    namespace, printed, last_code = {}, [], ""
    for language, text in steps:
        if language == "text":
            # Training rounds differently on each kind of processor, and ends elsewhere.
            factor = 3 if re.search(r"enter\(|deadline-train|train_and_", last_code) else 1.02
            for line in set(text.splitlines()) - {"...", ""}:
                assert any(is_like(line, own, factor) for own in printed), (line, printed)
            continue
        if language == "c":
            Path("send.c").write_text(text)
        elif language == "sh":
            subprocess.run(["sh", "-ec", text], check=True)
        else:
            exec(compile(text, name_of(page), "exec"), namespace)
        printed, last_code = capfd.readouterr().out.splitlines(), text


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readmes_results_are_the_published_ones():
    """`make train` poses core's scenario in-between, with seed 0."""
    lines = (DOCS / "results/core/results.csv").read_text(encoding="utf-8").splitlines()
    published = {
        row["policy"]: (f"{float(row['energy']):.3f}", f"{float(row['gap_db']):.3f}")
        for row in csv.DictReader(lines)
        if row["scenario"] == "in-between" and row["seed"] in ("", "0")
    }
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(.+)`.*? \| ([\d.]+) \| ([\d.]+) \|$", readme, re.MULTILINE)
    del published["pathwise"]
    assert {policy: tuple(figures) for policy, *figures in rows} == published


def names_in_the_reference():
    return {
        f"{heading.split()[1]}.{re.match(r'[A-Za-z_]+', line)[0]}"
        for page in (DOCS / "reference").glob("*.md")
        for heading, lines in blocks_of(page, "{api}")
        for line in lines.splitlines()
    }


def test_every_exported_name_is_in_the_reference():
    # The source is read, not imported, so that the extras need not be installed.
    def statements(module, ending):
        return ast.parse((ROOT / (module.replace(".", "/") + ending)).read_bytes()).body

    exported = set()
    for package in PUBLIC_PACKAGES:
        assignments = [s for s in statements(package, "/__init__.py") if isinstance(s, ast.Assign)]
        (names,) = (s.value for s in assignments if ast.unparse(s.targets[0]) == "__all__")
        exported |= {f"{package}.{name}" for name in ast.literal_eval(names)}
    for module in PUBLIC_MODULES:
        for s in statements(module, ".py"):
            if isinstance(s, ast.FunctionDef | ast.ClassDef) and not s.name.startswith("_"):
                exported.add(f"{module}.{s.name}")
    assert exported - names_in_the_reference() == INTERNAL


def test_the_manual_and_the_examples_import_only_names_in_the_reference():
    programs = [code for page in PAGES for _, code in blocks_of(page, "python", "py")]
    programs += [path.read_bytes() for path in (ROOT / "examples").glob("*.py")]
    imported = {
        f"{node.module}.{alias.name}"
        for program in programs
        for node in ast.walk(ast.parse(program))
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in PUBLIC_PACKAGES
        for alias in node.names
    }
    assert "baselines.score_agent" in imported
    assert imported - names_in_the_reference() - {*PUBLIC_PACKAGES, *PUBLIC_MODULES} == set()


def test_every_environment_id_has_a_page():
    pages = (DOCS / "environments").glob("*.md")
    shown = {heading.split()[1] for page in pages for heading, _ in blocks_of(page, "{docstring}")}
    entry_points = (str(spec.entry_point) for spec in gymnasium.registry.values())
    ours = {point.replace(":", ".") for point in entry_points if point.startswith("deadline_env")}
    assert shown == ours | {"deadline_env.links.parallel_env"}
