"""The sizes of the printed page and its type, in points, and the widths of a table's columns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import floor
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.ft2font import FT2Font

from sscc_competition.report.content import BOLD_TONES, Document, Item

INCH = 72
PAPER = (8.5 * INCH, 11 * INCH)
SIDE_MARGIN, TOP_MARGIN, BOTTOM_MARGIN = 0.9 * INCH, 0.95 * INCH, 0.85 * INCH
TEXT_WIDTH = PAPER[0] - 2 * SIDE_MARGIN

FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
# Around a cell's text: at each side, and above and below.
CELL_SIDE, CELL_TOP = 4, 2
_SLACK = 1.05  # the PDF's font runs a little wider than the one measured
_NARROWEST_TEXT, _WIDEST_WORD = 1.1 * INCH, TEXT_WIDTH / 3
_SMALLEST_TYPE = 4
_FEW_ROWS, _LONG_TEXT = 8, 800  # the latter in characters


class Type(NamedTuple):
    """A size of type and its spacing. `line` is the distance between baselines."""

    size: float
    line: float
    before: float = 0
    after: float = 0
    indent: float = 0
    bold: bool = False

    def width(self, text: str) -> float:
        return self.size * sum(_advance(letter, self.bold) for letter in text)


HEADINGS = {1: Type(16, 19, before=20, bold=True), 2: Type(12, 15, before=14, bold=True)}
BODY = Type(10.5, 13, before=7)
BULLET = Type(10.5, 13, before=4, indent=16)
NOTICE = Type(9.5, 12, before=9, indent=8)
CAPTION = Type(9.5, 12, before=11, after=3)
NOTE = Type(8.5, 10.5, before=4)
CELL = Type(9, 10.5)
ENTRIES = {1: Type(10.5, 13, before=2), 2: Type(10, 12)}


@cache
def _advance(letter: str, bold: bool) -> float:
    """Measure a letter in ems, in STIX: as wide as Times New Roman, and nearly as the PDF's."""
    font = _font(bold)
    if not font.get_char_index(ord(letter)):
        return 1
    own, digit = (font.load_char(ord(each)).linearHoriAdvance for each in (letter, "0"))
    return own / digit / 2  # a digit is half an em


@cache
def _font(bold: bool) -> FT2Font:
    font = FT2Font(str(FONTS / ("STIXGeneralBol.ttf" if bold else "STIXGeneral.ttf")))
    font.set_size(100, INCH)
    return font


def laid_out(
    document: Document, slack: float = _SLACK, width: float = TEXT_WIDTH
) -> dict[str, Any]:
    """Return the document's data, with what Typst and Word need to break its pages themselves.

    `keep` holds a block on the page of the next. A table gains its columns' `widths`, its type
    `size`, whether it stays `whole`, and its `long_rows`, the only ones that a page may cut.
    No word or number is cut in a font up to `slack` times as wide as the one measured.
    """
    data = document.data()
    for block in data["blocks"]:
        block["keep"] = block.get("text", ".")[-1:] in ("", ":")
        if block["kind"] == "table":
            lengths = [sum(len(c["text"] + c["detail"]) for c in row) for row in block["rows"]]
            block["long_rows"] = [n for n, length in enumerate(lengths) if length > _LONG_TEXT]
            block["whole"] = len(lengths) <= _FEW_ROWS and sum(lengths) <= _LONG_TEXT
            block["widths"], block["size"] = _fit(block, slack, width)
    return data


def _fit(table: Item, slack: float, width: float) -> tuple[list[float], float]:
    """Choose the columns' widths and the type size. Text wraps and numbers do not.

    The type shrinks only if the columns cannot.
    """
    rows = [[(header, "", True) for header in table["headers"]]]
    rows += [
        [(cell["text"], cell["detail"], cell["tone"] in BOLD_TONES) for cell in row]
        for row in table["rows"]
    ]
    columns = zip(table["layout"], *rows, strict=True)
    least, natural = np.array([_limits(kind, cells, slack) for kind, *cells in columns]).T
    scale = min(1, width / least.sum())
    if natural.sum() <= width:
        widths = natural + (width - natural.sum()) / len(natural)
    elif scale < 1:
        widths = least * scale
    else:
        # Short text widens only once the prose has all that it can use.
        shares = np.array([int(kind) if kind.isdigit() else 0.01 for kind in table["layout"]])
        steps = np.sort(np.r_[least / shares, natural / shares])
        totals = [np.clip(step * shares, least, natural).sum() for step in steps]
        widths = np.clip(np.interp(width, totals, steps) * shares, least, natural)
    size = max(_SMALLEST_TYPE, floor(2 * CELL.size * scale) / 2)  # Word has half points
    return widths.tolist(), size


def _limits(kind: str, cells: Sequence[tuple[str, str, bool]], slack: float) -> tuple[float, float]:
    """Return the least width that a column needs, and the most that it can use."""
    (header, _, _), *body = cells
    parts = header.replace("\n", " ").split(" ")
    heading = min(max(map(CELL._replace(bold=True).width, parts)), _WIDEST_WORD)
    lines = [
        (CELL._replace(bold=bold), line)
        for text, detail, bold in body
        for line in f"{text}\n{detail}".split("\n")
    ]
    natural = least = max([heading, *(type_.width(line) for type_, line in lines)])
    if kind != "n":
        words = [heading, *(type_.width(word) for type_, line in lines for word in line.split(" "))]
        least = min(max(words), _WIDEST_WORD)
    least = max(least * slack, min(natural, _NARROWEST_TEXT) * _SLACK)
    return least + 2 * CELL_SIDE, max(least, natural * _SLACK) + 2 * CELL_SIDE
