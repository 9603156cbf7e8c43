"""Figures and tables with a part for each product, split where a page would not hold them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

from sscc_competition.report.content import Cell, Figure, Table
from sscc_competition.report.figures.parts import NARROW, WIDE, panels, rows_height
from sscc_competition.report.language import BLANK
from sscc_competition.report.view import Market, View

_PAGE_HEIGHT = 7.6  # inches left for panels under a heading and a caption
_MOST_COLUMNS = 9
Item = TypeVar("Item")


def market_figures(
    view: View,
    draw: Callable,
    shown: Sequence[Market],
    caption: str,
    note: str,
    columns: int,
    height: float,
    same_rows: bool = False,
) -> Iterator[Figure]:
    """A panel a market, drawn by one of the public figure functions."""
    per_page = columns * max(1, int(_PAGE_HEIGHT / height))
    for page, (part, title) in enumerate(_parts(view, shown, per_page, caption), start=1):
        draws = [
            partial(
                draw, view.results, lang=view.t.code, **{k: v for k, v in m._asdict().items() if v}
            )
            for m in part
        ]
        name = draw.__name__ + (f"_{page}" if page > 1 else "")
        yield Figure(name, title, partial(panels, draws, columns, height, same_rows), note)


def bar_grid(labels: Sequence[Sequence[str]]) -> tuple[int, float]:
    """Columns and panel height for bars with these labels: the longer, the fewer columns."""
    longest = max((len(label) for panel in labels for label in panel), default=0)
    columns = 1 if longest > NARROW else 2 if longest > 12 or len(labels) == 4 else 3
    return columns, max(rows_height(panel, WIDE) for panel in labels)


def matrix(
    view: View,
    caption: str,
    corner: str,
    rows: Sequence[tuple[str, Mapping[str, Cell]]],
    note: str,
) -> Iterator[Table]:
    """A column a product. Each row is a label and its cells by product."""
    products = sorted({product for _, cells in rows for product in cells})
    for part, title in _parts(view, products, _MOST_COLUMNS, caption):
        lines: list[list[str | Cell]] = [
            [label, *(cells.get(product, BLANK) for product in part)] for label, cells in rows
        ]
        yield Table(title, "1" + "n" * len(part), [corner, *part], lines, note)


def _parts(
    view: View, items: Sequence[Item], size: int, caption: str
) -> Iterator[tuple[Sequence[Item], str]]:
    for start in range(0, len(items), size):
        yield (
            items[start : start + size],
            view.t("terms.continued", text=caption) if start else caption,
        )
