"""The manual's Python runs, page by page, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SNIPPET = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [p for p in PAGES if SNIPPET.search(p.read_text())], ids=name_of)
def test_snippets_run(page, tmp_path, monkeypatch):
    snippets = SNIPPET.findall(page.read_text())
    if "stable_baselines3" in "".join(snippets):
        pytest.importorskip("stable_baselines3")
    if "deadline_env.jax" in "".join(snippets):
        pytest.importorskip("gymnax")
    shutil.copytree(ROOT / "tests/agents/stored/format-1", tmp_path / "runs/first")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for snippet in snippets:
        exec(compile(snippet, name_of(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
