import csv
import json
import math

import pytest

from baselines.commands.cli import main

RADIO = "--bits 200 --bandwidth 200kHz --slot-length 1ms --path-loss 120 --channel nakagami:m=2"


def rows_of(file):
    with file.open() as lines:
        return list(csv.DictReader(lines))


@pytest.mark.slow
def test_an_engineer_gets_the_mean_delay_that_was_asked_for(tmp_path, capsys):
    flags = f"compare {RADIO} --packet-rate 50 --mean-delay 4ms --buffer 1200 --out"
    out = tmp_path / "out"
    assert main([*flags.split(), str(out)]) == 0
    assert "circuit power" in " ".join(capsys.readouterr().out.split())
    rows = {row["policy"]: row for row in rows_of(out / "results.csv")}
    assert float(rows["optimal"]["delay"]) == pytest.approx(4, rel=0.003)
    # A packet is one bit for each symbol, so n packets at once need an SNR of 2^n − 1.
    noise_joules = 10 ** ((-174 + 120 - 30) / 10) * 200
    expected = 2 * math.expm1(0.05) * noise_joules
    assert float(rows["on-arrival"]["joules"]) == pytest.approx(expected, rel=1e-3)
    curve = [(float(row["delay"]), -float(row["energy"])) for row in rows_of(out / "tradeoff.csv")]
    assert curve == sorted(curve) == sorted(curve, key=lambda point: point[1])
    assert json.loads((out / "config.json").read_text())["scenarios"][0]["kind"] == "arrivals"
    assert {"schedule.png", "tradeoff.png"} <= {file.name for file in out.iterdir()}


def test_the_schedulers_are_ranked(capsys):
    assert main(["compare", "--arrivals", "0.5", "-B", "2", "--buffer", "4"]) == 0
    _, _, first, second, *_ = capsys.readouterr().out.splitlines()
    assert first.split() == ["optimal", "3.545", "0.9", "0.000"]
    assert second.startswith("boundary-relaxed")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--arrivals 0.5 -T 5", "no deadline"),
        ("--arrivals 0.5 --links 4", "one link"),
        ("--arrivals 0.5 --peak-power 3 --miss-price 9", "no peak power"),
        ("--arrivals 0.5 --trace log.csv", "trace"),
        ("--arrivals 0.5,0.6", "sum to 1"),
        ("--arrivals often", "one chance or a list"),
        ("--arrivals 0.5 --mean-delay 20ms", "units need --bits"),
        ("--arrivals 0.5 --mean-delay 2 --delay-price 1", "give one of them"),
        ("--mean-delay 3", "needs --arrivals"),
        ("--packet-rate 50", "needs --bits"),
        (f"{RADIO} --packet-rate 50", "--mean-delay"),
        (f"{RADIO} --packet-rate 50kHz --mean-delay 5ms", "50 packets a slot"),
        (f"{RADIO} --packet-rate 50 --mean-delay 5ms --buffer 0", "bits"),
    ],
)
def test_bad_flags_get_one_line(flags, cause, capsys):
    assert main(["compare", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
