"""Test 2: the section on pivotal rents, and its figure."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sscc_competition.report import editions, findings, style
from sscc_competition.report.content import Block, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.findings import firm_rents, matrix, power_rents, weights_note
from sscc_competition.report.panels import (
    bar_grid,
    label_rows,
    leading,
    market_figures,
    money_axis,
    of_market,
)
from sscc_competition.report.view import (
    Market,
    Row,
    View,
    largest,
    markets,
    where,
    with_zones,
)
from sscc_competition.results.language import spaced
from sscc_competition.results.reasons import rules_out

_FIRMS_LISTED = 5
_FIRMS_DRAWN = 7
_PALE = 0.2  # opacity of the efficiency rent


def blocks(view: View) -> Iterator[Block]:
    t = view.t
    indices = with_zones(view, "indices").filter(pl.col("note").ne_missing("no_requirement"))
    totals = where(indices, period="all").sort("product", "zone")
    if totals.is_empty():
        return
    overall = {_label(row): row for row in totals.rows(named=True)}
    yield Heading(t("rents.title"))
    if not editions.rule(view.results).is_net:
        yield Paragraph(editions.gross_reading(view, overall))
    else:
        yield from _net_figures(view, indices)
        yield Heading(t("rents.gross"), 2)
        yield Paragraph(t("rents.gross_intro"))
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


def _label(row: Row) -> str:
    return Market(row["product"], row["zone"]).label


def _net_figures(view: View, indices: pl.DataFrame) -> Iterator[Block]:
    """Give the figures that decide, for each market that has a verdict."""
    t, limits = view.t, findings.thresholds(view)
    judged = {
        market.label: row
        for market, row in findings.judged_markets(view).items()
        if row["verdict"] != "not_applicable"
    }
    sentences = [t("rents.intro")]
    for criterion, figure in (
        ("rent", "net_market_power_rent"),
        ("indispensable", "indispensable_hours_share"),
    ):
        if labels := [label for label, row in judged.items() if rules_out(row, criterion)]:
            sentences.append(t(f"rents.by_{criterion}", products=t.join(labels), **limits))
        elif all(row[figure] is not None for row in judged.values()):
            sentences.append(t(f"rents.none_by_{criterion}", **limits))
    yield Paragraph(spaced(*sentences))
    money = ("net_product_cost", "net_market_power_rent", "materiality_floor")
    limit = view.results.study.verdict.indispensable_hours_share
    rows: list[list[str | Cell]] = [
        [
            Cell(label, "strong"),
            *(findings.amount_cell(view, row[name]) for name in money),
            findings.net_index_cell(view, row),
            Cell(
                t.percent(row["indispensable_hours_share"], 0, 1, limit),
                "alert" if rules_out(row, "indispensable") else "",
            ),
        ]
        for label, row in judged.items()
    ]
    headers = findings.headers(view, "product", *money, "net_rppmt", "indispensable_hours_share")
    above_gross = editions.above_gross_note(view, findings.material_rents(view))
    note = spaced(t("rents.net_note"), weights_note(view), above_gross)
    yield Table(t("rents.net_table", currency=view.currency), "tnnnnn", headers, rows, note)
    if len(view.periods) > 1 and indices["penalty_driven"].any():
        by_period = [
            (
                view.period_label(name),
                {_label(row): findings.net_index_cell(view, row) for row in own},
            )
            for name in (period.name for period in view.periods)
            if (own := where(indices, period=name).to_dicts())
        ]
        yield from matrix(view, t("rents.net_by_period"), t("columns.period"), by_period, "")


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
        yield Notice(t("rents.penalty_lead"), view.say("rents.penalty", products=t.join(labels)))
    if labels := [label for label, row in overall.items() if row["partial"]]:
        yield Notice(t("rents.partial_lead"), t("rents.partial", products=t.join(labels)))


def _by_period(view: View, indices: pl.DataFrame) -> Iterator[Block]:
    t = view.t
    rows = []
    for period in [*(period.name for period in view.periods), "all"]:
        own = where(indices, period=period).rows(named=True)
        rows.append((view.period_label(period), {_label(row): _both(view, row) for row in own}))
    note = spaced(view.say("rents.by_period_note"), findings.marks_note(view, indices))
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
    indispensable = firms.filter("adds_failure")
    mark = view.say("rents.mark_indispensable") if firms["indispensable"].any() else ""
    rule = editions.rule(view.results)
    grid = bar_grid([_rent_labels(_earners(view, market)) for market in shown])
    note = spaced(t("rents.figure_note"), mark)
    yield from market_figures(view, rents, shown, t("rents.figure"), note, *grid)
    listed = firms.filter(pl.int_range(pl.len()).over("product", "zone") < _FIRMS_LISTED)
    caption = t("rents.firms", currency=view.currency)
    note = spaced(t("rents.firms_note", count=_FIRMS_LISTED), weights_note(view))
    parts = ["pivotal_rent", "efficiency_rent", "market_power_rent"]
    parts += ["net_market_power_rent"] * rule.is_net
    yield _firm_table(view, listed, caption, parts, note)
    if indispensable.height:
        caption = view.say("rents.indispensable", currency=view.currency)
        note = spaced(view.say("rents.indispensable_note"), weights_note(view))
        parts = list(rule.indispensable_columns)
        yield _firm_table(view, indispensable, caption, parts, note)


def _leaders(view: View) -> Iterator[Paragraph]:
    t, leaders = view.t, []
    earning = power_rents(view)
    for market in markets(earning):
        own = where(earning, **market._asdict())
        top = largest(own, "rent", 1)
        share = top["rent"][0] / own["rent"].sum()
        names = findings.some(view, top["firm"].to_list())
        values = {"firms": names, "product": market.label, "share": t.percent(share, 0, 1)}
        leaders.append(t("rents.leader", count=top.height, **values))
    if leaders:
        judged = findings.judged_markets(view)
        slight = [
            m.label for m in markets(earning) if m in judged and findings.is_immaterial(judged[m])
        ]
        caveat = t("rents.immaterial", products=t.join(slight)) if slight else ""
        yield Paragraph(spaced(view.say("rents.leaders", firms="; ".join(leaders)), caveat))


def _firm_table(
    view: View, firms: pl.DataFrame, caption: str, parts: list[str], note: str
) -> Table:
    rows: list[list[str | Cell]] = [
        [
            Cell(_label(row), "strong"),
            row["firm"],
            *(findings.amount_cell(view, row[name]) for name in parts),
        ]
        for row in firms.rows(named=True)
    ]
    headers = findings.headers(view, "product", "firm", *parts)
    return Table(caption, "t1" + "n" * len(parts), headers, rows, note)


@of_market(lambda view: markets(firm_rents(view).drop_nulls("pivotal_rent")))
def rents(ax: Axes, view: View, market: Market) -> None:
    """Draw each firm's pivotal rent over all periods, split into market power and efficiency."""
    firms = _earners(view, market)
    scale = money_axis(ax, view, "", max(firms["pivotal_rent"]))
    for row, (firm, total, power, _) in enumerate(firms.rows()):
        colour = style.fill(view.firm_ranks.get(firm))["facecolor"]
        ax.barh(row, total / scale, 0.7, fc=(colour, _PALE), ec=colour, lw=0.7)
        ax.barh(row, (power or 0) / scale, 0.7, fc=colour, lw=0)
    label_rows(ax, _rent_labels(firms))
    swatches = {
        "market_power_rent": Patch(fc=style.SOFT),
        "efficiency_rent": Patch(fc=(style.SOFT, _PALE), ec=style.SOFT, lw=0.7),
    }
    style.legend(ax, [(patch, view.t(f"columns.{name}")) for name, patch in swatches.items()])
    ax.set(xlim=(0, None))


def _earners(view: View, market: Market) -> pl.DataFrame:
    """Return the rows of `rents`."""
    firms = where(firm_rents(view), **market._asdict()).drop_nulls("pivotal_rent")
    firms = firms.with_columns(pl.col("indispensable").cast(pl.UInt32))
    return leading(view, firms, _FIRMS_DRAWN, "pivotal_rent", "market_power_rent", "indispensable")


def _rent_labels(firms: pl.DataFrame) -> list[str]:
    return [firm + " †" * bool(flag) for firm, flag in firms.select("firm", "indispensable").rows()]
