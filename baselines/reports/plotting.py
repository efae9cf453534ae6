"""One look for every picture. Importing this loads matplotlib, so do it only to draw."""

import io
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from matplotlib import colormaps, rc_context
from matplotlib.artist import Artist
from matplotlib.colors import to_hex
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
    "drift-plus-penalty": {"color": "#8C510A", "linestyle": (0, (4, 1))},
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
    "linear-urgency": {"color": "#999933", "linestyle": "-"},
}
OTHER_STYLE: dict[str, Any] = {"color": "#6A3D9A", "linestyle": "-"}
# For several users' agents in one picture. None is close to a general agent's colour.
OTHER_COLORS = (
    *(OTHER_STYLE["color"], "#E7298A", "#FF7F00", "#8C510A", "#99CC00"),
    *("#3355FF", "#B39DDB", "#660022", "#FF9896", "#000000"),
)
KEY_LETTERS_PER_INCH, KEY_LINE_INCHES = 15, 0.15
LABEL_LETTERS = 60  # on a line of a legend

_with_pdf = ContextVar("with_pdf", default=False)


def style_of(policy: str) -> dict[str, Any]:
    return STYLES.get(policy, OTHER_STYLE)


def colors_of(policies: Iterable[str]) -> dict[str, str]:
    """A colour for each, which differs even between those that have no style."""
    names = sorted(set(policies))
    others = [name for name in names if name not in STYLES]
    spare: Sequence[str] = OTHER_COLORS
    if len(others) > len(spare):
        spare = [to_hex(colormaps["turbo"](n / (len(others) - 1))) for n in range(len(others))]
    return {name: style_of(name)["color"] for name in names} | dict(
        zip(others, spare, strict=False)
    )


def new_figure(width: float = 7.0, height: float = 4.5) -> Figure:
    """A figure that needs no display and leaves pyplot's state alone."""
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def literal(text: str) -> str:
    """A user's text, safe from matplotlib's reading of $…$ as mathematics."""
    return text.replace("$", r"\$")


def add_legend(figure: Figure, handles: Mapping[str, Artist], title: str = "") -> None:
    """A title and a legend above the panels, in the columns that fit. The figure grows for them."""
    labels = [literal(textwrap.fill(label, LABEL_LETTERS)) for label in handles]
    # A title has larger letters than the key.
    title = literal(textwrap.fill(title, int(0.7 * KEY_LETTERS_PER_INCH * figure.get_figwidth())))
    for columns in range(4, 0, -1):
        legend = figure.legend(
            handles.values(),
            labels,
            loc="outside upper center",
            ncols=columns,
            frameon=False,
            title=title,
            title_fontsize="large",
        )
        width, height = (pixels / figure.dpi for pixels in legend.get_window_extent().size)
        if width < figure.get_figwidth() - 0.2 or columns == 1:
            break
        legend.remove()
    figure.set_size_inches(max(figure.get_figwidth(), width + 0.2), figure.get_figheight() + height)


@contextmanager
def also_as_pdf() -> Iterator[None]:
    """Within this, each picture that is saved gets a PDF beside it."""
    token = _with_pdf.set(True)
    try:
        yield
    finally:
        _with_pdf.reset(token)


def save(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    write_atomically(path, picture.getvalue())
    if _with_pdf.get():
        figure.set_layout_engine("none")  # it is laid out already
        picture = io.BytesIO()
        with rc_context({"pdf.fonttype": 42}):  # many publishers refuse the default, Type 3
            figure.savefig(picture, format="pdf", metadata={"CreationDate": None})
        write_atomically(path.with_suffix(".pdf"), picture.getvalue())


def save_with_key(figure: Figure, key: Sequence[str], path: Path) -> None:
    """The agents' prior knowledge goes beneath, so that it stays with the picture."""
    if key:
        text = figure.supxlabel("", x=0.01, ha="left", size="small", color="0.25")
        # Wide letters need shorter lines.
        for letters in range(int(KEY_LETTERS_PER_INCH * figure.get_figwidth()), 0, -5):
            lines = [part for line in key for part in textwrap.wrap(line, letters)]
            text.set_text(literal("\n".join(lines)))
            if text.get_window_extent().x1 < figure.bbox.x1:
                break
        figure.set_figheight(figure.get_figheight() + KEY_LINE_INCHES * len(lines))
    save(figure, path)
