import importlib
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from agents import SUITES
from agents.learners import ALGORITHMS, RECIPES
from agents.reports import leaderboard, published, standings, tracks
from agents.runs import run_folder
from agents.runs.jobs import Outcome
from agents.runs.left_out import LEFT_OUT
from agents.runs.plan import Plan, all_settings
from baselines.reports.results import Result, save_results

GENERAL_ALGOS = [name for name, algorithm in ALGORITHMS.items() if algorithm.is_general]
TASKS = {scenario.name: scenario.task for scenario in SUITES["core"].scenarios[:2]}
ROOT = Path(__file__).parents[3]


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
    sampled = replace(row, sampled=True, gap_low_db=0.0, gap_high_db=0.4)
    save_results(tmp_path, [row, sampled])
    monkeypatch.setattr(published, "FOLDER", tmp_path)
    assert published.published_results("results") == [row, sampled]
    assert published.published_results("transfer") == []


@pytest.mark.parametrize(
    ("suite", "folder", "scenarios", "agents"),
    [
        ("core", "general", 7, ["plain-ppo", "plain-sac", "plain-td3", "plain-dqn", "linear"]),
        ("wide", "wide", 6, ["plain-ppo", "plain-sac", "plain-td3"]),
        ("team", "team", 4, ["ippo", "ippo-shared"]),
        ("modem", "modem", 4, ["plain-ppo", "plain-dqn"]),
    ],
)
def test_the_package_carries_the_published_rows(suite, folder, scenarios, agents):
    in_the_manual = ROOT / "docs/results" / folder / "results.csv"
    assert (published.FOLDER / f"{suite}.csv").read_text() == in_the_manual.read_text()
    rows = [row for row in published.published_results(suite) if row.policy in agents]
    assert len(rows) == scenarios * len(agents) * 5
    assert {row.steps for row in rows} == {100_000}


def test_the_manual_says_which_general_agents_beat_linear():
    page = (ROOT / "docs/benchmark.md").read_text()
    for scenario, ranking in standings.standings(published.published_results("core")).items():
        gaps = {agent.policy: agent.gap_db for agent in standings.learners(ranking)}
        better = sorted(f"`{name}`" for name, gap in gaps.items() if gap < gaps["linear"])
        named = "all four" if len(better) == 4 else ", ".join(better)
        assert f"| {scenario} | {gaps['linear']:.2f} | {named} |" in page


def test_linear_is_ranked_with_the_general_agents_and_says_what_it_knows():
    gaps = {"linear": 1, "plain-ppo": 2}
    page = leaderboard.as_page(plan_of(list(gaps)), rows_of(gaps))
    assert "| linear (general, form given) | plain-ppo (general) |" in page
    assert "chosen with knowledge of the problem" in page


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_only_a_run_on_protocol_is_published(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    script, core = importlib.import_module("publish_rows"), SUITES["core"]

    def rows_of_run(folder, note="", seeds=5, **settings):
        own = dict.fromkeys(core.tasks, {"mine": {"steps": 100_000} | settings})  # noqa: RUF024
        plan = Plan(core.tasks, own, list(range(seeds)), core.stored(), entry="a digest")
        with run_folder.create(tmp_path / folder, plan) as run:
            for job in plan.jobs:
                run.save(job, Outcome(Result(job.scenario, "mine", job.seed, 1, 0.25, note=note)))
        return script.checked_rows(run.path)

    for cause, change in {
        "seeds": {"seeds": 1},
        "off protocol": {"steps": 200_000},
        "uncounted": {"trained": True},
        "does not act as it did": {"note": f"warning: {LEFT_OUT} VecNormalize"},
    }.items():
        with pytest.raises(ValueError, match=cause):
            rows_of_run(cause.replace(" ", "-"), **change)
    before = published.published_results("core")
    shutil.copy(published.FOLDER / "core.csv", tmp_path)
    monkeypatch.setattr(published, "FOLDER", tmp_path)
    monkeypatch.setattr(script, "RESULTS", tmp_path)
    (tmp_path / "general").mkdir()
    suite, new = rows_of_run("good")
    script.publish(suite, new)
    assert set(published.published_results("core")) == {*before, *new}
    assert "| mine (general) | 0.2500 |" in (tmp_path / "general/leaderboard.md").read_text()
