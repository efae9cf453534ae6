"""A schedule as a table that another program can load, with that table's own score."""

import json
import math
import warnings
from pathlib import Path

import numpy as np

from baselines.optimum.curves import blended_grid
from baselines.optimum.peak.reached import costliest_backlogs
from baselines.optimum.solver import grid_scale
from baselines.policy import Scheduler
from baselines.progress import stage, tracked
from baselines.reports.provenance import stored_problem
from baselines.reports.results import decibels, energy_cells, in_units
from baselines.reports.storage import FORMAT_VERSION, write_atomically
from baselines.scoring.exact import AccuracyWarning, score
from baselines.scoring.gains import cell_edges
from deadline_env import Problem, Radio
from deadline_env.arrays import Floats, Ints

MOST_ROWS = 500_000
MOST_POINTS, LEAST_POINTS = 97, 17  # of backlogs, and of gains
MOST_BACKLOGS, MOST_REACHED = 513, 8192
DIGITS, EXACT_DIGITS = 9, 14
CLOSE = 1e-9  # of a backlog: more than rounding moves it, and less than its distance from a jump
TOLERANCE_DB = 0.002
RULE = (
    "For the t slots left, interpolate nats linearly in backlog and in gain_db, holding the ends. "
    "Clip to the backlog and to the peak power. At t = 1 send all that is left, if it fits."
)


