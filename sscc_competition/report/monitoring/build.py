"""The short report of `sscc monitor`, in both languages, and its tables as a workbook."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from sscc_competition.monitoring.tables import MONITORING_TABLES
from sscc_competition.report import annex
from sscc_competition.report.build import warn_of_missing, write_document
from sscc_competition.report.content import Document, Heading
from sscc_competition.report.monitoring import sections
from sscc_competition.report.monitoring.view import MonitoringView
from sscc_competition.results.language import LOCALES
from sscc_competition.results.monitoring import Monitoring


def write_monitoring_report(results: Monitoring, staging: Path, lang: str) -> None:
    """Write `report.*` in `lang`, the other language's as in `report-en.pdf`, and the annex."""
    view = MonitoringView(results, lang)
    missing: set[str] = set()
    for code in LOCALES:
        stem = "report" if code == lang else f"report-{code}"
        with TemporaryDirectory(dir=staging) as scratch:
            missing |= write_document(compose(view.in_language(code)), Path(scratch))
            for file in Path(scratch).glob("report.*"):
                file.replace(staging / (stem + file.suffix))
    warn_of_missing(missing)
    _write_annex(view, staging / "annex.xlsx")


def compose(view: MonitoringView) -> Document:
    t = view.t
    created = datetime.fromisoformat(view.results.record["created"])
    words = {
        **{name: t(f"terms.{name}") for name in ("kind", "contents", "figure", "table")},
        "title": view.say("title"),
        "subject": view.settings.name,
        "span": view.dates,
        "date": t("terms.created", date=t.date(created.date())),
        "headline": f"{sections.headline(view)} {view.say('flag_lead')}.",
        "warning": t("terms.synthetic") if view.settings.synthetic else "",
    }
    summary = Heading(view.say("summary_title"), 0)
    return Document(t.code, words, [summary, *sections.summary(view), *sections.details(view, 1)])


def _write_annex(view: MonitoringView, path: Path) -> None:
    """Write the tables, summaries first. One too long to open quickly is left to its CSV file."""
    t, sheets = view.t, []
    for table in sorted(MONITORING_TABLES.values(), key=lambda table: "time" in table.key):
        total = view.results.record["rows"][table.name]
        fits = total * len(table.columns) <= annex.MOST_CELLS
        rows = view.results[table.name] if fits else pl.DataFrame()
        coverage = t("annex.whole") if fits else view.say("too_long", table=table.name)
        sheets.append(annex.Sheet(table.name, table, rows, total, coverage))
    notes = [view.settings.name, f"{view.say('flag_lead')}. {view.say('flag_meaning')}"]
    notes += [f"{t('terms.synthetic')}. {view.say('synthetic')}"] * view.settings.synthetic
    notes += [getattr(note, t.code) for note in view.settings.notes]
    with annex.workbook(path) as book:
        annex.write_sheets(book, view, sheets, notes)
