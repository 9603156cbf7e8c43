"""What each service would cost under Chile's payment rules."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from sscc_competition.report.content import Block, Cell, Heading, Paragraph, Table
from sscc_competition.report.figures.parts import leading
from sscc_competition.report.findings import headers
from sscc_competition.report.sections.rents import weights_note
from sscc_competition.report.view import View

_PARTS = (
    *("offer_payment", "opportunity_cost", "out_of_merit_cost"),
    *("extra_fuel", "extra_water", "total"),
)
_FIRMS_LISTED = 10


def blocks(view: View) -> Iterator[Block]:
    t, costs = view.t, view("service_costs")
    if costs.is_empty():
        return
    products = view.weighted(costs, ["product"], *_PARTS)
    firms = view.weighted(costs, ["firm"], *_PARTS).filter(pl.col("total") != 0)
    total = products["total"].sum()
    sentences = [t("service_costs.intro", total=view.money(total))]
    if products.height > 1 and total > 0:
        dearest = products.sort("total").row(-1, named=True)
        share = t.percent(dearest["total"] / total, 0, 1)
        sentences.append(t("service_costs.dearest", product=dearest["product"], share=share))
    if view.results.study.bids.model == "opportunity" and total == products["offer_payment"].sum():
        sentences.append(t("service_costs.no_side_payments"))
    yield Heading(t("service_costs.title"))
    yield Paragraph(" ".join(sentences))
    yield _table(view, products, "product")
    if firms.height:
        ranked = firms.sort(-pl.col("total"), "firm")
        yield _table(view, leading(view, ranked, _FIRMS_LISTED, *_PARTS), "firm")


def _table(view: View, costs: pl.DataFrame, key: str) -> Table:
    t = view.t
    rows: list[list[str | Cell]] = [[name, *map(t.amount, parts)] for name, *parts in costs.rows()]
    totals = [t("columns.total"), *(t.amount(costs[part].sum()) for part in _PARTS)]
    rows.append([Cell(text, "strong") for text in totals])
    caption = t(f"service_costs.by_{key}", currency=view.currency)
    return Table(caption, "1nnnnnn", headers(view, key, *_PARTS), rows, weights_note(view))
