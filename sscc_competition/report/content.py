"""What a report says, apart from its form. Every string is plain text, never markup."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from sscc_competition.report.language import printable

if TYPE_CHECKING:
    import matplotlib.figure

Item = dict[str, Any]  # a block or a cell, as plain data
Tone = Literal["", "strong", "alert", "shaded", "clear", "muted"]
BOLD_TONES = ("strong", "alert", "clear")


@dataclass(frozen=True)
class Heading:
    """A heading. Level 0, which the summary has, is not numbered."""

    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: str = ""


@dataclass(frozen=True)
class Notice:
    """Something that limits what the reader may conclude."""

    lead: str
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Formula:
    text: str


@dataclass(frozen=True)
class Signature:
    """Lines that stay together, as they were typed."""

    text: str


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone = ""
    detail: str = ""


@dataclass(frozen=True)
class Table:
    """A table.

    `layout` has a letter for each column: `t` for short text, `n` for a number, or a digit for
    prose, which is its share of the width.
    """

    caption: str
    layout: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""


@dataclass(frozen=True)
class Figure:
    """A figure, drawn on demand. `name` is the stem of its file."""

    name: str
    caption: str
    draw: Callable[[], matplotlib.figure.Figure]
    note: str = ""


@dataclass(frozen=True)
class Contents:
    """Where the PDF and the Word file list their sections."""


Block = Heading | Paragraph | Notice | Bullets | Formula | Signature | Table | Figure | Contents


@dataclass(frozen=True)
class Document:
    """A whole report. `words` are the texts of the cover and margins, such as `title`."""

    lang: str
    words: dict[str, str]
    blocks: Sequence[Block]

    def data(self) -> dict[str, Any]:
        """Return plain data for the templates, numbered here so that all formats agree."""
        blocks = list(self._numbered())
        return _printable({"lang": self.lang, "words": self.words, "blocks": blocks})

    def _numbered(self) -> Iterator[Item]:
        seen: Counter[str] = Counter()
        for block in self.blocks:
            kind = type(block).__name__.lower()
            seen[kind] += 1
            fields = {name: value for name, value in vars(block).items() if name != "draw"}
            if isinstance(block, Heading):
                seen[f"level {block.level}"] += 1
                seen[f"level {block.level + 1}"] = 0
                levels = range(1, block.level + 1)
                fields["number"] = ".".join(str(seen[f"level {level}"]) for level in levels)
            elif isinstance(block, Table | Figure):
                fields["label"] = f"{self.words[kind]} {seen[kind]}"
            if isinstance(block, Table):
                fields["rows"] = [
                    [vars(cell if isinstance(cell, Cell) else Cell(cell)) for cell in row]
                    for row in block.rows
                ]
            yield {"kind": kind, "id": f"{kind}-{seen[kind]}", **fields}


def _printable(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _printable(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_printable(value) for value in data]
    return printable(data) if isinstance(data, str) else data
