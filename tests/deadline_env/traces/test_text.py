"""However a trace is saved, it reads as the clean one does."""

import random

import numpy as np
import pytest

from deadline_env.traces import read_trace

DECIBELS = [-70.5, -71.25, -68.0, -80.125, -77.5]


def table(header, row, comma=False, between="\n"):
    cells = [f"{value:g}".replace(".", "," if comma else ".") for value in DECIBELS]
    rows = [row.format(t=time, x=cell) for time, cell in enumerate(cells)]
    return between.join([header, *rows] if header else rows) + "\n"


CLEAN = table("time,rssi_dbm", "{t},{x}")
LAYOUTS = {
    "clean": (CLEAN, "rssi_dbm"),
    "number as text": (CLEAN, "2"),
    "name in other case": (CLEAN, "RSSI dBm"),
    "windows line ends": (CLEAN.replace("\n", "\r\n"), 2),
    "old mac line ends": (CLEAN.replace("\n", "\r"), 2),
    "no final newline": (CLEAN.rstrip(), 2),
    "semicolons": (table("time;rssi", "{t},5;{x}", comma=True), "rssi"),
    "tabs": (table("time\trssi", "{t}\t{x}", comma=True), "rssi"),
    "bars": (table("time|rssi", "{t}|{x}"), "rssi"),
    "aligned": (table("time (s)  rssi (dBm)", "  {t}   {x:>9} "), "rssi (dBm)"),
    "spaces and decimal commas": (table("", "{t} {x}", comma=True), 2),
    "quoted": (table('"site","rssi"', '"a, b","{x}"', comma=True), None),
    "trailing separator": (table("time,rssi", "{t},{x},"), "rssi"),
    "optional last cell": (table("time,rssi,note", "{t},{x}"), "rssi"),
    "dates": (table("", "2024-03-01 10:00:0{t},{x}"), None),
    "titles": ("Drive 7, north\nFrequency,3500\n\n" + CLEAN, 2),
    "title and no header": ("Run 3\n" + table("", "{t},{x}"), 2),
    "unit row": (table("time,rssi\ns,dBm", "{t},{x}"), "rssi"),
    "dash in the unit row": (table("n,rssi\n-,dBm", "{t},{x}"), "rssi"),
    "dash as the samples' unit": (table("time,rssi\ns,-", "{t},{x}"), "rssi"),
    "dashes in brackets": (table("time;rssi\n[ms];[-]", "{t};{x}"), "rssi"),
    "only dashes as units": (table("n,rssi\n-,-", "{t},{x}"), "rssi"),
    "a dash as the only unit": (table("site,rssi\n,-", "a,{x}"), "rssi"),
    "code fence": (f"```csv\n{CLEAN}```\n", "rssi"),
    "line break in the header": (table('time,"rssi\n(dBm)"', "{t},{x}"), "rssi (dBm)"),
    "line breaks in cells": (table("note;rssi", '"a;""b""\r\n\r\n7";{x}'), "rssi"),
    "stray quotes": (table("dish,rssi", '{t}" wide,{x}'), "rssi"),
    "unit in cells": (table("time,rssi", "{t},{x} dBm"), "rssi"),
    "comments": (table("time,rssi", "{t},{x}", between="\n# at 3,5\n"), "rssi"),
    "commented header": (table("# time rssi", "{t} {x}"), "rssi"),
    "pandas without names": (table(",0", "{t},{x}"), 2),
    "blank rows": (table("rssi", "{x}", between="\n\n"), None),
    "spreadsheet blank rows": (table("time,rssi", "{t},{x}", between="\n,\n"), 2),
    "typeset minus": (CLEAN.replace("-", "\N{MINUS SIGN}"), 2),
    "bare column": (table("", "{x}"), None),
    "column with decimal commas": (table("Signal level", "{x}", comma=True), None),
    "unit after a comma": (table("RSSI, dBm", "{x}", comma=True), None),
    "row": (table("", "{x}", between=","), None),
    "row with label": (table("rssi", "{x}", between=","), "rssi"),
    "row under a title": ("Run 3,,,,\n" + table("", "{x}", between=","), None),
    "row with decimal commas": (table("", "{x}", comma=True, between=" "), None),
}


def assert_clean(trace):
    np.testing.assert_allclose(10 * np.log10(trace.gains), DECIBELS)
    assert (trace.unit, trace.starts.tolist(), trace.skipped) == ("db", [0], {})


@pytest.mark.parametrize(("text", "column"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(read, text, column):
    assert_clean(read(text, column, normalize=False))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    (tmp_path / "trace").write_bytes(table("Stärke;Zeit", "{x};{t}").encode(encoding))
    assert_clean(read_trace(tmp_path / "trace", "Stärke", normalize=False))


@pytest.mark.parametrize(
    ("array", "column"),
    [
        (np.array(DECIBELS), None),
        (np.array([DECIBELS], dtype=">f4"), None),
        (np.column_stack([range(5), DECIBELS]), 2),
        (np.array([(0, x) for x in DECIBELS], dtype=[("time", int), ("rssi", float)]), "rssi"),
    ],
)
def test_npy(tmp_path, array, column):
    np.save(tmp_path / "trace.npy", array)
    assert_clean(read_trace(tmp_path / "trace.npy", column, normalize=False))


@pytest.mark.parametrize(("row", "between"), [("{};x", "\n"), ("{}", ";"), ('"{}"', ",")])
def test_long_files_keep_their_places_across_batches(tmp_path, row, between):
    values = np.arange(30_000, 0, -1) + 0.5
    cells = [str(value).replace(".", ",") for value in values]
    cells[25_000] = ""
    (tmp_path / "trace").write_text(between.join(map(row.format, cells)))
    trace = read_trace(tmp_path / "trace", unit="linear", normalize=False)
    np.testing.assert_array_equal(trace.gains, np.delete(values, 25_000))
    assert trace.starts.tolist() == [0, 25_000]
    assert " 25001)" in trace.summary()


@pytest.mark.parametrize("marks", [",.", ";.", ";,", "\t.", "\t,", " ."])
def test_values_and_gaps_survive_saving(read, marks):
    rng, (separator, mark) = random.Random(marks), marks
    for line_end in ["\n", "\r\n", "\n\n", "\n# note\n"] * 4:
        values = [10 ** rng.uniform(-12, 12) for _ in range(rng.randint(2, 20))]
        kept = sorted(rng.sample(range(len(values)), rng.randint(1, len(values))))
        cells = [f"{x:.17e}".replace(".", mark) * (at in kept) for at, x in enumerate(values)]
        rows = [("time", "gain", "site"), *((str(at), cell, "a") for at, cell in enumerate(cells))]
        trace = read(line_end.join(map(separator.join, rows)), "gain", "linear", normalize=False)
        assert trace.gains.tolist() == [values[at] for at in kept]
        assert trace.starts.tolist() == [n for n, at in enumerate(kept) if at - 1 not in kept]


def test_rows_keep_their_line_numbers_after_quoted_line_breaks(read):
    levels = np.random.default_rng(0).integers(-80, -70, 6000)
    rows = [f'{levels[row]},"{"wet" * (row % 9)}\nand\nwindy"' for row in range(6000)]
    rows[5000] = "nan,"
    trace = read("\n".join(["rssi,note", *rows]), normalize=False)
    np.testing.assert_allclose(10 * np.log10(trace.gains), np.delete(levels, 5000))
    assert "missing (first at line 15002)" in trace.summary()
