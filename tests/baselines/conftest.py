import contextlib
import io

import numpy as np
import pytest

from baselines.commands.cli import main

LINK = "--bits 256 --bandwidth 180kHz --slot-length 1ms --path-loss 130 --noise-figure 5"


@pytest.fixture(scope="session")
def quick_pictures():
    """A context in which pictures cost less: no fitted margins, and few points on a frontier."""

    @contextlib.contextmanager
    def patched():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: 0)
            patch.setattr("baselines.tradeoff.curve.MOST_POINTS", 12)
            yield

    return patched


@pytest.fixture(scope="session")
def compare_radio(tmp_path_factory, quick_pictures):
    """Runs `compare --out` on the README's link, and gives the folder and what was printed."""

    def run(flags, *more):
        out, printed = tmp_path_factory.mktemp("radio"), io.StringIO()
        with quick_pictures(), contextlib.redirect_stdout(printed):
            flags = f"compare {LINK} --peak-dbm 23 {flags}".split()
            assert main([*flags, *more, "--out", str(out)]) == 0
        return out, printed.getvalue()

    return run


@pytest.fixture(scope="session")
def three_slots(compare_radio):
    return compare_radio("--deadline 3ms --max-miss 5e-3 --table-size 2KiB")


@pytest.fixture
def clarke_gains():
    """Clarke fading over slots of 1 ms, as tones from evenly spread angles of arrival."""

    def draw(doppler, slots, count, tones=12):
        shifts = doppler * np.cos(np.pi * (np.arange(tones) + 0.5) / tones)
        waves = np.exp(2j * np.pi * np.outer(shifts, 1e-3 * np.arange(slots)))
        amplitudes = np.random.default_rng(1).standard_normal((count, 2 * tones)).view(complex)
        return np.abs(amplitudes @ waves) ** 2 / (2 * tones)

    return draw
