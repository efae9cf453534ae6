import csv
import json
from pathlib import Path

import numpy as np
import pytest

from baselines import Optimal
from baselines.commands.cli import main
from deadline_env import Problem

SHARED_TRACES = Path(__file__).parents[4] / "shared" / "traces"


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_compare_ranks_and_saves(tmp_path, capsys):
    assert main(["compare", "--out", str(tmp_path)]) == 0
    rows = rows_of(tmp_path / "results.csv")
    names = ["optimal", "one-shot", "ergodic", "boundary-relaxed", "equal-bit"]
    assert [row["policy"] for row in rows] == names
    assert float(rows[1]["gap_db"]) == pytest.approx(0.6096, abs=1e-4)
    assert "0.6096" in capsys.readouterr().out

    saved = (tmp_path / "results.csv").read_bytes()
    assert main(["compare", "-B", "2", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "results.csv").read_bytes() == saved


def test_one_slot(capsys):
    assert main(["compare", "-T", "1"]) == 0
    assert capsys.readouterr().out.count("10.8903  0.0000") == 5


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-B -1", "nats"),
        ("-B nan", "nats"),
        ("-B x", "--nats"),
        ("-T 2.5", "whole number"),
        ("--channel rayleigh", "infinite"),
        ("--unit db", "needs --trace"),
        ("--missing -200", "--missing needs --trace"),
        ("--trace a.csv --where rnti", "NAME=VALUE"),
        ("--trace a.csv --where a=1 --where a=2", "two values"),
        ("--trace a.csv --missing low", "takes numbers"),
        ("--trace missing.csv", "missing.csv"),
        ("--trace a.csv --channel nakagami:m=2", "cannot go with"),
        ("--nonsense", "unrecognized"),
    ],
)
def test_bad_input_is_one_line(flags, cause, capsys):
    assert main(["compare", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_trace_gives_one_result_in_any_form_and_its_folder_stands_alone(
    tmp_path, chain, capsys, monkeypatch
):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # to save time
    decibels = np.round(10 * np.log10(chain.sample(np.random.default_rng(0), 1, 900)[0]) - 70.5, 1)
    np.save(tmp_path / "a.npy", decibels)
    lines = ["Messung", "Zeit;Pegel (dBm)", *(f"{i};{x}" for i, x in enumerate(decibels))]
    (tmp_path / "b.csv").write_text("\r\n".join(lines).replace(".", ","), encoding="utf-16")
    for name, flags in [("a.npy", []), ("b.csv", ["--column", "2"])]:
        out = str(tmp_path / name[0])
        assert main(["compare", "--trace", str(tmp_path / name), *flags, "-T2", "--out", out]) == 0
        assert "900 samples" in capsys.readouterr().out
        (tmp_path / name).unlink()
    for table in ("results.csv", "replay.csv"):
        assert rows_of(tmp_path / "a" / table) == rows_of(tmp_path / "b" / table)
    assert rows_of(tmp_path / "a/replay.csv")[0]["policy"] == "hindsight-bound"
    stored = json.loads((tmp_path / "a/config.json").read_text())["scenarios"][0]["problem"]
    assert Optimal(Problem(**stored)).energy == float(
        rows_of(tmp_path / "a/results.csv")[0]["energy"]
    )


@pytest.mark.parametrize("missing", ["-72 -7.3e1", "-72,-73", "-72 --missing -73"])
def test_flags_pick_one_steady_link_and_leave_out_placeholders(missing, tmp_path, capsys):
    levels = [-72, -73, *[-70] * 198]
    lines = [
        f"{-i},{cell},{rnti},{level - 20 * (cell + rnti - 2)}"
        for i, level in enumerate(levels)
        for cell, rnti in [(1, 1), (1, 2), (2, 1)]
    ]
    (tmp_path / "log.csv").write_text("\n".join(["k,cell,rnti,rsrp", *lines]))
    flags = f"--column rsrp --where rnti=1 --where cell=1 --time k --missing {missing} -B 2"
    assert main(["compare", "--trace", str(tmp_path / "log.csv"), *flags.split()]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "198 samples" in printed and "time: column 1 'k'" in printed
    assert "Use equal-bit" in printed and "even hindsight gains 0.00 dB" in printed


@pytest.mark.skipif(not SHARED_TRACES.is_dir(), reason="the measured traces are not here")
@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("ble-static.mbd --column 4", 0),
        ("mmwave-rsrp.csv", 0),
        ("drive-5g.txt --column sinr(db)", 2),
        ("drive-5g.txt --column sinr(db) --skip-invalid", 0),
    ],
)
def test_measured_traces(arguments, status, capsys):
    name, *flags = arguments.split()
    assert main(["compare", "--trace", str(SHARED_TRACES / name), *flags]) == status
    printed = capsys.readouterr()
    assert "line 691" in printed.err if status else "hindsight-bound" in printed.out
