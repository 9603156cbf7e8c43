"""Puts the report's sections in order, and writes them in each format."""

from __future__ import annotations

import json
import logging
import textwrap
import warnings
from base64 import b64encode
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.text import Text

from sscc_competition.case.study_file import BASE
from sscc_competition.disk import replacing_files
from sscc_competition.errors import file_error
from sscc_competition.report import editions, style
from sscc_competition.report.annex import write_annex
from sscc_competition.report.author import FOLDER, TEMPLATE, Author, keep
from sscc_competition.report.content import Contents, Document, Figure
from sscc_competition.report.monitoring import chapter
from sscc_competition.report.pdf import write_pdf
from sscc_competition.report.sections import (
    assumptions,
    comparison,
    concentration,
    conclusions,
    conduct,
    glossary,
    method,
    products,
    provenance,
    remedies,
    rent_sources,
    rents,
    robustness,
    safeguards,
    sensitivities,
    service_costs,
    summary,
    system,
    weeks,
)
from sscc_competition.report.sections import blocks as hour_blocks
from sscc_competition.report.supply_files import write_supply
from sscc_competition.report.view import View
from sscc_competition.report.word import write_word
from sscc_competition.results.folder import move_report, report_files
from sscc_competition.results.monitoring import Monitoring
from sscc_competition.results.results import Results


def build_report(
    results: Results,
    lang: str = "es",
    compare_with: Results | None = None,
    *,
    monitoring: str | Path | None = None,
    author: str | Path | None = None,
) -> Path:
    """Write the report as HTML, PDF and Word, with its annex and figures. Returns the page's path.

    Nothing is solved. The files go into the results' own folder, and replace the last report's.

    Args:
        results: What `run_study` or `open_results` returned.
        lang: `es` or `en`.
        compare_with: An earlier study, for a section on what moved since.
        monitoring: A folder that `monitor` wrote, for a chapter on the real auctions.
        author: A folder of the author's text and Word template, to replace the results' copy.

    Example:
        page = sscc.build_report(sscc.open_results("results"), "en")
    """
    observed = None if monitoring is None else Monitoring.open(monitoring)
    folder, outdated = Path(results.folder), list[Path]()
    if author is not None:
        if not Path(author).is_dir():
            raise file_error(str(author), "is not a folder.")
        keep(Path(author), folder)
    own = Author.read(folder / FOLDER)
    with replacing_files(folder, outdated) as staging:
        write_report(results, staging, lang, compare_with, observed, own)
        outdated += report_files(folder)
    return folder / "report.html"


def write_report(
    results: Results,
    staging: Path,
    lang: str,
    compare_with: Results | None = None,
    observed: Monitoring | None = None,
    author: Author | None = None,
) -> None:
    """Write the report into a staging folder, whose files later replace the last report's."""
    author = author or Author()
    document = compose(results, lang, compare_with, observed, author)
    author.warn(lang)
    # On the results' own disk, so that a full disk is the one that the error names.
    with TemporaryDirectory(dir=staging) as scratch:
        temporary = Path(scratch)
        warn_of_missing(write_document(document, temporary, author.files.get(TEMPLATE)))
        write_annex(results, lang, temporary / "annex.xlsx")
        write_supply(View(results, lang), temporary)
        move_report(temporary, staging)


def write_document(document: Document, scratch: Path, template: bytes | None = None) -> set[str]:
    """Write `report.pdf`, `report.docx`, `report.html` and `figures/` into an empty folder.

    Returns the characters that the font lacks, for `warn_of_missing`.
    """
    figures = scratch / "figures"
    figures.mkdir()
    characters = set(json.dumps(document.data(), ensure_ascii=False))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        for block in document.blocks:
            if isinstance(block, Figure):
                drawing = block.draw()
                style.save(drawing, figures / f"{block.name}.svg")
                characters.update(*(label.get_text() for label in drawing.findobj(Text)))
    write_pdf(document, scratch / "report.pdf")
    write_word(document, figures, scratch / "report.docx", template)
    _write_page(document, figures, scratch / "report.html")
    return style.missing_from_font(characters)


def warn_of_missing(characters: set[str]) -> None:
    if characters:
        logging.getLogger(__name__).warning(
            "Warning: the report's font lacks the characters %s. The figures and the PDF show "
            "boxes in their place. The text of the page, the Word file and the annex has them.",
            textwrap.shorten(" ".join(sorted(characters)), 40, placeholder=" and others"),
        )


def compose(
    results: Results,
    lang: str,
    compare_with: Results | None = None,
    observed: Monitoring | None = None,
    author: Author | None = None,
) -> Document:
    view, author = View(results, lang), author or Author()
    t, settings = view.t, view.case.settings
    review = chapter.finding(view, observed) if observed else ""
    blocks = [
        *summary.blocks(
            view, [review, comparison.finding(view, compare_with) if compare_with else ""]
        ),
        Contents(),
        *glossary.blocks(view),
        *author.blocks("legal-basis", t),
        *products.blocks(view),
        *author.blocks("products", t, 2 if view.case["products"].height else 1),
        *system.blocks(view),
        *method.blocks(view),
        *concentration.blocks(view),
        *rents.blocks(view),
        *rent_sources.blocks(view),
        *hour_blocks.blocks(view),
        *robustness.blocks(view),
        *weeks.blocks(view),
        *assumptions.blocks(view),
        *safeguards.blocks(view),
        *remedies.blocks(view),
        *sensitivities.blocks(view),
        *conduct.blocks(view),
        *service_costs.blocks(view),
        *(comparison.blocks(view, compare_with) if compare_with else ()),
        *(chapter.blocks(view, observed) if observed else ()),
        *conclusions.blocks(view, review),
        *author.blocks("remarks", t),
        *author.blocks("signature", t),
        *author.blocks("references", t),
        *provenance.blocks(view),
    ]
    # Periods stand for Test 1's year, whatever their own dates.
    hours = view("concentration")["time"]
    if hours.is_empty():
        hours = pl.concat([period.times() for period in view.periods or settings.periods[:1]])
    created = datetime.fromisoformat(results.provenance["created"])
    words = {
        **{name: t(f"terms.{name}") for name in ("title", "kind", "contents", "figure", "table")},
        "subject": t("terms.subject", name=settings.name),
        "span": t("terms.span", dates=view.span(hours)),
        "date": t("terms.created", date=t.date(created.date())),
        "headline": t("terms.scenario", title=view.title) * (view.scenario != BASE),
        "caution": editions.caution(view, "cover"),
        "warning": t("terms.synthetic") if settings.synthetic else "",
    }
    return Document(lang, words, blocks)


def _write_page(document: Document, figures: Path, path: Path) -> None:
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
