"""Where an auction is recommended but some hours are pivotal: which, and what a cap would do."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
from sscc_competition.case.study_settings import SafeguardSettings
from sscc_competition.competition.outcome import Row
from sscc_competition.competition.verdict.verdicts import Verdict

_TESTS = {
    "rsi3": "RSI-3 is below 1",
    "indispensable": "a firm is indispensable",
    "jointly_indispensable": "a firm is indispensable to several products together",
}
# A price that equals the cap must not exceed it by a rounding error.
_ROUNDING = 1e-9


def add_safeguards(
    case: Case,
    verdicts: list[Verdict],
    settings: SafeguardSettings,
    table: Callable[[str], pl.DataFrame],
) -> list[Row]:
    """Add each auction's safeguard to its verdict, and return the rows of `price_caps`."""
    hours, prices, bids = map(table, ("pivotal_hours", "reserve_prices", "accepted_bids"))
    caps = []
    for row in verdicts:
        product = row["product"]
        own = _of_market(hours, product, row.get("deciding_zone"))
        if row["verdict"] == "not_ruled_out" and own.height:
            row["safeguard"], row["safeguard_hours"] = _advice(own), own["time"].n_unique()
        cap = settings.price_caps.get(product, settings.price_cap)
        if cap and product in prices["product"]:
            caps.append(_cap_binding(case, row, cap, prices, bids, own))
    return caps


def _of_market(rows: pl.DataFrame, product: str, zone: str | None) -> pl.DataFrame:
    return rows.filter(pl.col("zone").eq_missing(zone or None), product=product)


def _advice(hours: pl.DataFrame) -> str:
    counts = dict(hours.group_by("test").agg(pl.n_unique("time")).rows())
    found = "; ".join(
        f"{text} in {counts[test]}" for test, text in _TESTS.items() if test in counts
    )
    total = hours["time"].n_unique()
    advice = f"Apply a price cap or mitigation in {total} hour{'s' * (total > 1)} ({found})."
    return f"{advice} The table pivotal_hours names them."


def _cap_binding(
    case: Case,
    verdict: Verdict,
    cap: float,
    prices: pl.DataFrame,
    bids: pl.DataFrame,
    hours: pl.DataFrame,
) -> Row:
    """The weighted share of required hours in which a price, or an accepted bid, passes the cap.

    `prices` is `reserve_prices`. A down product's cap is per MWh activated, as its offers are.
    """
    product, zone = verdict["product"], verdict.get("deciding_zone")
    spans = []
    for period in case.settings.periods:
        arrays = Arrays(case, period)
        terms = arrays.products.sel(product=product)
        paid = terms["activation"].fillna(1.0) if terms["direction"] == "down" else 1.0
        spans.append(
            arrays.times.to_frame().with_columns(
                weight=float(period.weight), paid=pl.Series(np.broadcast_to(paid, period.hours))
            )
        )
    rows = (
        _of_market(prices, product, zone)
        .group_by("time")
        .agg(pl.max("price"))
        .join(pl.concat(spans), "time")
    )
    rows = rows.join(bids.filter(product=product).select("time", "highest_bid"), "time", "left")

    def share(of: pl.DataFrame, passes: pl.Expr) -> float | None:
        return (
            of.select(passes.cast(float).dot("weight") / pl.sum("weight")).item()
            if of.height
            else None
        )

    limit = cap * (1 + _ROUNDING)
    by_bids = pl.col("highest_bid").fill_null(0) > limit
    pivotal = rows.join(hours, "time", "semi")
    has_bids = product in bids["product"]
    return {
        "product": product,
        "price_cap": cap,
        "cost_hours_share": share(rows, pl.col("price") > limit * pl.col("paid")),
        "bid_hours_share": share(rows, by_bids) if has_bids else None,
        "pivotal_cost_hours_share": share(pivotal, pl.col("price") > limit * pl.col("paid")),
        "pivotal_bid_hours_share": share(pivotal, by_bids) if has_bids else None,
    }
