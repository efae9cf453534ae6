"""One look for every picture. Importing this loads matplotlib, so do it only to draw."""

import io
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from baselines.reports.storage import write_atomically

# Okabe and Ito's palette, which colour-blind readers can tell apart, a brown and a purple.
STYLES: dict[str, dict[str, Any]] = {
    "optimal": {"color": "#000000", "linestyle": "-"},
    "boundary-relaxed": {"color": "#E69F00", "linestyle": "--"},
    "one-shot": {"color": "#56B4E9", "linestyle": "-."},
    "ergodic": {"color": "#CC79A7", "linestyle": (0, (5, 1, 1, 1, 1, 1))},
    "equal-bit": {"color": "#777777", "linestyle": ":"},
    "tracking": {"color": "#8C510A", "linestyle": (0, (4, 1))},
    "full-power": {"color": "#882255", "linestyle": "--"},
    "waterfill": {"color": "#E69F00", "linestyle": "--"},
    "link-adaptation": {"color": "#E69F00", "linestyle": "--"},
    "blind-repeats": {"color": "#777777", "linestyle": ":"},
    "threshold": {"color": "#56B4E9", "linestyle": "-."},
    "drift-plus-penalty": {"color": "#E69F00", "linestyle": "--"},
    "on-arrival": {"color": "#777777", "linestyle": ":"},
    "team-optimal": {"color": "#882255", "linestyle": "-."},
    "ippo": {"color": "#D55E00", "linestyle": "-"},
    "ippo-shared": {"color": "#0072B2", "linestyle": "-"},
    "ppo": {"color": "#0072B2", "linestyle": "-"},
    "sac": {"color": "#D55E00", "linestyle": "-"},
    "pathwise": {"color": "#009E73", "linestyle": "-"},
    # The general agents take theirs from Paul Tol's palettes.
    "plain-ppo": {"color": "#33BBEE", "linestyle": "-"},
    "plain-sac": {"color": "#CC3311", "linestyle": "-"},
    "plain-td3": {"color": "#117733", "linestyle": "-"},
    "plain-dqn": {"color": "#DDAA33", "linestyle": "-"},
    "shared-ppo": {"color": "#004488", "linestyle": "-"},
    "centred-ppo": {"color": "#44AA99", "linestyle": "-"},
    "linear": {"color": "#555555", "linestyle": "-"},
}
OTHER_STYLE: dict[str, Any] = {"color": "#6A3D9A", "linestyle": "-"}
KEY_LETTERS_PER_INCH, KEY_LINE_INCHES = 15, 0.15


def style_of(policy: str) -> dict[str, Any]:
    return STYLES.get(policy, OTHER_STYLE)


def new_figure(width: float = 7.0, height: float = 4.5) -> Figure:
    """A figure that needs no display and leaves pyplot's state alone."""
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def literal(text: str) -> str:
    """A user's text, safe from matplotlib's reading of $…$ as mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    write_atomically(path, picture.getvalue())


def save_with_key(figure: Figure, key: Sequence[str], path: Path) -> None:
    """The agents' prior knowledge goes beneath, so that it stays with the picture."""
    width = int(KEY_LETTERS_PER_INCH * figure.get_figwidth())
    if lines := [part for line in key for part in textwrap.wrap(line, width)]:
        figure.set_figheight(figure.get_figheight() + KEY_LINE_INCHES * len(lines))
        figure.supxlabel(literal("\n".join(lines)), x=0.01, ha="left", size="small", color="0.25")
    save(figure, path)
