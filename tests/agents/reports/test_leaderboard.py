import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from agents import SUITES, custom, score_suite, suites
from agents.cli import main
from agents.reports import tables
from agents.reports.publishing import Entry, publish
from agents.reports.standings import Standing
from agents.reports.statistics import interquartile_mean
from agents.runs.jobs import Progress
from agents.runs.plan import Plan
from agents.tasks.one_link import OneLinkTask
from baselines import EqualBit, Optimal
from baselines.reports.results import Result


@given(st.lists(st.floats(0, 10), min_size=1, max_size=12))
def test_the_interquartile_mean_is_scipys_trimmed_mean(gaps):
    assert interquartile_mean(np.array(gaps)) == pytest.approx(stats.trim_mean(gaps, 0.25))


def test_a_standing_has_an_interval_unless_a_seed_is_missing():
    rows = [Result("s", "a", seed, gap_db=gap) for seed, gap in enumerate([1, 2, 3, 4, 50])]
    standing = Standing("a", rows)
    assert standing.gap_db == 3 and 1 <= standing.interval_db[0] < 3 < standing.interval_db[1] <= 50
    assert Standing("a", [*rows, Result("s", "a", 5, status="failed")]).gap_db is None


def test_the_core_suite_is_frozen():
    core = SUITES["core"]
    assert core.scenarios[3].tests == core.scenarios[3].description != ""
    assert (core.version, core.steps) == (1, 10_000_000)
    assert [f"{s.name} {s.problem}" for s in core.scenarios] == [
        "small-packet B=0.1 T=5 rayleigh:g_min=0.001",
        "in-between B=1 T=5 rayleigh:g_min=0.001",
        "large-packet B=25 T=5 rayleigh:g_min=0.001",
        "medium B=10 T=10 rayleigh:g_min=0.001",
        "long-sparse B=5 T=50 rayleigh:g_min=0.001",
        "long-dense B=25 T=50 rayleigh:g_min=0.001",
        "correlated B=10 T=20 correlated:rho=0.9,states=32",
    ]


def test_a_users_agent_is_reported_like_ours(tmp_path, monkeypatch, read_results, undrawn):
    small = suites.Suite("small", 1, 1000, SUITES["core"].scenarios[:3])
    monkeypatch.setattr(custom, "find_suite", lambda _: small)

    def train(problem, seed):
        if problem.nats == 25 and seed == 1:
            raise RuntimeError("out of ideas")
        return Optimal(problem) if problem.nats < 1 else EqualBit(problem)

    with pytest.warns(UserWarning, match="out of ideas"):
        results = score_suite(train, name="=1|<b>$\\x$", seeds=2, steps=2000, out=tmp_path)
    assert [row.status for row in results] == ["ok"] * 5 + ["failed"]
    assert results[2].gap_db == pytest.approx(7.0757, abs=1e-4)
    rows = read_results(tmp_path)
    assert len(rows) == 3 * 7 and rows[5]["policy"] == "'=1|<b>$\\x$"
    page = (tmp_path / "leaderboard.md").read_text()
    assert r"On in-between, one-shot beats =1\|\<b\>" in page and "On small-packet" not in page
    assert "Off protocol" in page and "seed 1 failed" in page
    assert tmp_path / "in-between/regret.png" in undrawn
    assert main(["--resume", str(tmp_path)]) == 2 and read_results(tmp_path) == rows


@pytest.mark.parametrize("rivals", [(), ("rule",)])
def test_reports_need_no_slots_nats_or_equal_bit(rivals, tmp_path, read_results, undrawn):
    class Bare(OneLinkTask):
        algorithms = property(lambda _: {})

        def baselines(self, scenario):
            return [Result(scenario, name, gap_db=1.0) for name in rivals]

        def draw(self, report):
            pass

    Bare.rivals = rivals
    plan = Plan({"queue": Bare("a queue")}, {"queue": {"mine": {"steps": 9}}}, [0, 1], entry="x")
    rows = [Result("queue", "mine", n, energy=2.0 + n, gap_db=2.0 + n, cost=9.0) for n in (0, 1)]
    text = publish(tmp_path, plan, [Entry(row, [Progress(9, 1, 2.0)], None) for row in rows])
    page = (tmp_path / "leaderboard.md").read_text()
    assert "| 2.5 | 2.5 | 2.0 to 3.0 |" in page and "expected cost" in text
    assert "equal-bit" not in text + page and ("| behind rule |" in page) == bool(rivals)
    assert {row["gain_db"] for row in read_results(tmp_path)} == {""}
    assert sorted(path.name for path in undrawn) == [
        *("leaderboard.pdf", "leaderboard.png", "learning-curves.pdf", "learning-curves.png")
    ]


@given(st.lists(st.floats(1e-3, 30), min_size=2, max_size=5), st.floats(1e-4, 0.5))
def test_a_table_has_no_more_digits_than_its_interval_supports(gaps, error_db):
    rows = [Result("s", "a", n, gap_db=gap, error_db=error_db) for n, gap in enumerate(gaps)]
    standing = Standing("a", rows)
    header, (cells,) = tables.on_scenario([standing], None)
    shown = cells[header.index("gap dB")].split()[0]
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    low, high = standing.interval_db
    assert float(shown) == pytest.approx(stats.trim_mean(gaps, 0.25), abs=0.51 * last_digit)
    is_first_digit = float(shown) < 10.5 * last_digit
    assert last_digit == 1 or is_first_digit or 20.01 * last_digit > max((high - low) / 2, error_db)
    assert float(shown) > 0
