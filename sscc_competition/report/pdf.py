"""The report typeset by Typst. The content goes in as JSON, so no text is ever read as markup."""

from __future__ import annotations

import json
from importlib.resources import files
from pathlib import Path

import matplotlib
import typst

from sscc_competition.report.content import Document


def write_pdf(document: Document, figures: Path, path: Path) -> None:
    template = files("sscc_competition.report").joinpath("templates", "report.typ")
    typeset = typst.compile(
        template.read_bytes(),
        root=str(figures),
        # Only fonts that come with the packages, so every machine sets the same pages.
        font_paths=[str(Path(matplotlib.get_data_path(), "fonts", "ttf"))],
        ignore_system_fonts=True,
        sys_inputs={"report": json.dumps(document.data())},
    )
    path.write_bytes(typeset)
