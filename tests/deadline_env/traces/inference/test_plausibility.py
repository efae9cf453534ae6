"""Levels that no receiver reports are skipped or warned of, and a loss can be negated."""

import numpy as np
import pytest

from deadline_env.traces import read_trace


@pytest.mark.parametrize("name", ["rssi_dbm", "RSRP", "signal", "pathLoss", "PL_dB"])
def test_a_dropped_sign_or_a_loss_is_warned_of_and_negated(read_as, walk, assert_reads, name):
    log = {"time_s": range(200), name: -walk}
    with pytest.warns(UserWarning, match=r"implausibly high.*(sign seems dropped|loss).*--negate"):
        read_as(log, unit="db")
    assert_reads(read_as(log, negate=True), walk)


@pytest.mark.parametrize(
    ("name", "shift", "negate", "hint"),
    [("rssi", 256, False, "subtract 256"), ("rssi", 0, True, "leave out negate")],
)
def test_negating_is_not_always_the_way_out(read, walk, name, shift, negate, hint):
    with pytest.warns(UserWarning, match=hint):
        read({name: walk + shift}, unit="db", negate=negate)


def test_a_linear_loss_is_inverted(read, walk):
    log = {"loss_linear": 10 ** (-walk / 10)}
    with pytest.warns(UserWarning, match="suggests a loss"):
        read(log)
    gains = read(log, negate=True, normalize=False).gains
    np.testing.assert_allclose(gains, 10 ** (walk / 10))


def test_placeholders_of_a_negated_log_are_the_files_own(read, walk, assert_reads):
    deep_fade = -walk.min() + 25
    trace = read({"rssi": [0, 255, *-walk, deep_fade]}, negate=True, missing=255)
    assert_reads(trace, [*walk, -deep_fade], skipped={"placeholder": 2})


@pytest.mark.parametrize(("values", "negate"), [([1j, 2], True), ([-70, -71], "yes")])
def test_what_cannot_be_negated_is_refused(values, negate):
    with pytest.raises(ValueError, match="--negate"):
        read_trace(values, negate=negate)


@pytest.mark.parametrize("name", ["rssi", "x"])
@pytest.mark.parametrize("rows", [slice(7, None, 20), slice(60, 180)], ids=["scattered", "most"])
@pytest.mark.parametrize(
    "garble",
    [lambda x: x + 256, lambda x: x + 128, lambda x: x - 128, abs],
    ids=["byte", "7 bits", "too low", "sign"],
)
def test_overflowed_values_are_skipped_and_named(read, walk, name, rows, garble):
    true = walk - 15
    values = true.copy()
    values[rows] = garble(true[rows])
    with pytest.warns(
        UserWarning, match=f"{true[rows].size} values .* implausible.*--missing none"
    ):
        trace = read({name: values}, unit="db", normalize=False)
    np.testing.assert_allclose(10 * np.log10(trace.gains), np.delete(true, rows))
    assert trace.skipped == {"implausible": true[rows].size}


def test_an_unsigned_snr_and_a_placeholder_behind_overflowed_values(read, walk):
    snr = np.random.default_rng(0).integers(-20, 20, 200)
    snr = snr[(snr < -5) | (snr >= 0)]
    with pytest.warns(UserWarning, match="implausible"):
        assert read({"snr_db": snr % 256}).skipped == {"implausible": (snr < 0).sum()}
    log = {"rssi": [*walk, 0, *range(180, 190)]}
    with pytest.warns(UserWarning, match="implausible"):
        assert read(log).skipped == {"placeholder": 1, "implausible": 10}
    assert read(log, missing=False).skipped == {}


@pytest.mark.parametrize(
    ("name", "level"),
    [("snr", 60), ("level_dBuV", 70), ("rssi", -5), ("gain", 25), ("gain", -180), ("loss", -90)],
)
def test_plausible_levels_give_no_warning(read, name, level):
    fading = 10 * np.log10(np.random.default_rng(0).exponential(size=500))
    assert read({name: level + fading}, unit="db").skipped == {}
