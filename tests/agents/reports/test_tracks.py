from dataclasses import replace
from pathlib import Path

import pytest

from agents import SUITES
from agents.learners import ALGORITHMS, RECIPES
from agents.reports import leaderboard, published, tracks
from agents.reports.board import board_of
from agents.runs.plan import Plan, all_settings
from baselines.reports.results import Result, save_results

GENERAL_ALGOS = [name for name, algorithm in ALGORITHMS.items() if algorithm.is_general]
TASKS = {scenario.name: scenario.task for scenario in SUITES["core"].scenarios[:2]}
ROOT = Path(__file__).parents[3]


def plan_of(algos, *overrides):
    return Plan(TASKS, all_settings(TASKS, algos, overrides), [0, 1])


def page_of(plan, rows, report=leaderboard.as_page):
    return report(board_of([plan], rows, {}))


def rows_of(gaps):
    schedulers = [Result(name, "equal-bit", gap_db=7.0) for name in TASKS]
    return schedulers + [
        Result(name, algo, seed, gap_db=gap + seed)
        for name in TASKS
        for algo, gap in gaps.items()
        for seed in (0, 1)
    ]


def test_each_of_our_agents_has_its_own_account():
    for algo in RECIPES:
        info = tracks.track_info(plan_of([algo]), algo)
        assert info != tracks.track_info(plan_of([algo]), "another")
        assert (info.track == "general") == (algo in GENERAL_ALGOS)


@pytest.mark.parametrize(
    ("override", "caption"),
    [
        ("steps=99999", "99,999 steps"),
        ("steps=2e5", "200,000 steps"),
        ("width=8", "changed settings"),
    ],
)
def test_a_changed_general_agent_is_off_protocol(override, caption):
    plan = plan_of(["plain-ppo", "plain-sac"], f"plain-sac.{override}")
    page = page_of(plan, rows_of({"plain-ppo": 1, "plain-sac": 2}))
    assert f"plain-sac (general, off protocol: {caption})" in page and "plain-ppo (general)" in page
    (line,) = (line for line in page.splitlines() if line.startswith("- plain-sac"))
    assert caption in line and ("100,000" in line) == (override == "width=8")


@pytest.mark.parametrize("report", [leaderboard.as_page, leaderboard.as_tables])
def test_no_table_ranks_two_tracks_together(report):
    gaps = {"ppo": 0.1, "sac": 0.2, "plain-ppo": 1, "plain-sac": 5}
    text = page_of(plan_of(list(gaps)), rows_of(gaps), report)
    assert not [part for part in text.split("\n\n") if "(general)" in part and "(tailored)" in part]
    assert "shares gains" in text and "the environment alone" in text
    assert "1.00 (1.00 to 1.00)" in text and "1.0 to 2.0" in text


def test_an_agent_with_an_unscored_run_has_no_aggregate():
    rows = rows_of({"plain-ppo": 1})
    rows[-1] = Result(rows[-1].scenario, "plain-ppo", 1, status="over-budget")
    page = page_of(plan_of(["plain-ppo"]), rows)
    assert (
        "| plain-ppo (general) | not every run was scored |" in page and "| over-budget |" in page
    )


def test_published_rows_are_read_as_they_were_written(tmp_path, monkeypatch):
    row = Result(
        "medium", "plain-td3", 0, 1.5, 0.1 + 0.2, 1e-3, -11.0, 10, 2.5, "diverged", "-a, b"
    )
    sampled = replace(row, sampled=True, gap_low_db=0.0, gap_high_db=0.4)
    save_results(tmp_path, [row, sampled])
    monkeypatch.setattr(published, "FOLDER", tmp_path)
    assert published.published_results("results") == [row, sampled]
    assert published.published_results("transfer") == []


@pytest.mark.parametrize(
    ("suite", "folder", "scenarios", "agents"),
    [
        ("core", "general", 7, ["plain-ppo", "plain-sac", "plain-td3", "plain-dqn", "linear"]),
        ("core", "general", 7, ["linear-urgency"]),
        ("reliability", "reliability", 5, ["plain-ppo", "linear", "linear-urgency"]),
        ("wide", "wide", 6, ["plain-ppo", "plain-sac", "plain-td3", "linear", "shared-ppo"]),
        ("team", "team", 4, ["ippo", "ippo-shared", "linear"]),
        ("modem", "modem", 4, ["plain-ppo", "plain-dqn"]),
        ("arrivals", "arrivals", 5, ["plain-ppo", "plain-sac", "linear"]),
    ],
)
def test_the_package_carries_the_published_rows(suite, folder, scenarios, agents):
    for in_the_manual in (ROOT / "docs/results" / folder).glob("*.csv"):
        name = in_the_manual.name
        assert published.packaged(suite, name).read_text() == in_the_manual.read_text(), name
    rows = [row for row in published.published_results(suite) if row.policy in agents]
    assert len(rows) == scenarios * len(agents) * 5
    assert {row.steps for row in rows} == {100_000}


def test_linear_is_ranked_with_the_general_agents_and_says_what_it_knows():
    gaps = {"linear": 1, "plain-ppo": 2}
    page = page_of(plan_of(list(gaps)), rows_of(gaps))
    assert "| linear (general, form given) | plain-ppo (general) |" in page
    assert "chosen with knowledge of the problem" in page
