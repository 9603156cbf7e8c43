"""Replace lost reserve by direct instruction, at least cost."""

from __future__ import annotations

from dataclasses import replace

import polars as pl
from polars import col

from sscc_competition.case.columns import Table
from sscc_competition.settlement.inputs import (
    DIRECTION,
    TIME,
    Inputs,
    amount,
    name,
    optional,
    signed,
)
from sscc_competition.settlement.merit_order import excess, share_taken, stack

SPARE = Table(
    "spare",
    "Spinning capacity that no award holds, in every hour.",
    (
        TIME,
        name("unit", "The unit."),
        amount("up_mw", "MW", "What it can add, or hold as up reserve."),
        amount("down_mw", "MW", "What it can shed, or hold as down reserve."),
        signed("variable_cost", "$/MWh", "Its cost, CV."),
        signed("price", "$/MWh", "The price at its bus, λ."),
    ),
    key=("time", "unit"),
)
TABLES = (
    Table(
        "lost_reserve",
        "Awards that can no longer be given.",
        (
            TIME,
            name("unit", "The unit that held it."),
            name("product", "The product."),
            DIRECTION,
            amount("lost_mw", "MW", "The award lost."),
            optional("hours", "h", "Part of the hour left.", default=1, positive=True, maximum=1),
        ),
        key=("time", "unit", "product"),
        required=True,
    ),
    replace(SPARE, required=True),
)


def spare_by_direction(spare: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(
        spare.with_columns(direction=pl.lit(side), spare_mw=f"{side}_mw").drop("up_mw", "down_mw")
        for side in DIRECTION.choices
    )


def instruct(inputs: Inputs) -> dict[str, pl.DataFrame]:
    """Who is instructed in place of each lost award, its cost, and what nobody can replace."""
    lost = inputs["lost_reserve"]
    inputs.require("spare", lost.select("time"))
    inputs.finish()

    side = ["time", "direction"]
    margin = col("price") - col("variable_cost")
    candidates = (
        spare_by_direction(inputs["spare"])
        .join(lost, on=["time", "unit"], how="anti")
        .with_columns(unit_cost=pl.when(direction="up").then(margin).otherwise(0 - margin).clip(0))
    )
    # Losses of one hour draw on one stack. The longest takes the cheapest part of it.
    needs = stack(lost.with_columns(_shortness=-col("hours")), side, "_shortness", "lost_mw")
    needs = needs.rename({"unit": "lost_unit", "_cheaper": "_from", "_not_dearer": "_to"})
    taken = col("spare_mw") * (share_taken(col("_to")) - share_taken(col("_from")))
    loss = ["time", "product", "direction", "lost_unit"]
    instructions = (
        needs.join(stack(candidates, side, "unit_cost", "spare_mw"), on=side)
        .filter(col("lost_mw") > 0)
        .with_columns(instructed_mw=taken * col("lost_mw") / (col("_to") - col("_from")))
        .filter(col("instructed_mw") > 0)
        .select(*loss, "unit", "instructed_mw", "hours", "unit_cost")
        .with_columns(cost=col("unit_cost") * col("instructed_mw") * col("hours"))
        .sort(*loss, "unit_cost", "unit")
    )
    totals = instructions.group_by(loss).agg(col("instructed_mw", "cost").sum())
    replacements = (
        needs.select(*loss, "lost_mw")
        .join(totals, on=loss, how="left")
        .fill_null(0.0)
        .with_columns(unmet_mw=excess(col("lost_mw"), col("instructed_mw")))
    )
    return {"instructions": instructions, "replacements": replacements.sort(loss)}
