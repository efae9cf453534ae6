"""A frame that was logged twice counts once."""

import numpy as np
import pytest

FRAMES = np.arange(200)
# 80 of the frames come twice.
LOGGED = np.sort([*FRAMES, *np.random.default_rng(0).choice(200, 80, replace=False)])


@pytest.mark.parametrize(
    "stamps",
    [
        {"fcnt": LOGGED},
        {"time_ms": 20 * LOGGED},
        {"time_ms": 20 * LOGGED + (np.diff(LOGGED, prepend=-1) == 0), "seq": LOGGED % 16},
    ],
    ids=["counter", "clock", "a counter that wraps beside a clock"],
)
def test_copies_are_counted_and_end_no_run(read_as, walk, assert_reads, stamps):
    trace = read_as({**stamps, "rssi": walk[LOGGED]})
    assert_reads(trace, walk, skipped={"repeated frame": 80})
    assert (
        trace.left_out["repeated frame"].tolist() == (LOGGED[1:][np.diff(LOGGED) == 0] + 1).tolist()
    )
    assert trace.slot_seconds == (0.02 if "time_ms" in stamps else None)


@pytest.mark.parametrize(
    "logged",
    [
        [*FRAMES[:120], *FRAMES[90:]],
        [*FRAMES[:120], 3, *FRAMES[120:]],
        [*FRAMES, *FRAMES],
        FRAMES.repeat(3)[::-1],
    ],
    ids=["exports that overlap", "a late copy", "the log twice", "newest first"],
)
def test_copies_anywhere(read, walk, assert_reads, logged):
    trace = read({"seq": logged, "rssi": walk[logged]})
    assert_reads(trace, walk, skipped={"repeated frame": len(logged) - 200})


def test_copies_of_one_link_among_two(read, walk, assert_reads):
    frames = LOGGED.repeat(2)
    log = {"fcnt": frames, "gateway": ["a", "b"] * 280, "rssi": walk[frames] - [0, 30] * 280}
    assert_reads(read(log, where={"gateway": "a"}), walk, skipped={"repeated frame": 80})


def test_with_no_time_the_copies_stay(read, walk, assert_reads):
    assert_reads(read({"fcnt": LOGGED, "rssi": walk[LOGGED]}, time=False), walk[LOGGED])


def test_retransmissions_are_measurements_of_their_own(read, clean, assert_reads):
    trace = read({"fcnt": LOGGED, "rssi": clean[:280]})
    assert_reads(trace, clean[:280])
    assert "repeats its number in 80 rows" in trace.summary()


@pytest.mark.parametrize(
    "stamps",
    [{"frame": FRAMES // 2}, {"time_s": FRAMES // 2}, {"time_s": FRAMES, "slot": FRAMES % 20}],
)
@pytest.mark.parametrize("held", [1, 7, 200])
def test_equal_readings_under_a_coarse_stamp_stay(read, walk, assert_reads, stamps, held):
    assert_reads(read({**stamps, "rssi": walk[FRAMES // held]}), walk[FRAMES // held])


def test_a_jittery_clock_of_whole_seconds_repeats_no_frame(read, walk, assert_reads):
    seconds = FRAMES - (FRAMES % 8 == 3)
    assert_reads(read({"time_s": seconds, "rssi": walk[seconds]}), walk[seconds])
