"""The report typeset by Typst. The content goes in as JSON, so no text is ever read as markup."""

from __future__ import annotations

import json
from importlib.resources import files
from pathlib import Path

import matplotlib
import typst

from sscc_competition.report.content import Document


def write_pdf(document: Document, path: Path) -> None:
    """`path` is in a scratch folder that already holds `figures/`."""
    template = files("sscc_competition.report").joinpath("templates", "report.typ")
    source = path.with_suffix(".typ")
    source.write_bytes(template.read_bytes())
    typst.compile(
        str(source),
        str(path),
        # Only fonts that come with the packages, so every machine sets the same pages.
        font_paths=[str(Path(matplotlib.get_data_path(), "fonts", "ttf"))],
        ignore_system_fonts=True,
        sys_inputs={"report": json.dumps(document.data())},
    )
