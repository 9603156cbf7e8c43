"""Chilean reserve payments from metered tables, and how each auction went.

A payment has the five components of Resolutions 442 and 493 of 2020.
"""

from __future__ import annotations

import polars as pl
from polars import col

from sscc_competition.case.columns import Column, Table
from sscc_competition.settlement.inputs import (
    DIRECTION,
    MONTH,
    TIME,
    Inputs,
    amount,
    every_hour,
    name,
    optional,
    signed,
)
from sscc_competition.settlement.merit_order import TOLERANCE_MW, excess

COMPONENTS = ("offer_payment", "opportunity_cost", "out_of_merit_cost", "extra_fuel", "extra_water")
_UNIT = name("unit", "The unit.", "units")
_PRODUCT = name("product", "The product.", "products")
_FUEL = (
    optional("fuel_price", "$/fuel", "Thermal units: price of fuel."),
    optional("consumption", "fuel/MWh", "Fuel per MWh in this hour."),
    optional("full_load_consumption", "fuel/MWh", "Fuel per MWh at full load."),
)
_WATER = (
    optional("water_cost", "$/MWh", "Hydro units: unit cost of the energy lost."),
    optional("water_yield", "MW/(m³/s)", "Yield in this hour."),
    optional("full_load_yield", "MW/(m³/s)", "Yield at full load.", positive=True),
)
TABLES = (
    Table(
        "units",
        "The providers.",
        (name("unit", "Its name."), name("firm", "Who is paid."), name("bus", "Where it injects.")),
        key=("unit",),
        required=True,
    ),
    Table(
        "products",
        "The products. List the two sides of a symmetric one apart.",
        (
            name("product", "Its name."),
            DIRECTION,
            optional("activation", "", "Mean activation of a down product.", default=1, maximum=1),
            optional("price_cap", "$/MW/h", "Highest offer price paid. Blank: none."),
        ),
        key=("product",),
        required=True,
    ),
    Table(
        "requirements",
        "What was auctioned, in every hour from a product's first to its last.",
        (TIME, _PRODUCT, amount("requirement_mw", "MW", "The requirement.")),
        key=("time", "product"),
        required=True,
    ),
    Table(
        "awards",
        "Offers and awards. Include the offers that lost, with an award of 0.",
        (
            TIME,
            _UNIT,
            _PRODUCT,
            amount("award_mw", "MW", "Reserve held, by auction or by instruction."),
            optional("offer_price", "$/MW/h", "Blank where the unit made no offer."),
            optional("offered_mw", "MW", "Quantity offered. Blank: the award, if it has a price."),
            optional("performance", "", "Performance factor, FD.", default=1, maximum=1),
            Column("took_part", "boolean", "False cancels the offer payment.", default=True),
            optional("activation", "", "Replaces the product's mean activation.", maximum=1),
        ),
        key=("time", "unit", "product"),
        required=True,
    ),
    Table(
        "operation",
        "Each unit in every hour in which it holds an award.",
        (
            TIME,
            _UNIT,
            amount("energy_mwh", "MWh", "Metered energy."),
            amount("full_load_mwh", "MWh", "Energy it could have given at full load."),
            signed("variable_cost", "$/MWh", "Audited cost at full load, CV."),
            *_FUEL,
            *_WATER,
        ),
        key=("time", "unit"),
        required=True,
    ),
    Table(
        "prices",
        "Energy prices in every hour with an award.",
        (TIME, name("bus", "The bus."), signed("price", "$/MWh", "Marginal cost, λ.")),
        key=("time", "bus"),
        required=True,
    ),
)

_AMOUNTS = ("award_mwh", *COMPONENTS, "total")
_LABELS = ("firm", "unit", "product", "mechanism")
_OFFERED = (
    pl.when(col("offer_price").is_not_null())
    .then(pl.coalesce("offered_mw", "award_mw"))
    .otherwise(0.0)
)


