"""The pivotal hours, the safeguards that they call for, and how often a price cap would bind."""

from __future__ import annotations

import numpy as np
import polars as pl

from sscc_competition.audit.inputs import or_else
from sscc_competition.audit.log import AuditLog, Row
from sscc_competition.audit.rents import is_indispensable
from sscc_competition.audit.stored import Tables, in_market, with_zones
from sscc_competition.audit.verdicts import Markets
from sscc_competition.case.study_settings import SafeguardSettings

_ROUNDING = 1e-9
_SELLER = ["product", "zone", "firms"]


def check_safeguards(
    log: AuditLog, markets: Markets, tables: Tables, caps: SafeguardSettings
) -> None:
    log, guarded, capped = log.on("safeguards"), [], []
    _check_indispensable_hours(log, markets, tables)
    for product, zone, verdict in tables("verdicts")["product", "deciding_zone", "verdict"].rows():
        market = in_market(product, zone)
        times = tables("pivotal_hours").filter(market)["time"].unique()
        count = times.len() if verdict == "not_ruled_out" else 0
        guarded.append({"product": product, "safeguard_hours": count or None})
        cap = caps.price_caps.get(product, caps.price_cap)
        if cap and product in tables("reserve_prices")["product"]:
            hours = _priced_hours(markets, tables, product, market)
            has_bids = product in tables("accepted_bids")["product"]
            capped.append({"product": product} | _shares(hours, times, cap, has_bids))
    log.expect("verdicts", tables("verdicts"), guarded, "product")
    holds = pl.col("safeguard").is_null() == pl.col("safeguard_hours").is_null()
    log.rows("verdicts", tables("verdicts"), ["product"], holds, "its safeguard has no hours")
    log.expect("price_caps", tables("price_caps"), capped, "product")


def _check_indispensable_hours(log: AuditLog, markets: Markets, tables: Tables) -> None:
    """Check that the hours listed have a requirement, and are as many as the rents say."""
    hours = tables("pivotal_hours").filter(pl.col("test").ne_missing("rsi3"))
    alone = hours.filter(test="indispensable").group_by(_SELLER).agg(hours=pl.len().cast(int))
    rents = with_zones(tables, "rents").filter(pl.col("indispensable_hours") > 0)
    due = rents.rename({"firm": "firms"}).group_by(_SELLER).agg(hours=pl.sum("indispensable_hours"))
    log.table("pivotal_hours", alone.sort(_SELLER), due.sort(_SELLER), _SELLER)

    added = tables("added_failure").filter(is_indispensable()).rename({"firm": "firms"})
    if added.height:
        key = [*_SELLER, "time"]
        log.table("pivotal_hours", hours.filter(test="indispensable"), added.select(key), key)

    most = tables("joint_rents").group_by(firms="firm").agg(most=pl.sum("indispensable_hours"))
    jointly = hours.filter(pl.col("test").ne_missing("indispensable")).group_by(_SELLER).len()
    holds = pl.col("len") <= pl.col("most").fill_null(0)
    why = "it is jointly indispensable in more hours than joint_rents.csv gives"
    log.rows("pivotal_hours", jointly.join(most, "firms", "left"), _SELLER, holds, why)

    required = {
        (product, zone or None, time)
        for inputs in markets.periods
        for (product, zone), mw in inputs.requirements.items()
        for time in inputs.times.filter(mw > 0).dt.epoch()
    }
    listed = hours.select("product", "zone", pl.col("time").dt.epoch()).rows()
    message = "pivotal_hours.csv has a firm indispensable in an hour with no requirement."
    log.require(required.issuperset(listed), message, len(listed))


def _priced_hours(markets: Markets, tables: Tables, product: str, market: pl.Expr) -> pl.DataFrame:
    """List each required hour's weight, price, highest bid, and the share of a cap `paid`."""
    frames = []
    for inputs in markets.periods:
        terms, paid = inputs.case["products"].filter(product=product), np.ones(inputs.period.hours)
        if product in inputs.products and inputs.direction(product) == "down":
            paid = paid * or_else(inputs.hourly("products", "activation", terms)[0], 1.0)
        frames.append(
            inputs.times.to_frame().with_columns(paid=paid, weight=float(inputs.period.weight))
        )
    prices = tables("reserve_prices").filter(market).group_by("time").agg(pl.max("price"))
    bids = tables("accepted_bids").filter(product=product)["time", "highest_bid"]
    return pl.concat(frames).join(prices, "time").join(bids, "time", "left")


def _shares(hours: pl.DataFrame, pivotal: pl.Series, cap: float, has_bids: bool) -> Row:
    row: Row = {"price_cap": cap}
    limit = cap * (1 + _ROUNDING)
    binds = {"cost": pl.col("price") > limit * pl.col("paid"), "bid": pl.col("highest_bid") > limit}
    for prefix, some in (("", hours), ("pivotal_", hours.join(pivotal.to_frame(), "time", "semi"))):
        for name, is_above in binds.items():
            share = None
            if some.height and (has_bids or name == "cost"):
                share = float(some.filter(is_above)["weight"].sum()) / float(some["weight"].sum())
            row[f"{prefix}{name}_hours_share"] = share
    return row
