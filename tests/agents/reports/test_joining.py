import re
import shutil

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from scipy.stats import trim_mean

from agents import SUITES
from agents.cli import main
from agents.reports import pictures, published
from agents.tasks.links import LinksTask
from agents.tasks.one_link import OneLinkTask
from agents.tasks.team import TeamTask
from baselines.reports import plotting
from baselines.reports.results import Result, save_results
from deadline_env import Problem
from deadline_env.links import LinksProblem

TWO = ["in-between", "medium"]
PAIR = LinksProblem(1, 2, 2)


@pytest.fixture
def join(tmp_path, monkeypatch):
    """Returns the exit status. The pictures are left out, unless `drawn`."""

    def run(*runs, drawn=False):
        for picture in () if drawn else ("draw_leaderboard", "draw_curves", "draw_profile"):
            monkeypatch.setattr(pictures, picture, lambda *_: None)
        return main(["--report", *map(str, runs), "--out", str(tmp_path / "new")])

    return run


def publish_gaps(suite, agents):
    """`agents` has each one's gap by scenario. Its five seeds lie within 0.02 dB of that."""
    rows = [
        Result(scenario, name, seed, gap_db=gap + 0.01 * (seed - 2))
        for name, gaps in agents.items()
        for scenario, gap in gaps.items()
        for seed in range(5)
    ]
    save_results(published.FOLDER, rows)
    (published.FOLDER / "results.csv").rename(published.FOLDER / f"{suite}.csv")