def settle_payments(inputs: Inputs, hourly: bool = False) -> dict[str, pl.DataFrame]:
    """Payments by month, unit, firm and product, and the outcome of each hour's auction."""
    _check(inputs)
    months = inputs["requirements"].group_by(MONTH).agg(pl.min("time"), last=pl.max("time"))
    detail, monthly, cleared = [], [], []
    # One month at a time bounds the memory that a year takes.
    for month, first, last in months.sort("month").rows():
        awards, operation, prices = (
            inputs.scan(table).filter(col("time").is_between(first, last))
            for table in ("awards", "operation", "prices")
        )
        held = _labelled(inputs, awards).join(prices, on=["time", "bus"])
        paid = (
            pay(held.join(operation, on=["time", "unit"]))
            .select("time", *_LABELS, "capped", *COMPONENTS, "total", award_mwh="award_mw")
            .collect()
        )
        monthly.append(_summed(paid, *_LABELS).select(pl.lit(month).alias("month"), pl.all()))
        cleared.append(_cleared(paid))
        if hourly:
            detail.append(paid.select("time", *_LABELS, *_AMOUNTS, "capped"))

    payments, auctions = pl.concat(monthly), _auctions(inputs, pl.concat(cleared))
    results = {
        "payments": payments,
        **{f"payments_by_{by}": _summed(payments, "month", by) for by in ("firm", "unit")},
        "payments_by_product": _summed(payments, "month", "product", "mechanism"),
        "payments_by_month": _summed(payments, "month"),
        "auctions": auctions,
        "auctions_by_month": _auctions_by_month(auctions),
    }
    if hourly:
        results["payments_hourly"] = pl.concat(detail).sort("time", *_LABELS)
    return results


def _check(inputs: Inputs) -> None:
    unpriced = (col("offered_mw") > 0) & col("offer_price").is_null()
    inputs.refuse("awards", "offer_price", unpriced, "is blank, though a quantity was offered.")
    for group in (_FUEL, _WATER):
        names = [column.name for column in group]
        given = pl.any_horizontal(col(names).is_not_null())
        for column in names:
            message = f"is blank. Give all of {', '.join(names)}, or none."
            inputs.refuse("operation", column, given & col(column).is_null(), message)
    dry = (col("water_yield") == 0) & (col("energy_mwh") > 0)
    inputs.refuse("operation", "water_yield", dry, "is 0, though the unit produced.")

    awards, requirements = inputs.scan("awards"), inputs["requirements"]
    auctioned = awards.select("product", "time").unique().collect()
    inputs.require("requirements", pl.concat([auctioned, every_hour(requirements, "product")]))
    inputs.require("awards", requirements.filter(col("requirement_mw") > 0)["product", "time"])
    held = awards.filter(col("award_mw") > 0).select("unit", "time")
    inputs.require("operation", held)
    inputs.require("prices", held.join(inputs.scan("units"), on="unit").select("bus", "time"))
    inputs.finish()


def _labelled(inputs: Inputs, awards: pl.LazyFrame) -> pl.LazyFrame:
    """Split each award into `auction`, as far as the unit offered it, and `instruction`."""
    awards = awards.with_columns(instructed=excess(col("award_mw"), _OFFERED))
    parts = {"auction": col("award_mw") - col("instructed"), "instruction": col("instructed")}
    return (
        pl.concat(
            awards.with_columns(award_mw=part, mechanism=pl.lit(label)).filter(col("award_mw") > 0)
            for label, part in parts.items()
        )
        .join(inputs.scan("units"), on="unit")
        .join(inputs.scan("products").rename({"activation": "mean_activation"}), on="product")
        .with_columns(
            spinning_mw="award_mw",
            paid_share=pl.when(direction="down")
            .then(pl.coalesce("activation", "mean_activation"))
            .otherwise(1.0),
        )
    )


def _summed(payments: pl.DataFrame, *by: str) -> pl.DataFrame:
    return payments.group_by(by).agg(col(_AMOUNTS).sum()).sort(by)


