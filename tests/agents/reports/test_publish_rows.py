import importlib
from pathlib import Path

import pytest

from agents.cli import main
from agents.reports import pictures, published
from agents.runs.left_out import LEFT_OUT

FIVE = range(5)


@pytest.fixture
def publish(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    script = importlib.import_module("publish_rows")
    monkeypatch.setattr(script, "DOCS", tmp_path)
    for picture in ("draw_leaderboard", "draw_curves", "draw_profile"):
        monkeypatch.setattr(pictures, picture, lambda *_: None)
    (tmp_path / "results").mkdir()

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["publish_rows.py", *map(str, arguments)])
        script.main()

    return run


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("mine", {"seeds": [0]}, "needs the seeds"),
        ("mine", {"scenarios": ["nakagami"]}, "every scenario"),
        ("mine", {"steps": 200_000}, "off protocol"),
        ("mine", {"trained": True}, "uncounted"),
        ("mine", {"note": f"warning: {LEFT_OUT}"}, "does not act as it did"),
        ("mine", {}, "--prior"),
        ("linear", {}, "one of our agents"),
        ("ppo", {"ours": ["width=8"]}, "changed settings"),
        ("stock-ppo", {"ours": []}, "did not keep"),
    ],
)
def test_only_a_run_on_protocol_is_published(name, change, cause, made_up, publish, capsys):
    run = made_up(name, suite="transfer", **{"seeds": FIVE} | change)
    with pytest.raises(SystemExit):
        publish(run)
    assert cause in capsys.readouterr().err and not list(run.parent.glob("results/*"))


@pytest.mark.slow
def test_rows_curves_and_priors_outlast_later_publications(
    made_up, publish, tmp_path, read_results
):
    publish(
        made_up("-mine", 0.25, seeds=FIVE, prior="=the form"), made_up("ppo", seeds=FIVE, ours=[])
    )
    publish(made_up("other", 2, seeds=FIVE), "--prior", "nothing")
    publish(made_up("ppo", 0.5, seeds=FIVE, ours=[]))
    publish()
    tailored = [row for row in read_results(tmp_path / "results/core") if row["seed"] == "0"]
    assert [(row["policy"], row["gap_db"]) for row in tailored] == [("ppo", "0.5")] * 7
    agents = {row.policy for row in published.published_results("core")}
    assert agents == {"optimal", "equal-bit", "-mine", "other"}

    new = tmp_path / "new"
    assert main(["--report", str(made_up("new", scenarios=["medium"])), "--out", str(new)]) == 0
    for folder in (new, tmp_path / "results/general"):
        page = (folder / "leaderboard.md").read_text()
        assert "states it: =the form;" in page and "states it: nothing;" in page
        assert "| medium | -mine 0.270 | none |" in page
    points = [row for row in read_results(new, "learning-curves.csv") if row["seed"] == "0"]
    assert [(row["policy"], row["published"], row["gap_db"]) for row in points[::2]] == [
        *(("'-mine", "True", "5.25"), ("new", "False", "6.0"), ("other", "True", "7.0"))
    ]


def test_one_seed_adds_its_curves_only_if_it_repeats_its_gaps(
    made_up, publish, tmp_path, read_results, capsys
):
    folder, given = tmp_path / "results/transfer", {"suite": "transfer", "ours": []}
    publish(made_up("linear", 1, seeds=FIVE, **given))
    (folder / "learning-curves.csv").unlink()
    before = read_results(folder)
    with pytest.raises(SystemExit):
        publish(made_up("linear", 0.99, seeds=[0], **given))
    assert "was published at 1.0000" in capsys.readouterr().err
    publish(made_up("linear", 1.0001, seeds=[0], **given))
    assert read_results(folder) == before
    assert [row["seed"] for row in read_results(folder, "learning-curves.csv")] == ["0"] * 6
