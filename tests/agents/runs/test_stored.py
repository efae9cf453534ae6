"""Run folders as past releases wrote them. The samples never change."""

import json
import math
import re
import shutil
from pathlib import Path

import pytest

from agents import enter, entering, load_policy
from agents.cli import main
from baselines import sampled_score, score
from baselines.links import score_team_policy
from baselines.reports.migration import migrate
from deadline_env import Problem

FORMAT_1 = Path(__file__).parents[1] / "stored/format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")  # a synthetic trace, in a radio's units, under a peak
FORMAT_3 = FORMAT_1.with_name("format-3")  # runs on links, of a team and of an entry
FORMAT_4 = FORMAT_1.with_name("format-4")  # a run of each kind


def test_a_format_1_policy_acts_and_scores_as_it_did():
    policy = load_policy(FORMAT_1 / "ppo/seed-0")
    assert policy(1.0, [0.3, 0.8, 1.5], 5) == pytest.approx([0, 0.509404, 0.924805], abs=1e-5)
    assert score(policy, policy.problem).energy == pytest.approx(1.4239526, rel=1e-4)


@pytest.mark.usefixtures("undrawn", "in_process")
def test_a_format_1_run_reopens_and_finishes(tmp_path, read_results):
    run = Path(shutil.copytree(FORMAT_1, tmp_path / "run"))
    config = json.loads((run / "config.json").read_text())
    (run / "config.json").write_text(json.dumps(config | {"seeds": [0, 1]}))
    assert main(["--resume", str(run)]) == 0
    *_, kept, added = read_results(run)
    assert kept == read_results(FORMAT_1)[-1] | {"sampled": "False", "format_version": "4"}
    assert (added["seed"], added["status"]) == ("1", "ok")
    assert main(["--resume", str(run)]) == 0 and not (run / "damaged").exists()


@pytest.mark.usefixtures("undrawn")
def test_a_format_2_run_opens_whole(tmp_path, read_results):
    run = Path(shutil.copytree(FORMAT_2, tmp_path / "run"))
    assert main(["--resume", str(run)]) == 0 and not (run / "damaged").exists()
    stored, kept = (read_results(folder)[-1] for folder in (FORMAT_2, run))
    assert kept == stored | {"sampled": "False", "format_version": "4"}
    assert float(kept["joules"]) > 0 < float(kept["miss_probability"])
    policy = load_policy(run / "ppo/seed-0")
    assert score(policy, policy.problem).cost == pytest.approx(float(stored["cost"]), rel=1e-4)
    replayed = {row["policy"]: row for row in read_results(run, "replay.csv")}
    assert replayed["ppo"]["told"] == "tailored" and "tracking" in replayed


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("name", "scorer"), [("links", sampled_score), ("team", score_team_policy)]
)
def test_a_format_3_run_opens_whole(name, scorer, tmp_path, read_results):
    run = Path(shutil.copytree(FORMAT_3 / name, tmp_path / "run"))
    assert main(["--resume", str(run)]) == 0 and not (run / "damaged").exists()
    stored, kept = ([x for x in read_results(at) if x["seed"]] for at in (FORMAT_3 / name, run))
    assert stored
    for row, new in zip(stored, kept, strict=True):
        assert new.items() > (row | {"note": "", "sampled": "True", "format_version": "4"}).items()
        ends = ("gap_low_db", "gap_high_db", "energy_low", "energy_high")
        noted = re.findall(r"\d+\.\d+", row["note"])
        assert [float(new[name]) for name in ends] == [float(end) for end in noted]
        policy = load_policy(run / row["policy"] / "seed-0")
        gap_db = scorer(policy, policy.problem).gap_db
        assert gap_db == pytest.approx(float(row["gap_db"]), abs=float(row["error_db"]))


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("kind", ["one-link", "links", "team", "arrivals"])
def test_a_format_4_run_opens_whole(kind, tmp_path, read_results):
    run = Path(shutil.copytree(FORMAT_4 / kind, tmp_path / "run"))
    assert main(["--resume", str(run)]) == 0 and not (run / "damaged").exists()
    stored = read_results(FORMAT_4 / kind)[-1]
    assert read_results(run)[-1] == stored and stored["sampled"] == str(kind != "one-link")
    assert load_policy(run / stored["policy"] / "seed-0").kind == kind