def _cleared(paid: pl.DataFrame) -> pl.DataFrame:
    auctioned = col("mechanism") == "auction"
    return paid.group_by("time", "product").agg(
        auction_mw=(col("award_mwh") * auctioned).sum(),
        instruction_mw=(col("award_mwh") * ~auctioned).sum(),
        cap_binds=col("capped").any(),
    )


def _auctions(inputs: Inputs, cleared: pl.DataFrame) -> pl.DataFrame:
    key = ["time", "product"]
    offers = inputs.scan("awards").select(*key, offered_mw=_OFFERED).group_by(key).sum().collect()
    required, offered = col("requirement_mw"), col("offered_mw")
    return (
        inputs["requirements"]
        .join(offers, on=key, how="left")
        .join(cleared, on=key, how="left")
        .fill_null(0.0)
        .with_columns(
            col("cap_binds").fill_null(False),
            unmet_mw=excess(required, col("auction_mw") + col("instruction_mw")),
            outcome=pl.when(required == 0)
            .then(pl.lit("not_held"))
            .when(offered >= required - TOLERANCE_MW)
            .then(pl.lit("covered"))
            .when(offered > 0)
            .then(pl.lit("partly_void"))
            .otherwise(pl.lit("void")),
        )
        .sort(key)
    )


def _auctions_by_month(auctions: pl.DataFrame) -> pl.DataFrame:
    return (
        auctions.filter(col("outcome") != "not_held")
        .group_by(MONTH, "product")
        .agg(
            hours=pl.len(),
            partly_void_hours=(col("outcome") == "partly_void").sum(),
            void_hours=(col("outcome") == "void").sum(),
            unmet_hours=(col("unmet_mw") > 0).sum(),
            cap_hours=col("cap_binds").sum(),
            cap_share=col("cap_binds").mean(),
        )
        .sort("month", "product")
    )


def pay(awards: pl.LazyFrame) -> pl.LazyFrame:
    """Add `capped`, the five components and their `total` to awards joined to their unit's hour.

    A unit's costs arise once in an hour, however many awards it holds. They are shared by
    `spinning_mw`; those that come from running below full load go to its up awards, if it has any.
    """
    unit_hour = ["unit", "time"]
    awards = awards.with_columns(
        _up=pl.when(col("direction") == "up").then("spinning_mw").otherwise(0.0)
    ).with_columns(
        _all_up=col("_up").sum().over(unit_hour), _all=col("spinning_mw").sum().over(unit_hour)
    )
    any_share = pl.when(col("_all") > 0).then(col("spinning_mw") / col("_all")).otherwise(0.0)
    up_share = pl.when(col("_all_up") > 0).then(col("_up") / col("_all_up")).otherwise(any_share)

    auctioned = (col("mechanism") == "auction") & (col("award_mw") > 0)
    paid_price = pl.min_horizontal("offer_price", "price_cap")
    offered = paid_price * col("award_mw") * col("took_part") * col("paid_share")
    margin, energy = col("price") - col("variable_cost"), col("energy_mwh")
    fuel_lost = (col("consumption") - col("full_load_consumption")).clip(0)
    water_lost = pl.when(energy > 0).then(col("full_load_yield") / col("water_yield") - 1).clip(0)
    amounts = {
        "offer_payment": pl.when(auctioned).then(offered).otherwise(0.0),
        "opportunity_cost": margin.clip(0) * (col("full_load_mwh") - energy).clip(0) * up_share,
        "out_of_merit_cost": (col("variable_cost") - col("price")).clip(0) * energy * any_share,
        "extra_fuel": (col("fuel_price") * fuel_lost).fill_null(0.0) * energy * up_share,
        "extra_water": (col("water_cost") * water_lost).fill_null(0.0) * energy * up_share,
    }
    return (
        awards.with_columns(
            capped=(auctioned & (col("offer_price") >= col("price_cap"))).fill_null(False),
            **{name: amount * col("performance") for name, amount in amounts.items()},
        )
        .with_columns(total=pl.sum_horizontal(COMPONENTS, ignore_nulls=False))
        .drop("_up", "_all_up", "_all")
    )
