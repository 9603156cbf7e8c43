"""What each service would cost under Chile's payment rules."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from sscc_competition.report.content import Block, Cell, Heading, Notice, Paragraph, Table, Tone
from sscc_competition.report.findings import headers, matrix, weights_note
from sscc_competition.report.sections.conduct import shortage_mark, shortage_note
from sscc_competition.report.view import NEGLIGIBLE, View
from sscc_competition.results.language import spaced

_PARTS = (
    *("offer_payment", "opportunity_cost", "out_of_merit_cost"),
    *("extra_fuel", "extra_water", "total"),
)
_FIRMS_LISTED = 10


def blocks(view: View) -> Iterator[Block]:
    t, costs, bids = view.t, view("service_costs"), view.results.study.bids
    if costs.is_empty():
        return
    products = view.weighted(costs, ["product"], *_PARTS)
    total = sum(products["total"])
    offers_only = bids.model == "opportunity" and products["total"].equals(
        products["offer_payment"]
    )
    sentences = [t("service_costs.intro", total=view.money(total))]
    if offers_only:
        sentences.append(t("service_costs.no_side_payments"))
    if products.height > 1 and total > 0:
        dearest = products.sort("total").row(-1, named=True)
        share = t.percent(dearest["total"] / total, 0, 1)
        sentences.append(t("service_costs.dearest", product=dearest["product"], share=share))
    held = view.weighted(costs, ["product"], "award_mwh", "capped_mwh")
    if bids.price_cap and sum(held["award_mwh"]):
        share = t.percent(sum(held["capped_mwh"]) / sum(held["award_mwh"]), 0, 1)
        sentences.append(t("service_costs.capped", share=share))
    yield Heading(t("service_costs.title"))
    yield Paragraph(spaced(*sentences))
    if short := shortage_note(view, test="bids"):
        yield Notice(t("conduct.short_lead"), short)
    if not offers_only:
        yield _by_component(view, products)
    yield from _by_firm(view, view.weighted(costs, ["product", "firm"], "total"))


def _by_component(view: View, products: pl.DataFrame) -> Table:
    t = view.t
    rows: list[list[str | Cell]] = [
        [Cell(name, "strong"), *map(t.amount, parts)] for name, *parts in products.rows()
    ]
    totals = [t("columns.total"), *(t.amount(sum(products[part])) for part in _PARTS)]
    rows.append([Cell(text, "strong") for text in totals])
    caption = t("service_costs.by_product", currency=view.currency)
    caption += shortage_mark(view, test="bids")
    return Table(caption, "tnnnnnn", headers(view, "product", *_PARTS), rows, _note(view))


def _note(view: View) -> str:
    return spaced(weights_note(view), shortage_note(view, test="bids"))


def _by_firm(view: View, paid: pl.DataFrame) -> Iterator[Table]:
    t = view.t
    totals = paid.group_by("firm").agg(pl.sum("total")).filter(pl.col("total") >= NEGLIGIBLE)
    ranked = totals.sort(-pl.col("total"), "firm")["firm"].to_list()
    if not ranked:
        return
    listed = len(ranked) if len(ranked) == _FIRMS_LISTED + 1 else _FIRMS_LISTED
    lines = [(firm, [firm]) for firm in ranked[:listed]]
    if rest := ranked[listed:]:
        lines.append((t("figures.other_firms", count=len(rest)), rest))

    def amounts(firms: list[str], tone: Tone = "") -> dict[str, Cell]:
        sums = paid.filter(pl.col("firm").is_in(firms)).group_by("product").agg(pl.sum("total"))
        return {product: Cell(t.amount(amount), tone) for product, amount in sums.rows()}

    rows = [(label, amounts(firms)) for label, firms in lines]
    rows.append((t("columns.total"), amounts(paid["firm"].to_list(), "strong")))
    caption = t("service_costs.by_firm", currency=view.currency)
    caption += shortage_mark(view, test="bids")
    yield from matrix(view, caption, t("columns.firm"), rows, _note(view))
