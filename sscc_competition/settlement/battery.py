"""A battery's opportunity cost under Chile's rule of 2023, and that of 2024 to 2027."""

from __future__ import annotations

import polars as pl
from polars import col

from sscc_competition.case.columns import Table
from sscc_competition.errors import InputError, Problem
from sscc_competition.settlement.inputs import TIME, Inputs, amount, every_hour, name, optional
from sscc_competition.settlement.merit_order import excess, share_taken, stack

# The cycle runs from hour 8 to hour 7, and hour 8 starts at 07:00.
WINDOW_STARTS = {"day": 0, "cycle": 7}

TABLES = (
    Table(
        "batteries",
        "The batteries that hold reserve.",
        (
            name("unit", "Its name."),
            name("bus", "Where it injects.", "prices"),
            amount("energy_mwh", "MWh", "Energy capacity.", positive=True),
            amount("power_mw", "MW", "Discharge limit.", positive=True),
        ),
        key=("unit",),
        required=True,
    ),
    Table(
        "metered",
        "Every hour from a battery's first to its last.",
        (
            TIME,
            name("unit", "The battery.", "batteries"),
            amount("discharge_mwh", "MWh", "Energy injected."),
            amount("charge_mwh", "MWh", "Energy withdrawn."),
            optional("award_mw", "MW", "2023 rule: reserve held."),
            optional("forced_mwh", "MWh", "2023 rule: discharge that empties the day before."),
        ),
        key=("time", "unit"),
        required=True,
    ),
    Table(
        "prices",
        "Energy prices in every metered hour. Only the kind in use is needed.",
        (
            TIME,
            name("bus", "The bus."),
            optional("real", "$/MWh", "Real marginal cost.", minimum=None),
            optional("programmed", "$/MWh", "Programmed marginal cost.", minimum=None),
        ),
        key=("time", "bus"),
        required=True,
    ),
)
_WINDOW = ["unit", "day"]


def battery_opportunity_cost(
    inputs: Inputs, rule: str = "2024", window: str = "day", prices: str = "real"
) -> dict[str, pl.DataFrame]:
    """The payment of each battery and window. It is blank where the data ends inside a window."""
    if rule == "2023" and window != "day":
        raise InputError([Problem("--window", "the 2023 rule goes by the calendar day.")])
    metered = inputs["metered"].join(inputs["batteries"], on="unit")
    inputs.require("metered", every_hour(metered, "unit"))
    inputs.require("prices", metered.select("bus", "time"))
    inputs.refuse("prices", prices, col(prices).is_null(), f"is blank, and {prices} prices apply.")
    if rule == "2023":
        for column in ("award_mw", "forced_mwh"):
            inputs.refuse("metered", column, col(column).is_null(), "the 2023 rule needs a value.")
        too_much = excess(col("forced_mwh"), col("discharge_mwh")) > 0
        inputs.refuse("metered", "forced_mwh", too_much, "is above discharge_mwh.")
    inputs.finish()

    hours = metered.join(inputs["prices"].select("time", "bus", price=prices), on=["time", "bus"])
    windows = _forced_discharge_rule(hours) if rule == "2023" else arbitrage_rule(hours, window)
    months = windows.group_by(col("day").dt.to_string("%Y-%m").alias("month"), "unit").agg(
        windows=col("complete").sum(),
        incomplete_windows=(~col("complete")).sum(),
        payment=pl.when(col("complete").any()).then(col("payment").sum()),
    )
    return {"battery_windows": windows, "battery_by_month": months.sort("month", "unit")}


def arbitrage_rule(hours: pl.DataFrame, window: str) -> pl.DataFrame:
    """Pay each window its ideal arbitrage less its metered balance, if that is positive."""
    storage_hours = col("energy_mwh").first() / col("power_mw").first()
    spread = mean_of_highest(col("price"), storage_hours) + mean_of_highest(
        -col("price"), storage_hours
    )
    windows = _windows(
        hours,
        window,
        ideal_arbitrage=col("energy_mwh").first() * spread,
        metered_balance=(col("price") * (col("discharge_mwh") - col("charge_mwh"))).sum(),
    )
    return _paid(windows, "ideal_arbitrage", "metered_balance")


def mean_of_highest(values: pl.Expr, count: pl.Expr) -> pl.Expr:
    """The mean of the `count` highest values. A fraction of one counts by that fraction."""
    weight = (count - pl.int_range(pl.len())).clip(0, 1)
    return (values.sort(descending=True) * weight).sum() / weight.sum()


def _forced_discharge_rule(hours: pl.DataFrame) -> pl.DataFrame:
    """Pay what the energy left over would have earned in the awarded hours, less what it did."""
    hours = hours.sort("unit", "time").with_columns(day=_day(col("time"), "day"))
    forced = hours.group_by("unit", col("day") - pl.duration(days=1)).agg(
        forced_mwh=col("forced_mwh").sum(),
        forced_income=(col("forced_mwh") * col("price")).sum(),
        # A series that stops while the battery is still emptying leaves the total unknown.
        emptied=(col("forced_mwh") == 0).any() & (col("forced_mwh").last() == 0),
    )
    awarded = hours.filter(col("award_mw") > 0).select(
        *_WINDOW,
        "price",
        cheapness=-col("price"),
        spare_mwh=(col("power_mw") - col("discharge_mwh")).clip(0),
    )
    placed = col("spare_mwh") * share_taken(col("forced_mwh"))
    values = (
        stack(awarded.join(forced, on=_WINDOW), _WINDOW, "cheapness", "spare_mwh")
        .group_by(_WINDOW)
        .agg(placed_mwh=placed.sum(), placed_value=(placed * col("price")).sum())
    )
    windows = (
        _windows(hours, "day")
        .join(forced, on=_WINDOW, how="full", coalesce=True)
        .filter(col("hours").is_not_null() | (col("forced_mwh") > 0))
        .join(values, on=_WINDOW, how="left")
        .with_columns(
            col("hours", "placed_mwh", "placed_value").fill_null(0),
            complete=(col("complete") & col("emptied")).fill_null(False),
        )
    )
    return _paid(windows.drop("emptied"), "placed_value", "forced_income")


def _day(time: pl.Expr, window: str) -> pl.Expr:
    return (time.dt.replace_time_zone(None) - pl.duration(hours=WINDOW_STARTS[window])).dt.date()


def _windows(hours: pl.DataFrame, window: str, **figures: pl.Expr) -> pl.DataFrame:
    # A day may have 23 or 25 hours, so a window is whole if both its neighbours are other days.
    time, hour = col("time"), pl.duration(hours=1)
    windows = hours.group_by("unit", day=_day(time, window)).agg(
        hours=pl.len(), before=time.min() - hour, after=time.max() + hour, **figures
    )
    before, after = (_day(col(edge), window) != col("day") for edge in ("before", "after"))
    return windows.with_columns(complete=before & after).drop("before", "after")


def _paid(windows: pl.DataFrame, forgone: str, earned: str) -> pl.DataFrame:
    windows = windows.with_columns(pl.when("complete").then(col(forgone, earned)))
    return windows.with_columns(payment=(col(forgone) - col(earned)).clip(0)).sort(_WINDOW)
