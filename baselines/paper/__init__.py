"""Lee and Jindal's Table I and numerical figures, each as a picture with its data."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from baselines.paper import energies, gains, high_snr, low_snr, policies, table, winners
from baselines.paper.exhibit import Exhibit, write_rows
from baselines.paper.grids import GRIDS, Grids
from baselines.progress import tracked
from baselines.reports import storage
from deadline_env import Problem

__all__ = ["reproduce"]


def reproduce(out: Path, problem: Problem) -> None:
    """Write Table I and every figure into the unused folder `out`.

    Each figure is a PNG with its data as CSV, where `slots` is `inf` for no deadline. One figure,
    `winner-map`, is not in the paper. The channel may be any independent fading with a density,
    though Table I and `high-snr-offset` keep the paper's three floors. The command
    `deadline-baselines paper` does the same.

    Args:
        out: A new or empty folder.
        problem: The figures are for its channel. Its B and T are only marked on the map.

    Raises:
        ValueError: If the channel has finitely many gains, or the folder is in use.
    """
    channel, out = problem.channel, Path(out)
    if channel.states > 1 or not channel.has_density:
        raise ValueError(
            f"the paper assumes independent gains with a density, and channel {channel} is "
            "finite-state: choose one such as nakagami:m=2, or use `deadline-baselines compare`"
        )
    storage.make_unused(out)
    limits = table.limiting_gains()
    write_rows(out / "table1.csv", limits)
    print(table.as_text(limits), f"Figures for {channel}, as PNG and CSV in {out}:", sep="\n\n")
    for draw in tracked(_figures(problem, GRIDS), "figures"):
        exhibit = draw()
        exhibit.write(out)
        print(f"  {exhibit.name}", flush=True)


def _figures(problem: Problem, grids: Grids) -> list[Callable[[], Exhibit]]:
    channel = problem.channel
    return [
        partial(policies.against_gain, channel),
        partial(policies.against_backlog, channel),
        partial(gains.one_shot_cost, channel, grids),
        partial(gains.scheduling_gain, channel, grids),
        partial(high_snr.offsets, grids),
        partial(high_snr.spectral_efficiency, channel, grids),
        partial(low_snr.min_energy_per_bit, channel, grids),
        partial(low_snr.wideband_slope, channel, grids),
        partial(energies.per_slot, channel, grids.short, grids),
        partial(energies.per_slot, channel, grids.long, grids),
        partial(energies.regions, channel, grids),
        partial(winners.winner_map, problem, grids),
    ]
