"""Columns, units, skipping, limits, and the messages for what cannot be read."""

import random
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from deadline_env.traces import read_trace, samples

MEASURED = Path(__file__).resolve().parents[4] / "shared" / "traces"
needs_measured = pytest.mark.skipif(not MEASURED.is_dir(), reason="no measured traces here")


def test_gains_have_mean_one_and_are_read_only(read):
    trace = read("gain\n1\n3\n", unit="linear")
    assert (trace.gains.tolist(), trace.column, trace.unit) == ([0.5, 1.5], "gain", "linear")
    assert not trace.gains.flags.writeable


@pytest.mark.parametrize(
    ("name", "unit"),
    [("sinr(db)", "db"), ("rssi_dbm", "db"), ("snrdB", "db"), ("power [mW]", "linear")],
)
def test_unit_from_header(read, name, unit):
    trace = read(f"{name}\n1\n3\n")
    assert trace.unit == unit
    assert "from the header" in trace.summary()


def test_summary_tells_when_the_unit_contradicts_the_header(read):
    with pytest.warns(UserWarning, match="header says otherwise"):
        assert "against the header" in read("snr_db\n1\n3\n", unit="linear").summary()


def test_missing_and_invalid_samples_break_runs(read):
    text = "t,snr_db\n0,\n1,3\n2,#N/A\n3,4\n\n4,5\n5,2032\n6,oops\n7,6\n8,nan\n"
    trace = read(text, 2, skip_invalid=True, normalize=False)
    np.testing.assert_allclose(10 * np.log10(trace.gains), [3, 4, 5, 6])
    assert trace.starts.tolist() == [0, 1, 3]
    assert trace.skipped == {"missing": 3, "not a number": 1, "beyond +/-250 dB": 1}
    assert "1 sample, not a number (first at line 9)" in trace.summary()


@pytest.mark.parametrize(
    ("text", "column", "gains"),
    [
        ("1,234\n2,345\n", 2, [234, 345]),
        ("a,b\n1,234\n2,345\n", 1, [1, 2]),
        ("gain\n1,234\n2,345\n", None, [1.234, 2.345]),
        ("1,234\n2,045\n", None, [1.234, 2.045]),
    ],
)
def test_arguments_or_file_settle_a_comma(read, text, column, gains):
    assert read(text, column, "linear", normalize=False).gains.tolist() == gains


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", (), "no numbers"),
        ("time,rssi\n", (), "no numbers"),
        ("snr,rssi\n0,-70\n1,-71\n", (), "--column.*1 'snr', 2 'rssi'"),
        ("time,rssi\n0,-70\n1,-71\n", ("snr",), "no column is named 'snr'"),
        ("time,speed,rssi\n0,1,low\n1,2,high\n", (None, "db"), "'rssi' holds mostly text"),
        ("time,rssi\n0,low\n1,high\n", (None, "db"), "'rssi' holds mostly text"),
        ("a,a\n0,-70\n1,-71\n", ("a",), "several columns are named"),
        ("a,b\n0,-70\n1,-71\n", (3,), "no column 3"),
        ("a,b\x1b[31m\n0,-70\n1,-71\n", (), r"'b\?\[31m'"),
        ("-70,-71,-72", (2,), "one row"),
        ("1\n2\n", (0,), "counted from 1"),
        ("1\n2\n", (True,), "counted from 1"),
        ("1\n2\n", (1, "volts"), "--unit"),
        ("feedback\n1\n2\n", (), "--unit"),
        ("0.5\n-0.1\n1.5\n", (), "--unit"),
        ("0.5\n-1\n-1\n-1\n1.5\n", (), "--unit"),
        ("1,234\n2,345\n", (), "line 1.*decimal mark"),
        ("1,234\n2,345\n", (1, "db"), "line 1.*decimal mark"),
        ("# Drive test, north\n-70,5\n-71,5\n", (1,), "line 2.*decimal mark"),
        ("gain\n987\n1,234\n", (1, "linear"), "line 3.*thousands"),
        ("0.5\n0\n1.5\n", (1, "linear"), "line 2.*positive.*--skip-invalid"),
        ("0.5\n1e308\n", (1, "linear"), "line 2.*outside"),
        ("-70\n-71\n", (1, "linear"), "no sample.*--unit"),
        ("-70\n-inf\nerror\n-71\n", (1, "db"), "line 2.*infinite"),
        ("-70\n1_0\n-71\n", (1, "db"), "line 2.*not a number"),
        ("gain\n#DIV/0!\n1\n2\n", (1, "db"), "line 2.*not a number"),
        ("0,error\n1,-70\n2,-71\n", (2, "db"), "line 1.*not a number"),
        ("t,x\n0,-70\n1,-71\nMean,-70.5\n", (2,), "line 4.*totals"),
        ("t,x\n0,-70\nt,x\n0,-71\n", (2,), "line 3.*header"),
        ("t,x\n0,-70\n1,-70,5\n2,-71\n", (2,), "line 3.*shifted"),
        ("t id snr rsrp\n0  5 -90\n1  6 -91\n", (3, "db"), "line 2.*shifted"),
        (b"PK\x03\x04rest", (), "xlsx"),
        (np.arange(99.0).tobytes(), (), "binary"),
        (b"\x93NUMPY\x01", (), "damaged"),
    ],
)
def test_refusals_name_the_cause(read, content, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(content, *arguments)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([1, None]), "pickled"),
        (np.array(["1", "2"]), "floats"),
        (np.ones((2, 2, 2)), "shape"),
        (np.array([]), "no numbers"),
        (np.array([1.0, np.inf]), "sample 2"),
    ],
)
def test_npy_refusals(tmp_path, array, message):
    np.save(tmp_path / "trace.npy", array)
    with pytest.raises(ValueError, match=message):
        read_trace(tmp_path / "trace.npy", unit="db")


