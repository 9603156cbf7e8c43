"""What produced the results, and the runs that failed."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime

from sscc_competition.report import editions, findings
from sscc_competition.report.content import Block, Bullets, Heading, Paragraph, Table
from sscc_competition.report.findings import headers
from sscc_competition.report.view import View
from sscc_competition.results.language import spaced

_FAILURES_LISTED = 30
_THRESHOLDS = {
    "rsi3_hours_share": "columns.rsi3_threshold",
    "rppmt": "provenance.rppmt",
    "materiality": "columns.materiality_threshold",
    "indispensable_hours_share": "columns.indispensable_threshold",
}


def blocks(view: View) -> Iterator[Block]:
    t = view.t
    yield Heading(t("provenance.title"))
    yield Paragraph(t("provenance.intro"))
    has_supply = view("concentration").height and not editions.caution(view, "cover")
    files = ["annex", *["supply"] * bool(has_supply), "case", *["runs"] * bool(view.periods)]
    yield Bullets([t(f"provenance.of_{name}") for name in files])
    columns = [t("provenance.setting"), t("columns.value")]
    yield Table(t("provenance.settings"), "13", columns, settings(view))
    failures = view.results["failures"]
    if failures.height:
        rows = [
            [view.other(scenario).title, view.period_label(period), run, message]
            for scenario, period, run, message in failures.head(_FAILURES_LISTED).rows()
        ]
        cut = t("provenance.failures_cut", count=len(rows)) * (len(rows) < failures.height)
        note = spaced(t("provenance.failures_note"), cut)
        columns = headers(view, "scenario", "period", "run", "message")
        yield Table(t("provenance.failures"), "3t49", columns, rows, note)


def settings(view: View) -> list[tuple[str, str]]:
    t, study, record = view.t, view.results.study, view.results.provenance
    created = datetime.fromisoformat(record["created"])
    rows = {
        "provenance.created": f"{t.date(created.date())}, {created:%H:%M %Z}".strip(),
        "provenance.stages": "; ".join(
            t(f"provenance.stage_{stage}") for stage in record["stages"]
        ),
        "provenance.scenarios": "; ".join(view.other(s).title for s in view.results.scenarios),
        "provenance.periods": "; ".join(
            f"{period.name} ({view.span(period.times())})" for period in view.case.settings.periods
        ),
        "provenance.edition": str(view.results.edition),
    }
    rows |= {
        _THRESHOLDS[name]: findings.threshold(view, name)
        for name in editions.rule(view.results).thresholds
    }
    if not view.results["conduct"].is_empty():
        rows["provenance.model"] = t(f"values.{study.bids.model}")
        rows["provenance.factor"] = t.exact(study.conduct.factor)
        if study.bids.mitigation != "none":
            rows["provenance.mitigation"] = t(f"values.{study.bids.mitigation}")
    for kind in ("products", "firms", "periods"):
        if names := view.narrowed_to(kind):
            rows[f"provenance.only_{kind}"] = t.join(names)
    rows["provenance.solver"] = record["settings"]["solver"]
    versions = record["versions"].items()
    rows["provenance.versions"] = ", ".join(f"{name}\u00a0{version}" for name, version in versions)
    return [(view.say(key), text) for key, text in rows.items()]


def fingerprints(view: View) -> list[tuple[str, str]]:
    hashes = view.results.provenance["inputs"].items()
    return sorted((name if "." in name else f"{name}.csv", digest) for name, digest in hashes)
