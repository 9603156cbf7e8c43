"""Observed auctions as a chapter of a study's report, beside what the study predicted."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from sscc_competition.report import findings
from sscc_competition.report.content import Block, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.monitoring import sections
from sscc_competition.report.monitoring.view import MonitoringView
from sscc_competition.report.view import Market, Row, View
from sscc_competition.results.language import BLANK, spaced
from sscc_competition.results.monitoring import Monitoring
from sscc_competition.results.reasons import exceeds


def blocks(study: View, results: Monitoring) -> Iterator[Block]:
    view = MonitoringView(results, study.t.code)
    yield Heading(view.say("title"))
    yield from sections.summary(view)
    yield Heading(view.say("beside_title"), 2)
    yield from _beside_the_study(study, view)
    yield from sections.details(view, 2)


def finding(study: View, results: Monitoring) -> str:
    """Name the products that the study passes, and whose real auctions fail its RSI-3."""
    view, limit = (
        MonitoringView(results, study.t.code),
        study.results.study.verdict.rsi3_hours_share,
    )
    passed = {Market(name) for name in study("verdicts", verdict="not_ruled_out")["product"]}
    tighter = [
        market.label
        for market, row in view.markets.items()
        if market in passed and exceeds(row["rsi3_below_1"] or 0, limit)
    ]
    share = study.t.percent(limit, limit)
    return view.say("tighter", products=view.some(tighter), share=share) if tighter else ""


def _beside_the_study(study: View, view: MonitoringView) -> Iterator[Block]:
    t = view.t
    predicted = _by_market(study("concentration_summary", basis="nameplate"))
    indices = _by_market(study("indices", period="all")) | _by_market(
        study("zonal_indices", period="all")
    )
    verdicts = {Market(row["product"]): row["verdict"] for row in findings.verdicts(study)}
    studied = {*predicted, *indices, *verdicts}
    if unmatched := [market.label for market in view.system if market not in studied]:
        text = view.say("unmatched", products=view.some(unmatched))
        yield Notice(view.say("unmatched_lead"), text)
    shared = {market: row for market, row in view.markets.items() if market in studied}
    if not shared:
        return
    limit = study.results.study.verdict.rsi3_hours_share
    yield Paragraph(spaced(view.say("beside_text"), finding(study, view.results)))
    rows: list[list[str | Cell]] = []
    for market, row in shared.items():
        then = predicted.get(market, {})
        rows.append(
            [
                view.label(market),
                findings.verdict_cell(study, verdicts[market]) if market in verdicts else BLANK,
                t.number(then.get("mean_hhi")),
                t.number(row["mean_hhi"]),
                t.percent(then.get("rsi3_below_1"), 0, 1, limit),
                t.percent(row["rsi3_below_1"], 0, 1, limit),
                findings.index_cell(study, indices[market], "rppmt")
                if market in indices
                else BLANK,
                sections.marked(view, row, t.index(row["rppmt"]), is_gross=True),
            ]
        )
    pairs = (
        f"{name}_{side}" for name in ("hhi", "rsi3", "rppmt") for side in ("study", "observed")
    )
    note = view.say("beside_note", supply=view.say(f"on_{view.results.basis}"))
    note = spaced(note, view.say("far_mark") * any(str(row[-1]).endswith("*") for row in rows))
    headers = view.headers("product", "verdict", *pairs)
    yield Table(view.say("beside_table"), "t2" + "n" * 6, headers, rows, note)


def _by_market(rows: pl.DataFrame) -> dict[Market, Row]:
    return {Market(row["product"], row.get("zone")): row for row in rows.to_dicts()}