@pytest.mark.parametrize(("name", "message"), [("absent.csv", "check the path"), (".", "folder")])
def test_unreadable_paths(tmp_path, name, message):
    with pytest.raises(ValueError, match=message):
        read_trace(tmp_path / name)


def test_limits(read, tmp_path, monkeypatch):
    assert samples.MAX_SAMPLES >= 10_000_000
    monkeypatch.setattr(samples, "MAX_SAMPLES", 10)
    assert read("-70\n" * 10).gains.size == read("-70," * 10).gains.size == 10
    np.save(tmp_path / "long.npy", np.ones(11))
    for content in ["-70\n" * 11, "-70," * 11, "-70 " * 11, (tmp_path / "long.npy").read_bytes()]:
        with pytest.raises(ValueError, match="limit of 10 "):
            read(content)
    monkeypatch.setattr(samples, "MAX_BYTES", 7)
    with pytest.raises(ValueError, match="GiB"):
        read("-70\n-71\n")


def test_any_text_gives_valid_gains_or_a_one_line_message(read):
    rng, pieces = random.Random(0), [*'\n\n\n,,; \t"#.a\x00', "1", "-70", "0.5", "nan", "dB"]
    for _ in range(200):
        text = "".join(rng.choices(pieces, k=rng.randrange(20)))
        try:
            trace = read(text, rng.choice([None, 1, 2, "a"]), "db", skip_invalid=True)
        except ValueError as error:
            assert str(error).isprintable() and "; " in str(error), text
        else:
            assert (trace.gains.mean(), trace.starts[0]) == (pytest.approx(1), 0), text


def test_every_row_of_any_log_is_kept_or_counted():
    rng = np.random.default_rng(0)
    warnings.simplefilter("ignore", UserWarning)
    for size in rng.integers(1, 40, 100):
        rows = np.arange(size)
        stamps = [rows, rows // 2, -rows, rows % 4, 1.7e9 + rows, 45_000 + rows / 1e5, rows * 0]
        time, seq = (np.array(stamps[pick], dtype=float) for pick in rng.integers(7, size=2))
        time[rng.random(size) < rng.choice([0, 0.2])] = rng.choice([0, np.nan, 1e20])
        levels = rng.choice([-70, -71, -75, -120, 0, 190, np.nan], size)[rows // rng.integers(1, 3)]
        log = {
            "time": time,
            "seq": seq,
            "x": rows // rng.integers(1, 20) % 2,
            "rssi": [-72, *levels[1:]],
        }
        trace = read_trace(pd.DataFrame(log), "rssi", "db", negate=bool(size % 2))
        assert trace.gains.size + sum(trace.skipped.values()) == size
        assert trace.slot_seconds is None or trace.slot_seconds > 0


@needs_measured
@pytest.mark.parametrize(
    ("name", "column", "size", "skipped", "inverse_mean"),
    [
        ("ble-static.mbd", 4, 3441, {}, 12.79200),
        ("mmwave-rsrp.csv", None, 4982, {"missing": 19}, 10.36837),
    ],
)
def test_measured_traces(name, column, size, skipped, inverse_mean):
    trace = read_trace(MEASURED / name, column)
    assert (trace.gains.size, trace.skipped, trace.unit) == (size, skipped, "db")
    assert np.mean(1 / trace.gains) == pytest.approx(inverse_mean, abs=1e-5)


@needs_measured
def test_drive_log_stops_at_its_empty_cell_or_leaves_those_rows_out():
    with pytest.raises(ValueError, match=r"line 691.*--skip-invalid"):
        read_trace(MEASURED / "drive-5g.txt", "sinr(db)")
    trace = read_trace(MEASURED / "drive-5g.txt", "sinr(db)", skip_invalid=True, normalize=False)
    assert (trace.gains.size, trace.starts.tolist()) == (980, [0, 689])
    assert trace.skipped == {"wrong number of cells": 239}
    assert (trace.gains.min(), trace.gains.max()) == pytest.approx((1, 100))


@needs_measured
@pytest.mark.parametrize("column", ["RSRP", "SNR"])
def test_drive_tests_agree_with_pandas(assert_reads, column):
    paths = sorted((MEASURED / "drive-tests").glob("*.csv"))
    assert paths
    for path in paths:
        log = pd.read_csv(path, na_values="-").sort_values("Timestamp", kind="stable")
        kept = log[column].notna() & (log[column] != -200)
        follows_gap = ~kept.shift(fill_value=False)
        skipped = {"missing": log[column].isna().sum(), "placeholder": (log[column] == -200).sum()}
        trace = read_trace(path, column)
        counts = {reason: count for reason, count in skipped.items() if count}
        assert_reads(trace, log[column][kept], np.flatnonzero(follows_gap[kept]), counts)
        assert trace.slot_seconds == 1
