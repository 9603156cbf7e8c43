"""Chile's real-time rules (December 2019): which reserve is called, in what order and when."""

from __future__ import annotations

import math

import polars as pl
from polars import col

from sscc_competition.case.columns import Column, Table
from sscc_competition.settlement.inputs import (
    DIRECTION,
    TIME,
    Inputs,
    amount,
    every_hour,
    name,
    optional,
    signed,
)
from sscc_competition.settlement.instruction import SPARE, spare_by_direction
from sscc_competition.settlement.merit_order import excess, share_taken, stack

WAIT_MINUTES = 5
TERTIARY_MINUTES = 60
PROGRAMME_MINUTES = 60

ORDER_TABLES = (
    Table(
        "products",
        "The products.",
        (
            name("product", "Its name."),
            DIRECTION,
            name("tier", "Its place in the chain.", choices=("primary", "secondary", "tertiary")),
        ),
        key=("product",),
        required=True,
    ),
    Table(
        "awards",
        "The reserve held in every hour replayed.",
        (
            TIME,
            name("unit", "The unit."),
            name("product", "The product.", "products"),
            amount("award_mw", "MW", "Its award."),
            signed("variable_cost", "$/MWh", "Orders up reserve."),
            amount("offer_price", "$/MW/h", "Orders down reserve."),
        ),
        key=("time", "unit", "product"),
        required=True,
    ),
)
TABLES = (
    *ORDER_TABLES,
    Table(
        "imbalances",
        "The imbalance before any reserve acts, in even steps with no gap.",
        (
            Column("time", "time", "Start of the step, to the minute.", required=True),
            signed("deficit_mw", "MW", "Demand less generation; above 0 calls up."),
        ),
        key=("time",),
        required=True,
    ),
    Table(
        "lost_units",
        "Units that trip. Each stays out to the end of the replay.",
        (
            name("unit", "The unit."),
            Column("time", "time", "When it trips.", required=True),
            optional("lost_mw", "MW", "Output lost, if the deficit leaves it out.", default=0),
        ),
        key=("unit",),
    ),
    SPARE,
)

_SOURCES = ("secondary", "tertiary", "spare", "primary")
_HOUR = col("time") - pl.duration(minutes=col("time").dt.minute())
_MERIT = pl.when(direction="up").then("variable_cost").otherwise("offer_price")


def activation_order(inputs: Inputs) -> dict[str, pl.DataFrame]:
    """Each hour's awards in the order they are called. Equal prices share a rank."""
    auction = ["time", "product"]
    order = stack(_awards(inputs), auction, "merit", "award_mw").select(
        *auction,
        col("merit").rank("dense").over(auction).alias("rank"),
        "unit",
        "award_mw",
        "variable_cost",
        "offer_price",
        called_above_mw="_cheaper",
    )
    return {"activation_order": order.sort(*auction, "rank", "unit")}


def replay(inputs: Inputs) -> dict[str, pl.DataFrame]:
    """Meet each step's imbalance from the awards, and list the calls and programmes due."""
    step_minutes = math.gcd(60, *inputs["imbalances"]["time"].dt.minute().unique())
    _check(inputs, step_minutes)
    lost = inputs["lost_units"].select("unit", "lost_mw", lost_at="time")
    spare = spare_by_direction(inputs["spare"]).with_columns(
        tier=pl.lit("spare"),
        # Spare capacity made no offer: the cheapest unit rises first, and the dearest falls first.
        merit=pl.when(direction="up").then("variable_cost").otherwise(-col("variable_cost")),
    )
    providers = pl.concat(
        [_awards(inputs), spare.rename({"spare_mw": "award_mw"})], how="diagonal"
    ).join(lost.drop("lost_mw"), on="unit", how="left")

    steps, activations = _steps(inputs, lost), []
    for source in _SOURCES:
        steps, called = _call(steps, providers, source)
        activations.append(called)
        if source == "secondary":
            steps = _timed(steps, step_minutes)
    steps = steps.rename({"left_mw": "unmet_mw"})
    return {
        "steps": steps.select("time", *(f"{part}_mw" for part in ("deficit", *_SOURCES, "unmet"))),
        "events": _events(steps, lost),
        "activations": pl.concat(activations)
        .group_by("block", "direction", "tier", "product", "unit")
        .agg(energy_mwh=col("called_mw").sum() * step_minutes / 60, peak_mw=col("called_mw").max())
        .sort("block", "direction", "tier", "product", "unit"),
        "lost_reserve": _lost_reserve(providers),
    }


def _awards(inputs: Inputs) -> pl.DataFrame:
    awards = inputs["awards"].filter(col("award_mw") > 0).join(inputs["products"], on="product")
    return awards.with_columns(merit=_MERIT)


