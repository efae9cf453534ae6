"""The TDL tables, against closed forms from their taps."""

import hashlib

import numpy as np
import pytest
from scipy import special, stats

from deadline_env.links import LinksProblem, tdl

DIGESTS = {
    "tdl-a30": "60126a2c956dd00e",
    "tdl-b100": "864596a57c792598",
    "tdl-c300": "8f5a01d42d4de3cd",
}


def table_of(profile, links, spacing="360kHz"):
    return LinksProblem(1, 1, links, f"{profile}:spacing={spacing}").channel.gains


def delays_and_powers(profile):
    delays, powers_db = np.array(tdl.PROFILES[profile])
    return delays * 1e-9, 10 ** (powers_db / 10) / (10 ** (powers_db / 10)).sum()


@pytest.mark.parametrize("profile", tdl.PROFILES)
def test_the_delay_spread_is_the_one_in_the_name(profile):
    delays, powers = delays_and_powers(profile)
    spread = np.sqrt(powers @ delays**2 - (powers @ delays) ** 2)
    assert spread * 1e9 == pytest.approx(int(profile[5:]), rel=0.005)


@pytest.mark.parametrize("profile", tdl.PROFILES)
@pytest.mark.parametrize("spacing", [30e3, 360e3, 2e6])
def test_correlation_between_links_matches_the_taps(profile, spacing):
    delays, powers = delays_and_powers(profile)
    apart = np.subtract.outer(np.arange(24), np.arange(24)) * spacing
    expected = np.abs(np.exp(2j * np.pi * apart[..., None] * delays) @ powers) ** 2
    measured = np.corrcoef(table_of(profile, 24, spacing), rowvar=False)
    assert np.abs(measured - expected).max() < 4 / np.sqrt(tdl.ROWS)


@pytest.mark.parametrize("profile", tdl.PROFILES)
def test_each_link_fades_as_rayleigh_down_to_the_floor(profile):
    gains = table_of(profile, 24)
    assert min(stats.kstest(link - 0.001, "expon").pvalue for link in gains.T[::4]) > 1e-3
    inverse_mean = np.exp(0.001) * special.exp1(0.001)
    assert (1 / gains[:, 0]).mean() == pytest.approx(inverse_mean, rel=1e-3)
    assert (1 / gains).mean() == pytest.approx(inverse_mean, rel=0.05)


@pytest.mark.parametrize("profile", tdl.PROFILES)
def test_the_table_never_changes(profile):
    stored = table_of(profile, 24).astype("<f8").tobytes()
    assert hashlib.sha256(stored).hexdigest()[:16] == DIGESTS[profile]
    np.testing.assert_array_equal(table_of(profile, 5), table_of(profile, 24)[:, :5])


@pytest.mark.parametrize("profile", tdl.PROFILES)
def test_no_tap_is_near_enough_to_a_tie_for_another_library_to_round_it_otherwise(profile):
    scaled = tdl.taps(profile).view(np.float64) * tdl.FIXED_POINT
    assert np.abs(scaled % 1 - 0.5).min() > 100 * np.spacing(tdl.FIXED_POINT)
