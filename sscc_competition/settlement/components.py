"""The five components of a Chilean reserve payment (Resolutions 442 and 493 of 2020)."""

from __future__ import annotations

import polars as pl
from polars import col

COMPONENTS = ("offer_payment", "opportunity_cost", "out_of_merit_cost", "extra_fuel", "extra_water")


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
