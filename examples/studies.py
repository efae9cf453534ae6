"""What the studies share: their arguments, and how they show the spread over seeds."""

import argparse
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

COLORS = "#D55E00", "#0072B2", "#E69F00", "#009E73", "#000000"

# Each step's V is rough on purpose, since the studies average over very many steps.
warnings.filterwarnings("ignore", "V is known only")


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--seeds", type=int, nargs="+", help="each trains a policy anew (0 to 4, or 0 if quick)"
    )
    parser.add_argument("--quick", action="store_true", help="too little data to conclude from")
    args = parser.parse_args()
    args.seeds = args.seeds or list(range(1 if args.quick else 5))
    if min(args.seeds) < 0:
        parser.error("--seeds must not be negative")
    return args


def spread(figures: np.ndarray, style: str) -> str:
    """The median of the seeds' figures, with the least and the greatest."""
    if not np.isfinite(figures).all():
        raise ValueError(f"a figure is not finite: {figures}")
    return f"{np.median(figures):{style}} ({np.min(figures):{style}} to {np.max(figures):{style}})"


def print_table(heading: list[str], rows: list[list[str]]) -> None:
    print()
    for row in (heading, ["---"] * len(heading), *rows):
        print("|", " | ".join(row), "|")


def draw(axes: Axes, sizes: Sequence[int], names: Sequence[str], figures: np.ndarray) -> None:
    """A line for each name through the medians of figures [seed, name, size], with their ranges."""
    for index, name in enumerate(names):
        least, median, greatest = np.percentile(figures[:, index], [0, 50, 100], axis=0)
        apart = 1.05 ** (index - (len(names) - 1) / 2)  # so that no bar hides another
        bars = median - least, greatest - median
        x = apart * np.array(sizes)
        axes.errorbar(x, median, bars, fmt=".-", color=COLORS[index], elinewidth=0.8, label=name)
    axes.set_xscale("log")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.minorticks_off()