class TableSchedule(Scheduler):
    """Bilinear in nats[t − 2, backlog, gain]. Its numbers are rounded as they are written."""

    is_continuous = True

    def __init__(self, policy: Scheduler, points: int) -> None:
        super().__init__(problem := policy.problem)
        gains, reached, digits = _gains(problem, points), np.empty(0), DIGITS
        if problem.peak_power is not None and not problem.channel.has_density:
            # The optimum aims just short of jumps in its cost. Interpolating or rounding would
            # carry it across, so each backlog that it reaches gets a row. A close row on either
            # side keeps rounding errors from growing from slot to slot.
            room = MOST_ROWS // (len(gains) * (problem.slots - 1))
            points, digits = max(min(room // 4, MOST_BACKLOGS), points), EXACT_DIGITS
            reached = costliest_backlogs(problem, min(max(room - points, 0) // 3, MOST_REACHED))
            reached = (reached[:, None] * [1 - CLOSE, 1, 1 + CLOSE]).clip(max=problem.nats)
        grid = blended_grid(0, problem.nats, 4 * grid_scale(problem), points)
        self.backlogs = np.unique(_rounded(np.append(grid, reached), digits))
        self.gains_db = _rounded(10 * np.log10(gains), digits)
        clocks = tracked(range(2, problem.slots + 1), "tabulating")
        nats = np.array([policy(self.backlogs[:, None], gains, t) for t in clocks])
        self.nats = _rounded(nats, digits)

    def wanted_nats(self, beta: Floats, g: Floats, t: int) -> Floats:
        (row, up), (column, right) = (
            _place(self.backlogs, beta),
            _place(self.gains_db, 10 * np.log10(g)),
        )
        table = self.nats[t - 2]
        lower, upper = (
            table[at, column] * (1 - right) + table[at, column + 1] * right for at in (row, row + 1)
        )
        return lower * (1 - up) + upper * up


@stage("the schedule")
def save_schedule(folder: Path, policy: Scheduler, radio: Radio | None) -> str:
    """Write schedule.csv, schedule.json and schedule.png, and say what the table costs."""
    problem = policy.problem
    if problem.slots == 1:
        return "With one slot there is no choice, so schedule.csv is not written."
    _draw(folder / "schedule.png", policy, radio)
    points = min(math.isqrt(MOST_ROWS // (problem.slots - 1)), MOST_POINTS)
    if points < LEAST_POINTS:
        return (
            f"The schedule's table would pass the limit of {MOST_ROWS:,} rows, so it is only drawn."
        )
    table = TableSchedule(policy, points)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        scored = score(table, problem, tolerance_db=TOLERANCE_DB)
    _write_table(folder / "schedule.csv", table)
    miss = None if problem.peak_power is None else scored.miss_probability
    figures = {"energy": scored.energy, "miss_probability": scored.miss_probability}
    figures |= {"gap_db": scored.gap_db, "error_db": scored.error_db}
    description = {
        "format_version": FORMAT_VERSION,
        "problem": stored_problem(problem),
        "rule": RULE,
        "bits_per_nat": radio and radio.bits / radio.nats,
        "score": figures | in_units(radio, scored.energy),
    }
    write_atomically(folder / "schedule.json", json.dumps(description, indent=1))
    cells = energy_cells(scored.energy, miss, radio)
    missed = f" and misses {cells['miss']}" if cells["miss"] else ""
    error = f" +/- {scored.error_db:.2g}" if scored.error_db > TOLERANCE_DB else ""
    where = " on the chain" if radio and radio.doppler_hz is not None else ""
    return (
        f"The table in schedule.csv spends {cells['energy']}{missed}{where}: "
        f"a gap of {decibels(scored.gap_db, 3)}{error} dB."
    )


def _gains(problem: Problem, points: int) -> Floats:
    channel = problem.channel
    if channel.has_density:
        edges = cell_edges(channel, points, 8)[1:-1]
        return np.exp(np.interp(np.linspace(0, len(edges) - 1, points), range(len(edges)), edges))
    gains = np.unique(channel.gain_at(channel.nodes[0]))
    kept = min(len(gains), MOST_ROWS // (points * (problem.slots - 1)))
    gains = gains[np.linspace(0, len(gains) - 1, kept).round().astype(np.intp)]
    return gains if len(gains) > 1 else gains * [1, 2]


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in values.flat]).reshape(values.shape)


def _place(knots: Floats, x: Floats) -> tuple[Ints, Floats]:
    piece = knots[1:-1].searchsorted(x, "right")
    return piece, ((x - knots[piece]) / np.maximum(np.diff(knots)[piece], 1e-300)).clip(0, 1)


def _write_table(path: Path, table: TableSchedule) -> None:
    lines = ["t,backlog,gain_db,nats"]
    gains = table.gains_db.tolist()
    for t, by_backlog in enumerate(table.nats.tolist(), 2):
        for backlog, row in zip(table.backlogs.tolist(), by_backlog, strict=True):
            lines += [f"{t},{backlog},{gain},{b}" for gain, b in zip(gains, row, strict=True)]
    write_atomically(path, "\n".join(lines) + "\n")


def _draw(path: Path, policy: Scheduler, radio: Radio | None) -> None:
    from baselines.reports.plotting import literal, new_figure, save  # loads matplotlib

    problem = policy.problem
    drawn = problem.channel.sample(np.random.default_rng(0), 20_000, 1)
    low, high = 10 * np.log10(np.quantile(drawn, [0.002, 0.9995]))
    gains_db, backlogs = np.linspace(low - 1, high + 1, 160), np.linspace(0, problem.nats, 121)
    scale, unit = (1.0, "nats") if radio is None else (radio.bits / radio.nats, "bits")
    clocks = sorted({problem.slots, problem.slots // 2 + 1, 2}, reverse=True)
    sent = [scale * policy(backlogs[:, None], 10 ** (gains_db / 10), t) for t in clocks]

    figure = new_figure(11, 3.8)
    panels = figure.subplots(1, len(clocks), sharey=True, squeeze=False)[0]
    for axes, t, b in zip(panels, clocks, sent, strict=True):
        shown = np.ma.masked_equal(b, 0)
        mesh = axes.pcolormesh(gains_db, scale * backlogs, shown, vmin=0, vmax=np.max(sent) or 1)
        axes.set(title=f"{t} slots left", xlabel="gain (dB)")
    panels[0].set_ylabel(f"backlog ({unit})")
    figure.colorbar(mesh, ax=panels, label=f"{unit} sent (white: none)")
    figure.suptitle(
        literal(f"The optimal schedule. {radio or problem}"), fontsize="medium", wrap=True
    )
    save(figure, path)
