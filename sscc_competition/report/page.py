"""The report as one HTML file that needs no network."""

from __future__ import annotations

from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from sscc_competition.report.content import Document


def write_page(document: Document, figures: Path, path: Path) -> None:
    def embedded(name: str) -> str:
        drawing = b64encode((figures / f"{name}.svg").read_bytes()).decode("ascii")
        return f"data:image/svg+xml;base64,{drawing}"

    templates = Environment(
        loader=PackageLoader("sscc_competition.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html").render(**document.data(), embedded=embedded)
    path.write_text(page, encoding="utf-8")