@pytest.mark.usefixtures("undrawn", "in_process")
def test_a_format_3_run_finishes_and_opens_again(tmp_path, read_results):
    run = Path(shutil.copytree(FORMAT_3 / "links", tmp_path / "run"))
    shutil.rmtree(run / "pathwise")
    before = {file: file.read_bytes() for file in run.rglob("*.json")}
    assert main(["--resume", str(run)]) == 0
    rows = read_results(run)
    assert [row["sampled"] for row in rows if row["seed"]] == ["True", "True"]
    assert main(["--resume", str(run)]) == 0 and read_results(run) == rows
    assert {file: file.read_bytes() for file in before} == before and not (run / "damaged").exists()


@pytest.mark.parametrize(
    ("note", "changes"),
    [
        ("warning: sampled: 95% interval 1 to 2 dB", {}),
        (
            "sampled: 95% interval -0.0010 to inf dB; uncounted: trained elsewhere; warning: a, b",
            {"sampled": True, "gap_low_db": -0.001, "gap_high_db": math.inf}
            | {"note": "uncounted: trained elsewhere; warning: a, b"},
        ),
        (
            "sampled: 95% interval 1 to 2 dB, energy 3 to 4e+06, miss 0 to 6e-05, cost 7 to 8",
            {"sampled": True, "note": "", "gap_low_db": 1, "gap_high_db": 2, "energy_low": 3}
            | {"energy_high": 4e6, "miss_low": 0, "miss_high": 6e-5, "cost_low": 7, "cost_high": 8},
        ),
    ],
)
def test_an_old_notes_intervals_become_columns_and_the_rest_stays(note, changes):
    for version, expected in [(2, changes), (3, changes), (4, {})]:
        stored = {"format_version": version, "result": {"note": note}}
        migrate(stored)
        assert stored["result"] == {"note": note} | expected


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 99}, "upgrade deadline-env"),
        ({"layers": [{"weight": [[1]], "bias": [0], "activation": "tanh"}]}, "damaged"),
        ({"normalization": {"nats": 1}}, "damaged"),
        ({"problem": None}, "damaged"),
    ],
)
def test_a_bad_policy_file_is_refused(tmp_path, change, cause):
    stored = json.loads((FORMAT_1 / "ppo/seed-0/policy.json").read_text())
    (tmp_path / "policy.json").write_text(json.dumps(stored | change))
    with pytest.raises(ValueError, match=cause):
        load_policy(tmp_path)


@pytest.mark.parametrize(
    "file",
    sorted(FORMAT_1.parent.rglob("policy.json")),
    ids=lambda file: "/".join(file.relative_to(FORMAT_1.parent).parts[:-2]),
)
def test_a_changed_digit_of_a_policy_is_found_by_the_result_beside_it(file, tmp_path):
    job = Path(shutil.copytree(file.parent, tmp_path / "job"))
    (job / "policy.json").write_text(json.dumps(json.loads(file.read_text()), indent=2))
    problem = load_policy(job).problem

    digit = re.compile(r'("weight": \[+-?\d\.)(\d)')
    changed = digit.sub(lambda found: f"{found[1]}{9 - int(found[2])}", file.read_text(), count=1)
    (job / "policy.json").write_text(changed)
    for path in (job, job / "policy.json"):
        with pytest.raises(ValueError, match=r"policy\.json is damaged.*checksum"):
            load_policy(path)

    (job / "result.json").write_text('{"from": "another program"}')
    assert load_policy(job).problem == problem
    (job / "result.json").unlink()
    assert load_policy(job).problem == problem


def test_a_run_folder_is_not_a_policy():
    with pytest.raises(ValueError, match="ppo/seed-0"):
        load_policy(FORMAT_1)


@pytest.mark.usefixtures("undrawn")
def test_an_entry_from_before_priors_resumes_with_the_call_that_made_it(
    tmp_path, monkeypatch, capsys, read_results
):
    run = Path(shutil.copytree(FORMAT_3 / "entry", tmp_path / "run"))
    # A function's fingerprint changes with the version of Python.
    stored = json.loads((run / "config.json").read_text())["entry"]
    monkeypatch.setattr(entering, "fingerprint", lambda _: stored)
    (row,) = enter(lambda env, seed: None, name="shared-ppo", suite=Problem(1, 2), seeds=1, out=run)
    assert row.gap_db == float(read_results(FORMAT_3 / "entry")[-1]["gap_db"])
    assert "shared-ppo (general): prior knowledge not stated" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("run", [FORMAT_1, FORMAT_2, FORMAT_3 / "team", FORMAT_4 / "links"])
def test_a_run_of_any_format_can_be_reported(run, tmp_path, read_results):
    files = set(run.rglob("*"))
    assert (
        main(["--report", str(run), "--out", str(tmp_path)]) == 0 and set(run.rglob("*")) == files
    )
    assert read_results(tmp_path)[-1]["gap_db"] == read_results(run)[-1]["gap_db"]
