import contextlib
import csv
import io
import math
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from pytest import approx

from baselines import paper, theory
from baselines.paper import comparison, uncapped, winners
from baselines.paper.grids import Grids
from deadline_env import Problem
from deadline_env.channels import Discrete

SMALL = Grids(
    short=3, long=12, packets=(0.1, 1, 20), rates=(0.2, 1), map_slots=(2, 12), curve_points=5
)
FIGURES = [
    "policy-vs-gain",
    "policy-vs-backlog",
    "one-shot-cost",
    "scheduling-gain",
    "high-snr-offset",
    "spectral-efficiency",
    "min-energy-per-bit",
    "wideband-slope",
    "energy-per-slot-T3",
    "energy-per-slot-T12",
    "energy-regions",
    "winner-map",
]
TABLE_ONE = [
    [0.1, 5, 0.97, 4.42],
    [0.1, 10, 1.26, 5.98],
    [0.1, 50, 1.63, 8.59],
    [0.01, 5, 2.19, 6.72],
    [0.01, 10, 2.80, 8.63],
    [0.01, 50, 3.52, 11.51],
    [0.001, 5, 3.38, 8.38],
    [0.001, 10, 4.22, 10.44],
    [0.001, 50, 5.17, 13.40],
]
CHANNEL = "rayleigh:g_min=0.002"  # none of the paper's three


@pytest.fixture(scope="module")
def run(tmp_path_factory, quick_pictures):
    out, printed = tmp_path_factory.mktemp("paper") / "new", io.StringIO()
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        patch.setattr(paper, "GRIDS", SMALL)
        with quick_pictures():
            paper.reproduce(out, Problem(channel=CHANNEL))
    return out, printed.getvalue()


@pytest.fixture
def read(run):
    def columns(name):
        with (run[0] / f"{name}.csv").open() as file:
            by_column = zip(*csv.reader(file), strict=True)
        return {
            key: cells if key == "winner" else np.array(cells, dtype=float)
            for key, *cells in by_column
        }

    return columns


def test_table_one_is_the_papers_on_any_channel(run, read):
    table = read("table1")
    assert list(table) == ["g_min", "slots", "large_b_db", "small_b_db"]
    assert np.column_stack(list(table.values())) == approx(np.array(TABLE_ONE), abs=0.01)
    assert "0.001   50     5.170    13.401" in run[1]


def test_every_figure_has_a_picture_and_data(run, read):
    expected = {f"{name}.{kind}" for name in FIGURES for kind in ("png", "csv")}
    assert {path.name for path in run[0].iterdir()} == expected | {"table1.csv"}
    for name in FIGURES:
        assert imread(run[0] / f"{name}.png").std() > 0.05
        assert not any(np.isnan(v).any() for key, v in read(name).items() if key != "winner")


def test_figures_are_for_the_given_channel(read):
    gains = read("scheduling-gain")
    assert gains["small_b_db"] == approx(10 * math.log10(theory.small_packet_gain(CHANNEL, 3)))
    assert gains["gain_db"][[0, -1]] == approx(
        [gains["small_b_db"][0], gains["large_b_db"][0]], abs=0.02
    )
    assert set(read("high-snr-offset")["g_min"]) == {0.1, 0.01, 0.001}


def test_each_scheduler_wins_in_turn(read):
    regions = read("energy-regions")
    assert list(dict.fromkeys(regions["winner"])) == ["one-shot", "ergodic", "boundary-relaxed"]
    assert (regions["optimal"] < regions["ergodic"]).all()
    assert (regions["ergodic"] < regions["ergodic-uncapped"]).all()
    assert regions["one-shot"][0] == approx(theory.one_shot_energy(Problem(0.1, 12, CHANNEL)) / 12)


def test_the_map_has_no_room_left_at_two_slots(read):
    cells = read("winner-map")
    assert cells["winner"][:3] == ["boundary-relaxed"] * 3
    assert cells["gap_db"][:3] == approx(0, abs=1e-4)
    assert cells["gap_db"][4] > 0.5


def test_the_snr_approximations_hold(read):
    rates = read("spectral-efficiency")
    high = rates["snr_db"] >= 20
    assert set(rates["slots"][high]) == {1, 2, 3, 12, math.inf}
    assert rates["affine_rate"][high] == approx(rates["rate"][high], abs=0.06)
    slopes = read("wideband-slope")
    assert slopes["optimal_measured"] == approx(2 / slopes["slots"], rel=2e-3)


def test_the_map_widens_to_show_the_problem():
    axes = winners.winner_map(Problem(500, 200, CHANNEL), SMALL).figure.axes[0]
    assert axes.lines[-1].get_xydata().tolist() == [[500, 200]]
    assert axes.get_xlim()[1] > 500
    assert axes.get_ylim()[1] > 200


def test_gaps_match_a_separate_solver():
    point = comparison.compare(Problem(1, 5))
    energies = {"one-shot": 1.58302806, "ergodic": 1.5971, "boundary-relaxed": 1.65342}
    expected = {name: 10 * math.log10(energy / 1.37570408) for name, energy in energies.items()}
    assert point.gaps_db == approx(expected, abs=1e-3)
    assert point.winner == "one-shot"


def test_crossings_are_interpolated_in_log_b():
    def point(nats, one_shot_db):
        gaps_db = {"one-shot": one_shot_db, "ergodic": 1, "boundary-relaxed": 9}
        return comparison.Comparison(Problem(nats), 1.0, gaps_db, 0.0)

    sweep = [point(0.5, 0), point(1, 0), point(16, 4)]
    assert comparison.crossings(sweep) == [(approx(2), "ergodic")]


def test_uncapped_energy_matches_a_sum_over_every_episode():
    problem, delta = Problem(3, 4, Discrete([0.2, 1, 6], [1 / 3] * 3)), 0.3
    g = np.stack(np.meshgrid(*[problem.channel.gains] * 4)).reshape(4, -1)
    b = np.log(g / theory.ergodic_threshold(problem.channel, 3 / 4 + delta)).clip(min=0)
    b[-1] = (3 - b[:-1].sum(axis=0)).clip(min=0)
    assert uncapped.energy(problem, delta) == approx((np.expm1(b) / g).sum(axis=0).mean())


@pytest.mark.parametrize("channel", ["correlated:rho=0.9", Discrete([1, 2], [0.5, 0.5])], ids=str)
def test_a_finite_state_channel_is_refused_before_any_writing(tmp_path, channel):
    with pytest.raises(ValueError, match="independent gains with a density"):
        paper.reproduce(tmp_path / "out", Problem(channel=channel))
    assert not (tmp_path / "out").exists()


def test_a_used_folder_is_refused(tmp_path):
    (tmp_path / "table1.csv").write_text("mine")
    with pytest.raises(ValueError, match="not empty"):
        paper.reproduce(tmp_path, Problem())
    assert (tmp_path / "table1.csv").read_text() == "mine"


@pytest.mark.slow
def test_importing_does_not_load_torch():
    code = "import sys, baselines.paper; print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
