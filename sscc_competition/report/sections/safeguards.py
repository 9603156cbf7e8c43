"""The pivotal hours of products that may be auctioned, and how often a price cap would bind."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from sscc_competition.report import editions, findings
from sscc_competition.report.content import Block, Cell, Heading, Paragraph, Table
from sscc_competition.report.view import Market, View
from sscc_competition.results.language import spaced
from sscc_competition.results.reasons import SEPARATOR

_TESTS = ("rsi3", "indispensable", "jointly_indispensable")
_SPELLS_LISTED = 4
_SHARES = (
    *("cost_hours_share", "bid_hours_share"),
    *("pivotal_cost_hours_share", "pivotal_bid_hours_share"),
)


def blocks(view: View) -> Iterator[Block]:
    t, exposed, caps = view.t, _exposed(view), view("price_caps")
    is_tested = "rents" in view.stages and "concentration" in view.stages
    auctioned = view("verdicts", verdict="not_ruled_out", partial=False).height
    has_findings = exposed or caps.height or (auctioned and is_tested)
    if not (has_findings and editions.rule(view.results).has_safeguards):
        return
    yield Heading(t("safeguards.title"))
    said = finding(view) or t("safeguards.none") * bool(auctioned and is_tested)
    no_cap = t("safeguards.no_cap") * bool(exposed and caps.is_empty())
    yield Paragraph(spaced(t("safeguards.intro"), said, no_cap))
    rows: list[list[str | Cell]] = [
        [
            Cell(market.label, "strong"),
            t(f"values.{test}"),
            t.number(own["time"].n_unique()),
            _when(view, own["time"].unique().sort()),
            _who(view, own),
        ]
        for market, hours in exposed.items()
        for test in _TESTS
        if (own := hours.filter(test=test)).height
    ]
    if rows:
        headers = findings.headers(view, "product", "test", "hours", "when", "firms")
        yield Table(t("safeguards.table"), "t3n55", headers, rows, t("safeguards.table_note"))
    if caps.height:
        rows = [
            [
                Cell(row["product"], "strong"),
                t.exact(row["price_cap"]),
                *(t.percent(row[name], 0, 1) for name in _SHARES),
            ]
            for row in caps.to_dicts()
        ]
        headers = findings.headers(view, "product", "price_cap", *_SHARES)
        note = t("safeguards.caps_note", currency=view.currency)
        yield Table(t("safeguards.caps"), "tnnnnn", headers, rows, note)


def finding(view: View) -> str:
    t = view.t
    markets = [
        t("safeguards.in_hours", count=hours["time"].n_unique(), product=market.label)
        for market, hours in _exposed(view).items()
    ]
    return t("safeguards.finding", products=t.join(markets)) if markets else ""


def advice(view: View, hours: int | None) -> str:
    return view.t("safeguards.advice", count=hours) if hours else ""


def _exposed(view: View) -> dict[Market, pl.DataFrame]:
    """Return the pivotal hours of each market in which competition is not ruled out."""
    return {
        market: hours
        for market, row in findings.judged_markets(view).items()
        if row["verdict"] == "not_ruled_out"
        and (hours := view("pivotal_hours", **market._asdict())).height
    }


def _when(view: View, times: pl.Series) -> str:
    """List each spell of consecutive hours or, if they are many, their dates and times of day."""
    t = view.t
    starts = (times.diff() != timedelta(hours=1)) | (times.dt.date() != times.dt.date().shift())
    spells = times.to_frame().group_by(starts.fill_null(True).cum_sum().alias("spell"))
    ends = spells.agg(first=pl.min("time"), last=pl.max("time")).sort("first")
    if ends.height <= _SPELLS_LISTED:
        return "\n".join(
            f"{t.dates(first.date(), first.date())}, {_clock(first.hour, last.hour)}"
            for _, first, last in ends.rows()
        )
    clock = set(times.dt.hour())
    firsts = sorted(hour for hour in clock if hour - 1 not in clock)
    lasts = sorted(hour for hour in clock if hour + 1 not in clock)
    blocks = t.join(_clock(first, last) for first, last in zip(firsts, lasts, strict=True))
    days = times.dt.date().n_unique()
    return t("safeguards.spread", count=days, dates=view.span(times), hours=blocks)


def _clock(first: int, last: int) -> str:
    return f"{first:02}–{last + 1:02}\u00a0h"


def _who(view: View, hours: pl.DataFrame) -> str:
    named = hours.select("time", firm=pl.col("firms").str.split(SEPARATOR)).explode("firm")
    counts = named.drop_nulls().group_by("firm").agg(pl.n_unique("time"))
    ranked = counts.sort("time", "firm", descending=[True, False]).rows()
    return findings.some(view, [f"{firm} ({view.t.number(n)}\u00a0h)" for firm, n in ranked])
