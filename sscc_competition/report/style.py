"""The one look of every figure: legible in grey, and to colour-blind readers."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sscc_competition.report.language import Language, printable

WIDTH = 6.7  # inches: the text width of the PDF, so that type keeps its size there
INK = "#1d2733"
ACCENT = "#1f4e79"
ALERT = "#a3261b"
SOFT = "#59626c"
GREY = "#c9ccd1"
# Paul Tol's "muted" scheme, ordered so that neighbours differ in lightness.
COLOURS = (
    *("#332288", "#88ccee", "#882255", "#ddcc77", "#117733"),
    *("#cc6677", "#44aa99", "#aa4499", "#999933"),
)
DASHES: tuple[Any, ...] = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 1.2)))

_SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 7.5,
    "text.color": INK,
    "text.parse_math": True,  # `plain` relies on it
    "text.usetex": False,
    "axes.axisbelow": True,
    "axes.edgecolor": "#7b838c",
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "grid.color": "#e4e6e9",
    "grid.linewidth": 0.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "path",
    "svg.hashsalt": "sscc",
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.color": "#7b838c" for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style to what is drawn inside, then restore the caller's settings."""
    with mpl.rc_context(_SETTINGS):
        yield


@contextmanager
def drawing(ax: Axes | None, height: float = 3.2) -> Iterator[Axes]:
    """Yield the caller's axes, or new ones that a notebook will show, in the style."""
    if ax is None:
        import matplotlib.pyplot as plt

        # A notebook's first figure turns on the showing of figures, which `styled` would undo.
        figure = plt.figure(figsize=(WIDTH, height), layout="constrained")
    with styled():
        yield ax or figure.add_subplot()


def plain(text: str) -> str:
    """Escape users' text, which matplotlib would read as mathematics between dollar signs."""
    return printable(text).replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """Wrap a label in two lines at most. A longer one keeps its ends, which tell names apart."""
    text = printable(text)
    parts = textwrap.wrap(text, width) or [""]
    if len(parts) > 2:
        ending = text[-(width - 2) :]
        parts = [parts[0], "… " + (ending.partition(" ")[2] or ending)]
    return plain("\n".join(parts))


def missing_from_font(characters: set[str]) -> set[str]:
    """Return the characters that the figures' font cannot draw. The PDF falls back on it too."""
    known = get_font(findfont(_SETTINGS["font.family"])).get_charmap()
    return {each for each in characters if ord(each) not in known and not each.isspace()}


def fill(rank: int | None) -> dict[str, Any]:
    """Return the solid colour of the series of that rank. With no rank, or a late one, grey."""
    colour = COLOURS[rank] if rank is not None and rank < len(COLOURS) else GREY
    return {"facecolor": colour, "edgecolor": "white", "linewidth": 0.4}


def number_axis(axis: Axis, language: Language, suffix: str = "") -> None:
    """Give an axis a few ticks and grid lines, in the language's number format."""
    axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: language.exact(value) + suffix))
    axis.grid(True)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Put a legend beside the axes, where it hides nothing."""
    handles, labels = [handle for handle, _ in entries], [label for _, label in entries]
    ax.legend(handles, [wrapped(label, 36) for label in labels], loc=2, bbox_to_anchor=(1.01, 1))


def save(figure: Figure, path: Path) -> None:
    """Write the format that the suffix names. The same figure gives the same bytes."""
    with styled():
        # Left to `savefig`, the layout would cost a second drawing.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        undated = {"Date": None, "Creator": None} if path.suffix == ".svg" else None
        figure.savefig(path, dpi=200, metadata=undated, facecolor="white")
