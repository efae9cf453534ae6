"""Clocks that wrap, fail, or count something other than Unix time."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from deadline_env.traces import read_trace

ROWS = np.arange(200)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("period", "step", "least"),
    [
        (2**32, 10_000, 0),
        (2**32, 10, -(2**31)),
        (2**31, 10, 0),
        (2**24, 1000, 0),
        (2**16, 1000, 0),
        (2**12, 20.48, 0),
        (604_800, 1, 0),
    ],
)
@pytest.mark.parametrize("wrap_at", [100, 170])
def test_a_clock_that_wraps_keeps_its_order(
    read, walk, assert_reads, period, step, least, wrap_at, newest_first
):
    times = (ROWS - wrap_at) * step % period + least
    written = slice(None, None, -1 if newest_first else 1)
    trace = read({"local_timestamp": times[written], "rssi": walk[written]})
    assert_reads(trace, walk, [0, *np.flatnonzero(np.diff(times) < 0) + 1])
    assert trace.slot_seconds is None


def test_a_wrap_among_rows_that_are_slightly_out_of_order(read, walk):
    times = (ROWS - 100) * 10_000 % 2**32
    for row in (20, 50, 150):
        times[[row, row + 1]] = times[[row + 1, row]]
    trace = read({"time_us": times, "rssi": walk}, normalize=False)
    np.testing.assert_allclose(10 * np.log10(trace.gains), walk)


@pytest.mark.parametrize(
    ("name", "step", "slot_seconds"),
    [
        ("local_timestamp", 10_000, None),
        ("timestamp", 1000, None),
        ("timestamp", 102_400, None),
        ("uptime", 10, None),
        ("uptime_us", 10_000, 0.01),
        ("timestamp", 600, 600),
        ("timestamp", 3600, 3600),
        ("timestamp", 86_400, 86_400),
    ],
)
def test_an_uptime_is_not_unix_time(read_as, walk, assert_reads, name, step, slot_seconds):
    trace = read_as({name: 1_800_000_000 + step * ROWS, "rssi": walk})
    assert_reads(trace, walk)
    assert trace.slot_seconds == slot_seconds


FAILURES = {
    "scattered": ROWS[15::10],
    "one": [77],
    "a stretch": ROWS[40:130],
    "at both ends": [*ROWS[:30], *ROWS[-25:]],
    "at random": np.flatnonzero(np.random.default_rng(0).random(198) < 0.3) + 1,
}


@pytest.mark.parametrize("rows", FAILURES.values(), ids=FAILURES)
@pytest.mark.parametrize(
    ("first", "stamp"), [(21_000, 0), (0, 0), (10, 0), (1.7e12, 0), (500, 2**32 - 1)]
)
def test_rows_whose_clock_failed_stay_in_place(read, walk, assert_reads, rows, first, stamp):
    times = first + 10 * ROWS
    times[rows] = stamp
    trace = read({"time_ms": times, "rssi": walk})
    assert_reads(trace, walk)
    assert trace.slot_seconds == 0.01
    assert f"no time was read for {len(rows)} sample" in trace.summary()


def test_a_clock_that_sticks_gives_noise_or_dies(read_as, walk, assert_reads):
    stuck, noisy = np.minimum(ROWS, 110), 10**6 + ROWS
    noisy[5::20] = np.random.default_rng(0).integers(2**22, size=10)
    for times in (stuck, noisy, ROWS * (ROWS < 197)):
        trace = read_as({"time_s": times, "rssi": walk})
        assert_reads(trace, walk)
        assert trace.slot_seconds == 1


@pytest.mark.parametrize(
    ("rows", "shift", "starts"),
    [
        (slice(120, None), timedelta(days=-8800), [0, 120]),
        (slice(120, None), timedelta(hours=-1), [0, 120]),
        (slice(15, None, 10), timedelta(days=-19_800), [0]),
    ],
    ids=["reset", "end of summer time", "1970"],
)
def test_dates_that_are_set_back(read, walk, assert_reads, rows, shift, starts):
    times = np.array([datetime(2024, 10, 27, 2, 58) + timedelta(seconds=n) for n in range(200)])
    times[rows] += shift
    trace = read({"time": times, "rssi": walk})
    assert_reads(trace, walk, starts)
    assert trace.slot_seconds == 1


def test_a_row_that_is_late_by_a_power_of_two_is_no_wrap(read, walk, assert_reads):
    order = [*ROWS[:50], *ROWS[51:58], 50, *ROWS[58:]]
    assert_reads(read({"seq": order, "rssi": walk[order]}), walk)


def test_dated_parts_in_the_wrong_order_are_sorted(read, walk, assert_reads):
    times = 1.7e9 + ROWS + 5000 * (ROWS >= 120)
    assert_reads(read({"time": np.roll(times, 80), "rssi": np.roll(walk, 80)}), walk, [0, 120])


def test_each_link_may_have_its_own_clock(read, walk, assert_reads):
    is_other = ROWS % 5 == 0
    log = {"time_s": ROWS + 10**6 * is_other + 7 * (ROWS >= 100), "ue": 1 + is_other, "rssi": walk}
    assert_reads(read(log, where={"ue": 2}), walk[is_other], [0, 20])


@pytest.mark.parametrize(("step", "decimals"), [(1, 5), (1, 10), (0.1, 10), (60, 6), (3600, 8)])
def test_excels_serial_dates(read, walk, assert_reads, step, decimals):
    days = 45_356.5 + step * (ROWS + 50 * (ROWS >= 120)) / 86_400
    trace = read({"Time": days.round(decimals), "rssi": walk})
    assert_reads(trace, walk, [0, 120])
    assert trace.slot_seconds == pytest.approx(step, rel=1e-5)


@pytest.mark.parametrize("step", [0.001, 0.1, 1])
def test_seconds_since_midnight_are_not_serial_dates(read, walk, step):
    assert read({"time": 45_356 + step * ROWS, "rssi": walk}).slot_seconds is None


@pytest.mark.parametrize("step", [0.02, 1, 3600])
def test_a_pandas_index_of_timedeltas(read, walk, assert_reads, step):
    index = pd.to_timedelta(round(1000 * step) * (ROWS + 50 * (ROWS >= 120)), unit="ms")
    series = pd.Series(walk, index, name="rssi")
    frame = series.rename_axis("time").reset_index()
    saved = [series.to_csv(), frame.to_csv(index=False), series.to_csv(header=False)]
    for trace in [read_trace(series), read_trace(frame), *map(read, saved)]:
        assert_reads(trace, walk, [0, 120])
        assert trace.slot_seconds == step
