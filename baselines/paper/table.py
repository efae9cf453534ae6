"""Table I: the scheduling gain's two limits."""

from baselines import theory
from baselines.paper.exhibit import Row, decibels
from baselines.paper.grids import FLOORS, floored_rayleigh

DEADLINES = (5, 10, 50)


def limiting_gains() -> list[Row]:
    return [
        {
            "g_min": g_min,
            "slots": slots,
            "large_b_db": decibels(theory.large_packet_gain(floored_rayleigh(g_min), slots)),
            "small_b_db": decibels(theory.small_packet_gain(floored_rayleigh(g_min), slots)),
        }
        for g_min in FLOORS
        for slots in DEADLINES
    ]


def as_text(rows: list[Row]) -> str:
    heading = "Table I: scheduling gain in dB on truncated Rayleigh fading"
    line = "{g_min:>7} {slots:>4} {large_b_db:>9.3f} {small_b_db:>9.3f}"
    columns = f"{'g_min':>7} {'T':>4} {'large B':>9} {'small B':>9}"
    return "\n".join([heading, columns, *(line.format_map(row) for row in rows)])
