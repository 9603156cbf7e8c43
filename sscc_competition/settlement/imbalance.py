"""How far wind and solar stray from their schedules, and what that costs."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl
from polars import col

from sscc_competition.case.columns import Column, Table
from sscc_competition.settlement.battery import mean_of_highest
from sscc_competition.settlement.inputs import MONTH, TIME, Inputs, amount, every_hour, name, signed

LONG_MARGIN = 0.23
CUTS = (0.25, 0.5, 0.75)
SPAIN_2014 = {"technology": ["wind", "solar"], "long": [0.27, 0.23], "short": [0.24, 0.18]}


def _by_sign(table: str, meaning: str, unit: str) -> Table:
    columns = (
        name("technology", "The technology."),
        amount("long", unit, "When it produces more than scheduled."),
        amount("short", unit, "When it produces less."),
    )
    return Table(table, meaning, columns, key=("technology",))


TABLES = (
    Table(
        "units",
        "The wind and solar units.",
        (
            name("unit", "Its name."),
            name("technology", "Units of one technology offset one another."),
            Column("start", "time", "Its first hour. Blank: that of the whole table."),
            Column("end", "time", "Its end, excluded. Blank: that of the whole table."),
        ),
        key=("unit",),
        required=True,
    ),
    Table(
        "production",
        "Every unit in every hour from its start to its end.",
        (
            TIME,
            name("unit", "The unit.", "units"),
            amount("scheduled_mwh", "MWh", "Its schedule; 0 if it had none."),
            signed("metered_mwh", "MWh", "Its metered energy."),
        ),
        key=("time", "unit"),
        required=True,
    ),
    _by_sign("unit_costs", "Unit costs, for the method `given`.", "$/MWh"),
    _by_sign("cost_ratios", "Unit costs over the mean price, for the method `ratios`.", ""),
    Table(
        "prices",
        "The energy price in every hour, for the methods `ratios` and `margin`.",
        (TIME, signed("price", "$/MWh", "The price.")),
        key=("time",),
    ),
)


def settle_imbalance(
    inputs: Inputs,
    costs: str | None = None,
    margin: float = LONG_MARGIN,
    cuts: Sequence[float] = CUTS,
) -> dict[str, pl.DataFrame]:
    """Monthly rates and unscheduled producers. With a method in `costs`, costs and savings too."""
    units, production = inputs["units"], inputs.scan("production")
    hours = every_hour(production.select(col("time").unique()).collect())
    in_service = (col("time") >= col("start")).fill_null(True) & (
        col("time") < col("end")
    ).fill_null(True)
    unit_hours = units.lazy().join(hours.lazy(), how="cross")
    inputs.require("production", unit_hours.filter(in_service).select("unit", "time"))
    if costs in ("ratios", "margin"):
        inputs.require("prices", hours)
    inputs.finish()

    production = production.join(units.lazy().select("unit", "technology"), on="unit")
    energies = col("scheduled_mwh", "metered_mwh").sum()
    hourly = (
        production.group_by("time", "technology").agg(energies).sort("time", "technology").collect()
    )
    hourly = hourly.with_columns(net_mwh=col("metered_mwh") - col("scheduled_mwh"))
    months = (
        hourly.group_by(MONTH, "technology")
        .agg(
            energies,
            hours=pl.len(),
            long_mwh=col("net_mwh").clip(0).sum(),
            short_mwh=(0 - col("net_mwh")).clip(0).sum(),
        )
        .with_columns(imbalance_mwh=col("long_mwh") + col("short_mwh"))
        .with_columns(rate=_ratio("imbalance_mwh", "scheduled_mwh"))
        .sort("month", "technology")
    )
    unscheduled = (
        production.join(hours.with_columns(MONTH).lazy(), on="time")
        .group_by("month", "technology", "unit")
        .agg(energies)
        .filter(col("scheduled_mwh") == 0, col("metered_mwh") > 0)
        .drop("scheduled_mwh")
        .sort("month", "technology", "unit")
        .collect()
    )
    results = {"imbalance_hourly": hourly, "imbalance_by_month": months, "unscheduled": unscheduled}
    if costs is None:
        return results

    months = months.join(_unit_costs(inputs, hours, costs, margin), on="technology").with_columns(
        cost=col("long_mwh") * col("long_cost") + col("short_mwh") * col("short_cost")
    )
    savings = (
        months.group_by("technology")
        .agg(col("imbalance_mwh", "cost").sum())
        .with_columns(mean_unit_cost=_ratio("cost", "imbalance_mwh"))
        .join(pl.DataFrame({"cut": sorted(set(cuts))}, {"cut": pl.Float64}), how="cross")
        .with_columns(saving=col("cost") * col("cut"))
    )
    return results | {
        "imbalance_by_month": months.sort("month", "technology"),
        "savings": savings.sort("technology", "cut"),
    }


def _ratio(numerator: str, denominator: str) -> pl.Expr:
    return pl.when(col(denominator) > 0).then(col(numerator) / col(denominator))


def _unit_costs(inputs: Inputs, hours: pl.DataFrame, method: str, margin: float) -> pl.DataFrame:
    prices = inputs["prices"].join(hours, on="time", how="semi")
    mean, signs = col("price").mean(), col("long", "short")
    if method == "margin":
        dearer_half = mean_of_highest(col("price"), pl.len() / 2)
        estimate = prices.select(long=margin * mean, short=dearer_half - mean)
        costs = inputs["units"].select("technology").unique().join(estimate, how="cross")
    else:
        table = {"given": "unit_costs", "ratios": "cost_ratios"}[method]
        costs = inputs[table]
        if method == "ratios":
            costs = pl.DataFrame(SPAIN_2014) if costs.is_empty() else costs
            costs = costs.with_columns(signs * prices.select(mean).item())
        technology = col("technology")
        unpriced = ~technology.is_in(costs["technology"].implode()) & technology.is_first_distinct()
        inputs.refuse("units", "technology", unpriced, f"has no row in {inputs.files[table]}.")
        inputs.finish()
    return costs.select("technology", signs.name.suffix("_cost"))
