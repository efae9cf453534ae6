"""Times set the order, end runs at gaps and give the slot's length."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deadline_env.traces.inference.dates import parse_dates

FORMATS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%dT%H:%M:%S+01:00",
    "%Y.%m.%d_%H.%M.%S",
    "%Y/%m/%d %H:%M:%S",
    "%Y%m%d%H%M%S",
    "%Y%m%d_%H%M%S",
    "%d.%m.%Y %H:%M:%S",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    "%a %b %d %H:%M:%S %Y",
    '"%b %d, %Y %H:%M:%S.%f000 CET"',
    "%m-%d %H:%M:%S.%f",
    "[%H:%M:%S]",
]


def stamps(seconds, form):
    """Times that run over midnight, and into a new month."""
    start = datetime(2024, 2, 29, 23, 57)
    return [(start + timedelta(seconds=int(second))).strftime(form) for second in seconds]


@pytest.mark.parametrize("form", FORMATS)
def test_dates_newest_first_with_a_gap(read, clean, assert_reads, form):
    times = stamps([*range(300), *range(900, 1000)], form)
    trace = read({"when": times[::-1], "rssi": clean[::-1]})
    assert_reads(trace, clean, [0, 300])
    assert trace.slot_seconds == 1


@pytest.mark.parametrize(
    "written",
    [
        lambda ms: f"+{ms / 1000}s",
        lambda ms: f"+{ms * 1e6:g}ns",
        lambda ms: f"{ms} ms" if ms < 1000 else f"{ms / 1000} sec",
    ],
)
def test_times_that_carry_their_unit(read, clean, assert_reads, written):
    times = [written(20 * step) for step in [*range(300), *range(900, 1000)]]
    headless = "".join(f"{time}\t{rssi}\n" for time, rssi in zip(times, clean, strict=True))
    for trace in (read({"Time": times, "rssi": clean}), read(headless)):
        assert_reads(trace, clean, [0, 300])
        assert trace.slot_seconds == 0.02


def test_times_with_their_unit_do_not_make_decimal_commas_part_the_cells(read, clean, assert_reads):
    decibels = np.add(clean, 0.5)
    rows = "".join(f"{step / 4} ms;{value}\n" for step, value in enumerate(decibels))
    trace = read("Zeit;Pegel (dBm)\n" + rows.replace(".", ","))
    assert_reads(trace, decibels)
    assert trace.slot_seconds == 0.00025


@pytest.mark.parametrize(
    ("first", "mark", "decimals", "slot_seconds"),
    [
        (1000, ",", ".5", 0.5),
        (1000, ".", ",5", 0.5),
        (1000, "\N{NO-BREAK SPACE}", "", 0.5),
        (0, ",", "", 0.5),
        (900_000, ".", "", 0.5),
        (1000, ".", ".5", 0.0005),
        (1000, ",", "", 0.0005),
    ],
)
def test_times_with_their_thousands_separated(read, clean, first, mark, decimals, slot_seconds):
    times = [f"{first + 500 * row:,}".replace(",", mark) for row in range(400)]
    rows = "".join(f"{time};{x}{decimals}\n" for time, x in zip(times, clean, strict=True))
    trace = read("time_ms;rssi\n" + rows, "rssi")
    assert (trace.slot_seconds, trace.starts.tolist()) == (slot_seconds, [0])


def test_times_that_cannot_be_read_are_noted_and_picked_rows_still_show_gaps(
    read, clean, assert_reads
):
    times = [f"tick {step}" for step in range(400)]
    columns = {"time": times, "rnti": [1] * 100 + [2] * 200 + [1] * 100, "rssi": clean}
    trace = read(columns, where={"rnti": 1})
    assert_reads(trace, clean[:100] + clean[300:], [0, 100])
    assert "column 1 'time' are not times" in trace.summary()


@given(
    moment=st.datetimes(datetime(1970, 1, 1), datetime(2100, 1, 1)),
    quarters=st.integers(-48, 56),
)
def test_dates_agree_with_the_standard_library(moment, quarters):
    zoned = moment.replace(tzinfo=timezone(timedelta(minutes=15 * quarters)))
    cells = [zoned.isoformat(), "soon", str(moment)]
    expected = [zoned.timestamp(), np.nan, moment.replace(tzinfo=UTC).timestamp()]
    np.testing.assert_allclose(parse_dates(cells), [expected] * 2, rtol=0, atol=1e-6)


def test_date_and_time_of_day_in_two_columns(read, clean, assert_reads):
    times = stamps([*range(100), *range(86_500, 86_800)], "%Y-%m-%d %H:%M:%S")
    trace = read("\n".join(f"{time} {value}" for time, value in zip(times, clean, strict=True)))
    assert_reads(trace, clean, [0, 100])


def test_the_month_comes_first_if_that_makes_the_log_shorter(read, clean, assert_reads):
    times = [datetime(2024, 3, 4, 23, 58) + timedelta(seconds=second) for second in range(400)]
    trace = read({"time": [f"{time:%m/%d/%Y %H:%M:%S}" for time in times], "rssi": clean})
    assert_reads(trace, clean)
    assert "month first" in trace.summary()


@pytest.mark.parametrize(
    ("name", "first", "step", "slot_seconds"),
    [
        ("time_s", 0, 1, 1),
        ("t (ms)", 0, 5, 0.005),
        ("timeUs", 0, 250, 0.00025),
        ("timestamp", 1.7e9, 0.5, 0.5),
        ("ts", 1_700_000_000_000, 20, 0.02),
        ("time", 0, 0.001, None),
        ("seq", 7, 1, None),
        ("fCnt", 7, 1, None),
    ],
)
def test_a_gap_ends_a_run(read, clean, assert_reads, name, first, step, slot_seconds):
    times = first + step * np.array([*range(200), *range(3800, 3900), *range(3901, 4001)])
    trace = read({name: times, "rssi": clean})
    assert_reads(trace, clean, [0, 200, 300])
    assert trace.slot_seconds == slot_seconds


def test_repeated_and_skipped_seconds_do_not_shred_a_log(read, clean, assert_reads):
    steps = np.random.default_rng(0).choice(4, 400, p=[0.12, 0.74, 0.12, 0.02])
    steps[250] = 30
    trace = read({"Timestamp": stamps(steps.cumsum(), "%Y.%m.%d_%H.%M.%S"), "RSRP": clean})
    assert_reads(trace, clean, [0, 250])
    assert trace.slot_seconds == 1


def test_stamps_coarser_than_the_rows_give_the_mean_step(read, clean, assert_reads):
    trace = read({"time_s": (np.arange(400) // 10)[::-1], "rssi": clean[::-1]})
    assert_reads(trace, clean)
    assert trace.slot_seconds == pytest.approx(0.1, rel=0.03)


def test_random_arrivals_end_a_run_only_at_the_longest_pauses(read, clean):
    steps = np.random.default_rng(0).exponential(size=400)
    steps[123] = 60
    starts = read({"time_s": steps.cumsum(), "rssi": clean}).starts
    assert 123 in starts
    assert steps[starts[1:]].min() > 6


@pytest.mark.parametrize(
    "order",
    [
        np.random.default_rng(0).permutation(400),
        np.roll(np.arange(400), 150),
        [0, 1, 3, 2, *range(4, 400)],
    ],
    ids=["shuffled", "halves swapped", "one late row"],
)
def test_rows_are_sorted_and_keep_their_line_numbers(read, clean, assert_reads, order):
    values = np.array([*clean[:2], "nan", *clean[3:]])
    trace = read({"time": order, "rssi": values[order]})
    assert_reads(trace, clean[:2] + clean[3:], [0, 2], {"missing": 1})
    assert f"line {list(order).index(2) + 2})" in trace.summary()


@pytest.mark.parametrize(
    ("name", "times", "starts"),
    [
        ("time_s", [*range(250), *range(150)], [0, 250]),
        ("seq", np.arange(100, 500) % 256, [0, 156]),
        ("seq", np.arange(65_400, 65_800) % 65_536, [0, 136]),
    ],
)
def test_a_clock_that_starts_again_is_not_sorted(read, clean, assert_reads, name, times, starts):
    assert_reads(read({name: times, "rssi": clean}), clean, starts)


def test_bursts_give_a_warning_and_no_slot(read, clean):
    with pytest.warns(UserWarning, match="bursts"):
        trace = read({"time_s": [row // 3 + row % 3 / 1000 for row in range(400)], "rssi": clean})
    assert trace.slot_seconds is None


def test_a_measurement_called_time_does_not_reorder_rows(read, clean, assert_reads):
    trace = read({"time": np.random.default_rng(0).gamma(2, 10, 400), "rssi": clean})
    assert_reads(trace, clean)
    assert "may not be the time" in trace.summary()


def test_time_can_be_named_or_turned_off(read, clean, assert_reads):
    log = {"time_s": range(400, 0, -1), "k": [*range(9), *range(20, 411)], "rssi": clean}
    for time in ("k", 2, "2"):
        assert_reads(read(log, time=time), clean, [0, 9])
    for time in (False, "none"):
        assert_reads(read(log, "rssi", time=time), clean)
    with pytest.raises(ValueError, match="column 1 'site' are not times"):
        read({"site": ["a"] * 400, "rssi": clean}, time="site")


def test_a_row_without_a_time_keeps_its_place(read, clean, assert_reads):
    trace = read({"time_s": [*range(50), "", *range(51, 400)], "rssi": clean})
    assert_reads(trace, clean)
    assert "no time was read for 1 sample" in trace.summary()


@pytest.mark.parametrize("clock", [np.arange(400) / 10, np.arange(400) % 100, np.arange(400) // 3])
def test_a_clock_is_not_taken_for_the_signal_in_silence(read, clock):
    with pytest.warns(UserWarning, match="like a clock"):
        read("".join(f"{tick} rssi=-70\n" for tick in clock), unit="db")
