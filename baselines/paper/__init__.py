"""Lee and Jindal's Table I and numerical figures, each as a picture with its data."""

from collections.abc import Iterator
from pathlib import Path

from baselines.paper import energies, gains, high_snr, low_snr, policies, table, winners
from baselines.paper.exhibit import Exhibit, write_rows
from baselines.paper.grids import GRIDS, Grids
from baselines.reports import storage
from deadline_env import Problem

__all__ = ["reproduce"]


def reproduce(out: Path, problem: Problem) -> None:
    """Write Table I and every figure into the unused folder `out`.

    The figures are for the problem's channel. Its B and T are only marked on the map.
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
    for exhibit in _exhibits(problem, GRIDS):
        exhibit.write(out)
        print(f"  {exhibit.name}", flush=True)


def _exhibits(problem: Problem, grids: Grids) -> Iterator[Exhibit]:
    channel = problem.channel
    yield policies.against_gain(channel)
    yield policies.against_backlog(channel)
    yield gains.one_shot_cost(channel, grids)
    yield gains.scheduling_gain(channel, grids)
    yield high_snr.offsets(grids)
    yield high_snr.spectral_efficiency(channel, grids)
    yield low_snr.min_energy_per_bit(channel, grids)
    yield low_snr.wideband_slope(channel, grids)
    yield energies.per_slot(channel, grids.short, grids)
    yield energies.per_slot(channel, grids.long, grids)
    yield energies.regions(channel, grids)
    yield winners.winner_map(problem, grids)
