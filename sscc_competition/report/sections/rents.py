"""Test 2."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from sscc_competition.report import figures, findings
from sscc_competition.report.aggregates import firm_rents, power_rents, with_zones
from sscc_competition.report.content import Block, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.figures.pivotal import earners, rent_labels
from sscc_competition.report.language import spaced
from sscc_competition.report.sections.layout import bar_grid, market_figures, matrix
from sscc_competition.report.view import (
    Market,
    Row,
    View,
    exceeds,
    largest,
    markets,
    where,
)

_FIRMS_LISTED = 5


def blocks(view: View) -> Iterator[Block]:
    t = view.t
    indices = with_zones(view, "indices").filter(pl.col("note").ne_missing("no_requirement"))
    totals = where(indices, period="all").sort("product", "zone")
    if totals.is_empty():
        return
    overall = {_label(row): row for row in totals.rows(named=True)}
    yield Heading(t("rents.title"))
    yield Paragraph(_reading(view, overall))
    yield from _qualifications(view, overall)
    money = ("product_cost", "pivotal_rent", "market_power_rent")
    rows: list[list[str | Cell]] = [
        [
            Cell(label, "strong"),
            *(t.amount(row[name]) for name in money),
            *(findings.index_cell(view, row, name) for name in ("rpt", "rppmt")),
        ]
        for label, row in overall.items()
    ]
    headers = findings.headers(view, "product", *money, "rpt", "rppmt")
    note = spaced(weights_note(view), findings.marks_note(view, totals))
    yield Table(t("rents.table", currency=view.currency), "tnnnnn", headers, rows, note)
    if len(view.periods) > 1:
        yield from _by_period(view, indices)
    yield from _by_firm(view)


def weights_note(view: View) -> str:
    plain = len(view.periods) == 1 and view.periods[0].weight == 1
    return "" if plain else view.t("rents.weighted")


def _label(row: Row) -> str:
    return Market(row["product"], row["zone"]).label


def _reading(view: View, overall: dict[str, Row]) -> str:
    t, limit = view.t, view.results.study.verdict.rppmt
    sides: dict[str, list[str]] = {"above": [], "within": []}
    for label, row in overall.items():
        if (index := row["rppmt"]) is not None:
            sides["above" if exceeds(index, limit) else "within"].append(
                f"{label} ({t.index(index, limit)})"
            )
    sentences = [
        t(f"rents.{side}", products=t.join(labels), threshold=t.exact(limit))
        for side, labels in sides.items()
        if labels
    ]
    return " ".join([t("rents.intro"), *sentences])


def _qualifications(view: View, overall: dict[str, Row]) -> Iterator[Notice]:
    t = view.t
    blanks = [
        t("rents.blank", products=t.join(labels), why=t(f"reasons.because_{cause}"))
        for cause in ("zero_product_cost", "failed_run")
        if (labels := [label for label, row in overall.items() if row["note"] == cause])
    ]
    if blanks:
        yield Notice(t("rents.blank_lead"), " ".join([*blanks, t("rents.blank_reading")]))
    if labels := [label for label, row in overall.items() if row["penalty_driven"]]:
        yield Notice(t("rents.penalty_lead"), t("rents.penalty", products=t.join(labels)))
    if labels := [label for label, row in overall.items() if row["partial"]]:
        yield Notice(t("rents.partial_lead"), t("rents.partial", products=t.join(labels)))


def _by_period(view: View, indices: pl.DataFrame) -> Iterator[Block]:
    t = view.t
    rows = []
    for period in [*(period.name for period in view.periods), "all"]:
        own = where(indices, period=period).rows(named=True)
        rows.append((view.period_label(period), {_label(row): _both(view, row) for row in own}))
    note = spaced(t("rents.by_period_note"), findings.marks_note(view, indices))
    yield from matrix(view, t("rents.by_period"), t("columns.period"), rows, note)


def _both(view: View, row: Row) -> Cell:
    cell = findings.index_cell(view, row, "rppmt")
    return Cell(cell.text, cell.tone, "" if row["rpt"] is None else view.t.index(row["rpt"]))


def _by_firm(view: View) -> Iterator[Block]:
    t, firms = view.t, firm_rents(view)
    shown = markets(firms.drop_nulls("pivotal_rent"))
    if not shown:
        return
    yield Heading(t("rents.by_firm"), 2)
    yield from _leaders(view)
    indispensable = firms.filter("indispensable")
    mark = t("rents.mark_indispensable") if indispensable.height else ""
    grid = bar_grid([rent_labels(earners(view, market)) for market in shown])
    note = spaced(t("rents.figure_note"), mark)
    yield from market_figures(view, figures.rents, shown, t("rents.figure"), note, *grid)
    listed = firms.filter(pl.int_range(pl.len()).over("product", "zone") < _FIRMS_LISTED)
    caption = t("rents.firms", currency=view.currency)
    note = spaced(t("rents.firms_note", count=_FIRMS_LISTED), weights_note(view))
    parts = ("pivotal_rent", "efficiency_rent", "market_power_rent")
    yield _firm_table(view, listed, caption, parts, note)
    if indispensable.height:
        caption = t("rents.indispensable", currency=view.currency)
        note = spaced(t("rents.indispensable_note"), weights_note(view))
        parts = ("shortage_mwh", "pivotal_rent", "penalty_rent")
        yield _firm_table(view, indispensable, caption, parts, note)


def _leaders(view: View) -> Iterator[Paragraph]:
    t, leaders = view.t, []
    earning = power_rents(view)
    for market in markets(earning):
        own = where(earning, **market._asdict())
        top = largest(own, "market_power_rent", 1)
        share = top["market_power_rent"][0] / own["market_power_rent"].sum()
        names = findings.some(view, top["firm"].to_list())
        values = {"firms": names, "product": market.label, "share": t.percent(share, 0, 1)}
        leaders.append(t("rents.leader", count=top.height, **values))
    if leaders:
        yield Paragraph(t("rents.leaders", firms="; ".join(leaders)))


def _firm_table(
    view: View, firms: pl.DataFrame, caption: str, parts: tuple[str, ...], note: str
) -> Table:
    rows: list[list[str | Cell]] = [
        [
            Cell(_label(row), "strong"),
            row["firm"],
            *(
                Cell(view.t("terms.blank"), "muted")
                if row[name] is None
                else view.t.amount(row[name])
                for name in parts
            ),
        ]
        for row in firms.rows(named=True)
    ]
    return Table(caption, "t1nnn", findings.headers(view, "product", "firm", *parts), rows, note)
