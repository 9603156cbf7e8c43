"""Colombia's 2020 proposal: plant states, settlement between sessions, and reserve."""

from __future__ import annotations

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
from sscc_competition.settlement.merit_order import excess

# Two dispatches that agree to the kWh are equal.
EQUAL_MWH = 1e-3

_SESSION = Column("session", "integer", "Sessions run in the order of this number.", required=True)
TABLES = (
    Table(
        "dispatch",
        "Every unit in every hour of every session.",
        (
            _SESSION,
            TIME,
            name("unit", "The plant."),
            signed("ideal_mwh", "MWh", "Its energy with no network and no reserves."),
            signed("feasible_mwh", "MWh", "Its energy in the co-optimised dispatch, q."),
            signed("offer_price", "$/MWh", "Its price when reconciled up or activated, r."),
            Column("available", "boolean", "False if it declared itself out.", default=True),
        ),
        key=("session", "time", "unit"),
        required=True,
    ),
    Table(
        "prices",
        "The energy price of every hour of every session.",
        (_SESSION, TIME, signed("price", "$/MWh", "Price of the ideal dispatch, p.")),
        key=("session", "time"),
        required=True,
    ),
    Table(
        "reserves",
        "Reserve awards. Those of the last session to hold an hour are paid.",
        (
            _SESSION,
            TIME,
            name("unit", "The plant.", "dispatch"),
            name("product", "The product."),
            DIRECTION,
            amount("award_mw", "MW", "Its award."),
            amount("reserve_price", "$/MW/h", "Price of the feasible dispatch."),
            optional("activated_mwh", "MWh", "Energy called.", default=0),
        ),
        key=("session", "time", "unit", "product", "direction"),
    ),
)
_HOUR = ["session", "time"]
_AMOUNTS = ("energy_payment", "availability_payment", "activation_payment")


def settle_sessions(inputs: Inputs) -> dict[str, pl.DataFrame]:
    """Settle each hour in the last session that holds it, against the session before."""
    _check(inputs)
    states = _states(inputs["dispatch"].join(inputs["prices"], on=_HOUR))
    energy = _energy(states).filter(col("session") == col("session").max().over("time"))
    called = col("activated_mwh")
    reserves = (
        inputs["reserves"]
        .join(energy.select(*_HOUR, "unit", "price", "offer_price"), on=[*_HOUR, "unit"])
        .with_columns(
            availability_payment=col("award_mw") * col("reserve_price"),
            activation_payment=pl.when(direction="up")
            .then(called * col("offer_price"))
            .otherwise(0 - called * col("price")),
        )
        .sort("time", "unit", "product", "direction")
    )
    units = (
        pl.concat([energy, reserves], how="diagonal")
        .group_by("unit")
        .agg(col(_AMOUNTS).sum())
        .with_columns(total=pl.sum_horizontal(_AMOUNTS))
    )
    return {
        "states": states.select(*_HOUR, "unit", "ideal_mwh", "feasible_mwh", "state"),
        "energy_settlement": energy.sort("time", "unit"),
        "reserve_settlement": reserves,
        "settlement_by_unit": units.sort("unit"),
    }


def _check(inputs: Inputs) -> None:
    dispatch = inputs["dispatch"]
    held = pl.concat([inputs[table.name].select(_HOUR) for table in TABLES])
    hours = every_hour(held, "session")
    inputs.require("prices", hours)
    inputs.require("dispatch", hours.join(dispatch.select("unit").unique(), how="cross"))
    runs = ~col("available") & (col("feasible_mwh").abs() > EQUAL_MWH)
    inputs.refuse("dispatch", "available", runs, "is false, though the plant is dispatched.")
    too_much = excess(col("activated_mwh"), col("award_mw")) > 0
    inputs.refuse("reserves", "activated_mwh", too_much, "is more than the award gives in an hour.")
    inputs.finish()


def _states(dispatch: pl.DataFrame) -> pl.DataFrame:
    moved = col("feasible_mwh") - col("ideal_mwh")
    state = (
        pl.when(moved > EQUAL_MWH)
        .then(pl.lit("P"))
        .when(moved < -EQUAL_MWH)
        .then(pl.lit("N"))
        .when(col("feasible_mwh").abs() > EQUAL_MWH)
        .then(pl.lit("M"))
        .otherwise(pl.lit("0"))
    )
    return dispatch.with_columns(state=state).sort(*_HOUR, "unit")


def _energy(states: pl.DataFrame) -> pl.DataFrame:
    # Before the first session, nobody is dispatched.
    opening: dict[str, str | float] = {
        "state": "0",
        "feasible_mwh": 0.0,
        "price": 0.0,
        "offer_price": 0.0,
    }
    states = states.with_columns(
        col(column).shift(fill_value=value).over("time", "unit").alias(f"previous_{column}")
        for column, value in opening.items()
    )
    p, r, q = col("price"), col("offer_price"), col("feasible_mwh")
    p0, r0, q0 = (col(f"previous_{name}") for name in ("price", "offer_price", "feasible_mwh"))
    at_price = p0 * q0 + p * (q - q0)
    at_offer = r0 * q0 + r * (q - q0)
    dearest_accepted = pl.when(state="P").then(r).max().over(_HOUR).fill_null(r)
    matrix = {
        "MN": at_price.clip(0),
        "MP": pl.max_horizontal(p0 * q0, r * q),
        "PM": p * q,
        "PN": p * q,
        "PP": at_offer,
        "P0": pl.when("available").then(at_offer).otherwise(r0 * q0 + dearest_accepted * (q - q0)),
        "0P": at_offer,
    }
    change = col("previous_state") + col("state")
    exceptions = [pl.when(change == cell).then(value) for cell, value in matrix.items()]
    return states.with_columns(energy_payment=pl.coalesce(*exceptions, at_price))