def _check(inputs: Inputs, step_minutes: int) -> None:
    series = inputs["imbalances"]
    inputs.refuse("imbalances", "time", col("time").dt.second() != 0, "is not a whole minute.")
    inputs.finish()
    first, last = series["time"][0], series["time"][-1]
    grid = series.select(time=pl.datetime_range(pl.min("time"), pl.max("time"), f"{step_minutes}m"))
    inputs.require("imbalances", grid, step_minutes)
    hours = every_hour(series.select(_HOUR))
    inputs.require("awards", hours.join(inputs["products"].select("product"), how="cross"))
    if not inputs["spare"].is_empty():
        inputs.require("spare", hours)
    outside = ~col("time").is_between(first, last)
    inputs.refuse("lost_units", "time", outside, "is outside the series of imbalances.")
    known = pl.concat([inputs["awards"]["unit"], inputs["spare"]["unit"]])
    where = f"{inputs.files['awards']}, where an award of 0 would do"
    inputs.check_known("lost_units", "unit", known, where)
    inputs.finish()


def _steps(inputs: Inputs, lost: pl.DataFrame) -> pl.DataFrame:
    so_far = lost.sort("lost_at").select("lost_at", col("lost_mw").cum_sum())
    return (
        inputs["imbalances"]
        .join_asof(so_far, left_on="time", right_on="lost_at")
        .select("time", col("deficit_mw") + col("lost_mw").fill_null(0.0))
        .with_columns(
            direction=pl.when(col("deficit_mw") < 0).then(pl.lit("down")).otherwise(pl.lit("up")),
            left_mw=col("deficit_mw").abs(),
        )
    )


def _timed(steps: pl.DataFrame, step_minutes: int) -> pl.DataFrame:
    """Mark events: runs of steps in which secondary reserve falls short in one direction."""
    short = col("left_mw") > 0
    steps = steps.with_columns(event=pl.struct("direction", short).rle_id(), short=short)
    elapsed = pl.when("short").then(pl.int_range(pl.len()).over("event") * step_minutes)
    call_minute = math.ceil(WAIT_MINUTES / step_minutes) * step_minutes
    return steps.with_columns(
        since_call=elapsed - call_minute,
        overlong=(elapsed >= PROGRAMME_MINUTES).fill_null(False),
    ).with_columns(call_block=_HOUR.filter(col("since_call") == 0).first().over("event"))


def _call(
    steps: pl.DataFrame, providers: pl.DataFrame, source: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Take what `source` can give of each step's `left_mw`."""
    allowed, block = pl.lit(True), _HOUR
    if source == "tertiary":
        allowed = col("since_call").is_between(0, TERTIARY_MINUTES, closed="left")
        block = col("call_block")
    elif source == "spare":
        allowed = col("since_call") >= 0
    offered = (
        steps.filter(allowed, col("left_mw") > 0)
        .select("time", "direction", "left_mw", block=block)
        .join(providers.filter(tier=source).rename({"time": "block"}), on=["block", "direction"])
        .filter(col("lost_at").is_null() | (col("time") < col("lost_at")))
    )
    called = (
        stack(offered, ["time"], "merit", "award_mw")
        .with_columns(called_mw=col("award_mw") * share_taken(col("left_mw")))
        .filter(col("called_mw") > 0)
    )
    given = f"{source}_mw"
    totals = called.group_by("time").agg(col("called_mw").sum().alias(given))
    steps = steps.join(totals, on="time", how="left", maintain_order="left")
    steps = steps.with_columns(col(given).fill_null(0.0))
    return steps.with_columns(left_mw=excess(col("left_mw"), col(given))), called


def _events(steps: pl.DataFrame, lost: pl.DataFrame) -> pl.DataFrame:
    begins = {
        "secondary_short": col("short"),
        "tertiary_called": col("since_call") == 0,
        "spare_dispatched": col("spare_mw") > 0,
        "tertiary_time_limit": col("since_call") >= TERTIARY_MINUTES,
        "imbalance_unmet": col("unmet_mw") > 0,
        "event_over_an_hour": col("overlong"),
    }
    found = [
        steps.filter(condition)
        .filter(col("event").is_first_distinct())
        .select("time", "direction", event=pl.lit(label))
        for label, condition in begins.items()
    ]
    found.append(lost.select("unit", time="lost_at", event=pl.lit("unit_lost")))
    return (
        pl.concat(found, how="diagonal")
        .sort("time", maintain_order=True)
        .select(
            "time",
            "event",
            "direction",
            "unit",
            new_programme=col("event").is_in(["event_over_an_hour", "unit_lost"]),
        )
    )


def _lost_reserve(providers: pl.DataFrame) -> pl.DataFrame:
    minutes_left = (col("time") - col("lost_at")).dt.total_minutes() + 60
    return (
        providers.filter(col("tier") != "spare", minutes_left > 0)
        .select(
            "time",
            "unit",
            "product",
            "direction",
            lost_mw="award_mw",
            hours=minutes_left.clip(0, 60) / 60,
        )
        .sort("time", "unit", "product")
    )
