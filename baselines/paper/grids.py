"""Where the figures are sampled. The paper's text gives its deadlines but not its ranges."""

from dataclasses import dataclass

FLOORS = (0.1, 0.01, 0.001)  # g_min of the paper's "several fading distributions"


@dataclass(frozen=True)
class Grids:
    short: int = 5
    long: int = 50
    # Scoring is slow at the long deadline, so three figures share these packets and rates.
    packets: tuple[float, ...] = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)
    rates: tuple[float, ...] = (0.02, 0.06, 0.1, 0.15, 0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2)
    map_slots: tuple[int, ...] = (2, 3, 5, 10, 20, 50)
    curve_points: int = 41  # for curves that need only the optimum


GRIDS = Grids()


def floored_rayleigh(g_min: float) -> str:
    return f"rayleigh:g_min={g_min}"
