"""The report typeset by Typst. The content goes in as JSON, so no text is ever read as markup."""

from __future__ import annotations

import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import typst

from sscc_competition.report.content import Document
from sscc_competition.report.page_layout import FONTS, laid_out

_PIXELS_PER_INCH = 220  # the most that Word keeps when it saves


def write_pdf(document: Document, path: Path) -> None:
    """Typeset the report at `path`, in a scratch folder that already holds `figures/`."""
    path.write_bytes(_compiled("report.typ", path.parent, laid_out(document)))


def rasterised(figures: Path, names: Sequence[str]) -> list[bytes]:
    """Convert these SVG files to PNG, which is faster than drawing them again."""
    if not names:
        return []
    pages = _compiled("pictures.typ", figures, names, format="png", ppi=_PIXELS_PER_INCH)
    return pages if isinstance(pages, list) else [pages]


def _compiled(template: str, folder: Path, data: object, **options: Any) -> Any:
    source: Any = files("sscc_competition.report").joinpath("templates", template).read_bytes()
    return typst.compile(
        source,
        root=str(folder),
        # Only fonts that come with the packages, so every machine sets the same pages.
        font_paths=[str(FONTS)],
        ignore_system_fonts=True,
        sys_inputs={"report": json.dumps(data)},
        **options,
    )