def contents(folder):
    return {p: (p.stat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in folder.rglob("*")}


def cells(text, first):
    """Those of the last row that begins with this cell."""
    *_, line = (x for x in text.splitlines() if re.match(rf"{re.escape(first)}  ", x))
    return re.split(r"  +", line)[1:]


def test_runs_are_joined_and_left_as_they_were(made_up, join, tmp_path, read_results):
    runs = [
        made_up("a", 1, scenarios=TWO, seeds=[2], prior="the form"),
        made_up("a", 1, scenarios=TWO[1:], prior="the form"),
        made_up("a", 1, scenarios=TWO[:1], prior="the form"),
        made_up("b", 2, scenarios=TWO),
    ]
    (runs[0] / ".lock").unlink(missing_ok=True)
    (runs[0] / ".job.0.partial").mkdir()
    before = [contents(run) for run in runs]
    assert join(*runs) == 0 and [contents(run) for run in runs] == before

    rows = read_results(tmp_path / "new")
    assert [r["gap_db"] for r in rows if r["policy"] == "a"] == ["1.0", "1.01", "1.02"] * 2
    assert len(read_results(tmp_path / "new", "learning-curves.csv")) == 2 * (3 + 2) * 2
    page = (tmp_path / "new/leaderboard.md").read_text()
    assert "a (general): prior knowledge as its author states it: the form" in page
    assert "b (general): prior knowledge not stated" in page and "0, 1, 2 for a; 0, 1 for b" in page
    assert join(*runs) == 2 and read_results(tmp_path / "new") == rows


def alone(task):
    return {"suite": None, "tasks": {"one problem": task}}


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({}, {}, "both have seed 0 of a on in-between"),
        ({}, {"seeds": [2], "code": "another digest"}, "other code, settings or prior"),
        ({}, {"seeds": [2], "prior": "the form"}, "other code, settings or prior"),
        ({}, {"seeds": [2], "trained": True}, "other code, settings or prior"),
        ({}, {"scenarios": ["long-dense"], "code": "tuned for it"}, "other code"),
        (
            {"name": "ppo", "ours": ["width=8"]},
            {"name": "ppo", "ours": ["width=9"], "scenarios": ["long-dense"]},
            "other code, settings or prior",
        ),
        ({"name": "linear"}, {"name": "linear", "ours": [], "suite": "transfer"}, "other code"),
        ({}, {"name": "b", "steps": 200_000}, "budgets, of 100,000 and 200,000 steps"),
        ({}, {"suite": "wide", "steps": 50}, "different budgets"),
        ({}, {"seeds": [2], "scenarios": TWO[:1]}, "other seeds on in-between than on medium"),
        ({}, {"name": "b", "scenarios": ["long-dense"]}, "no scenario that all of a, b"),
        ({}, {"name": "b", "version": 2}, "version 2"),
        ({}, {"name": "b", "tasks": {"medium": OneLinkTask(Problem())}}, "does not have"),
        ({}, alone(OneLinkTask(Problem())), "different problems"),
        (alone(OneLinkTask(Problem(2))), alone(OneLinkTask(Problem())), "different problems"),
        (alone(LinksTask(PAIR)), alone(TeamTask(PAIR)), "different problems"),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(first, second, cause, made_up, join, capsys):
    def run(given):
        usual = {} if {"suite", "tasks"} & given.keys() else {"scenarios": TWO}
        return made_up(**{"name": "a"} | usual | given)

    runs = [run(first), run(second)]
    assert join(*runs) == 2 and cause in capsys.readouterr().err
    assert not (runs[0].parent / "new").exists()


def test_an_unfinished_or_damaged_run_is_refused_and_kept(made_up, join, capsys):
    run = made_up("a", scenarios=TWO)
    assert main(["--report", str(run), "--out", str(run / "report")]) == 2
    assert "lies in the run" in capsys.readouterr().err
    shutil.rmtree(run / "medium/entry/seed-1")
    assert join(run) == 2 and "unfinished" in capsys.readouterr().err
    record = run / "medium/entry/seed-0/result.json"
    record.write_text(record.read_text().replace("1.0", "0.1"))
    before = contents(run)
    assert join(run) == 2 and "damaged" in capsys.readouterr().err and contents(run) == before


def test_everybody_is_pooled_over_the_same_scenarios(made_up, join, capsys):
    gaps = dict.fromkeys(SUITES["core"].tasks, 9.0) | {"in-between": 1.0, "medium": 2.0}
    publish_gaps("core", {"plain-ppo": gaps})
    assert join(made_up("all", gaps), made_up("two", gaps, scenarios=TWO)) == 0
    text = capsys.readouterr().out
    pooled = text[text.index("Across in-between, medium:") : text.index("The chance")]
    for label in ("all (general)", "two (general)", "plain-ppo (general, published)"):
        assert float(cells(pooled, label)[0]) == pytest.approx(1.5, abs=0.006)
    assert cells(text, "long-dense")[-1] == "not run"


def test_no_agent_is_called_ahead_unless_it_beats_every_published_agent_and_rule(
    made_up, join, capsys
):
    scenarios = ["nakagami", "rician", "lognormal"]

    def on_each(*gaps):
        return dict(zip(scenarios, gaps, strict=True))

    publish_gaps("transfer", {"linear": on_each(0.5, 6, 2), "plain-ppo": on_each(1, 5, 1)})
    mine = on_each(0.7, 4, 0.5)
    runs = [
        made_up("a", mine, "transfer", seeds=range(5)),
        made_up("b", mine, "transfer", seeds=[0, 1]),
        made_up("c", on_each(0.5, 2, 0.97), "transfer", seeds=range(5)),
    ]
    assert join(*runs) == 0
    text = capsys.readouterr().out
    assert cells(text, "nakagami") == ["linear 0.500", "none", *["behind published linear"] * 3]
    assert cells(text, "rician") == [
        *("plain-ppo 5.000", "equal-bit 3.0000", "behind equal-bit", "behind equal-bit", "ahead")
    ]
    assert cells(text, "lognormal")[2:] == [
        *("ahead", "ahead, on 2 of 5 seeds", "ahead, but intervals overlap")
    ]
    best = trim_mean([gap + 0.01 * n for gap in (1, 5, 1) for n in range(-2, 3)], 0.25)
    name, shown = cells(text, "overall")[0].split()
    assert name == "plain-ppo" and float(shown) == pytest.approx(best, abs=0.005)


def test_a_profile_has_a_figure_only_where_every_scenario_was_run(made_up, join, capsys, tmp_path):
    publish_gaps("modem", {"plain-ppo": dict.fromkeys(SUITES["modem"].tasks, 0.75)})
    publish_gaps("core", {"plain-ppo": dict.fromkeys(SUITES["core"].tasks, 0.25)})
    core = made_up(
        "a", {"long-sparse": 1, "long-dense": 2}, scenarios=["long-sparse", "long-dense"]
    )
    assert join(core, made_up("a", suite="wide", scenarios=["heavy-8"], code="for links")) == 0
    text, missing = capsys.readouterr().out, ["not run"] * 3
    assert cells(text, "a (general)") == [
        "not run",
        "1.505 (2 of 5 seeds)",
        "only 1 of 6 scenarios",
        *missing,
    ]
    assert [x[:4] for x in cells(text, "plain-ppo (published)")] == [
        *("0.25", "0.25", "not ", "not ", "0.75", "not ")
    ]
    assert (tmp_path / "new/wide/leaderboard.md").exists()


@pytest.mark.slow
def test_ten_long_names_fit_in_the_pictures_and_differ_in_colour(made_up, join, monkeypatch):
    figures = {}
    monkeypatch.setattr(plotting, "save", lambda figure, path: figures.update({path: figure}))
    names = [f"_$W{n} " + "WIDE-LETTERS " * n for n in range(10)]
    runs = [made_up(name, 1 + n, scenarios=TWO, prior="W" * 300) for n, name in enumerate(names)]
    assert join(*runs, made_up(names[0], suite="wide"), drawn=True) == 0 and len(figures) == 5
    for path, figure in figures.items():
        FigureCanvasAgg(figure).draw()
        inches, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
        assert min(inches.x0, inches.y0, width - inches.x1, height - inches.y1) >= 0, path
        if path.parent.name == "core":
            (legend,) = figure.legends
            assert not any(legend.get_window_extent().overlaps(a.bbox) for a in figure.axes)
            agents = [
                to_hex(handle.get_color())
                for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True)
                if "$W" in text.get_text()
            ]
            assert len(agents) == len(set(agents)) == 10
