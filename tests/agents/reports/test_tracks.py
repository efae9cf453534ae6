from pathlib import Path

import pytest

from agents import SUITES
from agents.learners import ALGORITHMS, RECIPES
from agents.reports import leaderboard, published, tracks
from agents.runs.plan import Plan, all_settings
from baselines.reports.results import Result, save_results

GENERAL_ALGOS = [name for name, algorithm in ALGORITHMS.items() if algorithm.is_general]
TASKS = {scenario.name: scenario.task for scenario in SUITES["core"].scenarios[:2]}
GENERAL_RESULTS = Path(__file__).parents[3] / "docs/results/general/results.csv"


def plan_of(algos, *overrides):
    return Plan(TASKS, all_settings(TASKS, algos, overrides), [0, 1], SUITES["core"].stored())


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


@pytest.mark.parametrize("override", ["steps=99999", "steps=200000", "width=8"])
def test_a_changed_general_agent_is_off_protocol(override):
    plan = plan_of(["plain-ppo", "plain-sac"], f"plain-sac.{override}")
    page = leaderboard.as_page(plan, rows_of({"plain-ppo": 1, "plain-sac": 2}))
    assert "plain-sac (general, off protocol)" in page and "plain-ppo (general)" in page


@pytest.mark.parametrize("report", [leaderboard.as_page, leaderboard.as_tables])
def test_no_table_ranks_two_tracks_together(report):
    gaps = {"ppo": 0.1, "sac": 0.2, "plain-ppo": 1, "plain-sac": 5}
    text = report(plan_of(list(gaps)), rows_of(gaps))
    assert not [part for part in text.split("\n\n") if "(general)" in part and "(tailored)" in part]
    assert "shares gains" in text and "the environment alone" in text
    assert "1.00 (1.00 to 1.00)" in text and "1.5000" in text


def test_an_agent_with_an_unscored_run_has_no_aggregate():
    rows = rows_of({"plain-ppo": 1})
    rows[-1] = Result(rows[-1].scenario, "plain-ppo", 1, status="over-budget")
    page = leaderboard.as_page(plan_of(["plain-ppo"]), rows)
    assert (
        "| plain-ppo (general) | not every run was scored |" in page and "| over-budget |" in page
    )


def test_published_rows_are_read_as_they_were_written(tmp_path, monkeypatch):
    row = Result("medium", "plain-td3", 0, 1.5, 0.1 + 0.2, 1e-3, -11.0, 10, 2.5, "diverged", "a, b")
    save_results(tmp_path, [Result("medium", "equal-bit", gap_db=6.0), row])
    monkeypatch.setattr(published, "FOLDER", tmp_path)
    assert published.published_results("results", GENERAL_ALGOS) == [row]
    assert published.published_results("transfer", GENERAL_ALGOS) == []


@pytest.mark.skipif(not GENERAL_RESULTS.exists(), reason="the general track is not published")
def test_the_package_carries_the_published_rows_and_they_beat_equal_bit():
    assert (published.FOLDER / "core.csv").read_text() == GENERAL_RESULTS.read_text()
    rows = published.published_results("core", GENERAL_ALGOS)
    assert len(rows) == 7 * 4 * 5 and {row.steps for row in rows} == {100_000}
    for ranking in leaderboard.standings(rows).values():
        for agent in ranking:
            if agent.policy in ("plain-ppo", "plain-sac"):
                assert float(agent.cells()["gain over equal-bit dB"]) >= 2
