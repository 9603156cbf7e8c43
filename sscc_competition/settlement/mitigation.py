"""Reprice the part of a firm's offers that the operator cannot do without."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.settlement.inputs import TIME, Inputs, amount, every_hour, name, optional
from sscc_competition.settlement.merit_order import excess, share_taken, stack

TABLES = (
    Table(
        "requirements",
        "What is auctioned, in every hour from a product's first to its last.",
        (
            TIME,
            name("product", "The product, in one direction."),
            amount("requirement_mw", "MW", "The requirement."),
            optional("regulated_price", "$/MW/h", "Price of pivotal offers, if it is regulated."),
        ),
        key=("time", "product"),
        required=True,
    ),
    Table(
        "offers",
        "Every offer. An hour with a requirement and no offer needs a row of 0 MW.",
        (
            TIME,
            name("product", "The product.", "requirements"),
            name("firm", "The controlling group."),
            name("offer", "The unit, or one of its price steps."),
            amount("offered_mw", "MW", "Quantity, as it counts towards the requirement."),
            amount("price", "$/MW/h", "Price."),
        ),
        key=("time", "product", "firm", "offer"),
        required=True,
    ),
)


def mitigate(inputs: Inputs, rule: str) -> dict[str, pl.DataFrame]:
    """Each offer with its pivotal quantity and new price, and each firm's totals."""
    auction = ["product", "time"]
    offers, requirements = inputs["offers"], inputs["requirements"]
    held = pl.col("requirement_mw") > 0
    if rule == "regulated":
        blank = held & pl.col("regulated_price").is_null()
        inputs.refuse("requirements", "regulated_price", blank, "the regulated rule needs a price.")
    inputs.require(
        "requirements", pl.concat([offers[auction], every_hour(requirements, "product")])
    )
    inputs.require("offers", requirements.filter(held)[auction])
    inputs.finish()

    pivotal = pl.col("pivotal_mw") > 0
    repriced = (
        reprice(offers.join(requirements, on=auction), auction, rule)
        .with_columns(
            reduction=pl.col("pivotal_mw") * (pl.col("price") - pl.col("mitigated_price"))
        )
        .drop("regulated_price")
        .sort("time", "product", "firm", "offer")
    )
    firms = repriced.group_by("product", "firm").agg(
        min_residual_index=pl.col("residual_index").min(),
        pivotal_hours=pl.col("time").filter(pivotal).n_unique(),
        no_reference_hours=pl.col("time")
        .filter(pivotal & pl.col("reference_price").is_null())
        .n_unique(),
        pivotal_mwh=pl.col("pivotal_mw").sum(),
        reduction=pl.col("reduction").sum(),
    )
    return {"mitigated_offers": repriced, "mitigation_by_firm": firms.sort("product", "firm")}


def mitigate_offers(
    price: np.ndarray,
    quantity: np.ndarray,
    firm: Sequence[str] | np.ndarray,
    requirement: np.ndarray,
    rule: str,
    regulated_price: float | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The pivotal MW of each offer and their price, as (offer, hour) arrays of one product side.

    A NaN price or quantity is no offer. An offer with nothing pivotal keeps its price.
    """
    if rule == "regulated" and regulated_price is None:
        raise ValueError('The rule "regulated" needs a regulated price.')
    offer, hour = np.nonzero((quantity > 0) & ~np.isnan(price))
    offers = pl.DataFrame(
        {
            "offer": offer,
            "hour": hour,
            "firm": np.unique(np.asarray(firm), return_inverse=True)[1][offer],
            "price": price[offer, hour].astype(float),
            "offered_mw": quantity[offer, hour].astype(float),
            "requirement_mw": np.asarray(requirement, dtype=float)[hour],
        }
    ).with_columns(regulated_price=pl.lit(regulated_price, pl.Float64))
    repriced = reprice(offers, ["hour"], rule)
    cells = repriced["offer"].to_numpy(), repriced["hour"].to_numpy()
    pivotal_quantity, mitigated_price = np.zeros(price.shape), price.astype(float)
    pivotal_quantity[cells] = repriced["pivotal_mw"].to_numpy()
    mitigated_price[cells] = repriced["mitigated_price"].to_numpy()
    return pivotal_quantity, mitigated_price


def reprice(offers: pl.DataFrame, auction: Sequence[str], rule: str) -> pl.DataFrame:
    """Add `residual_index`, `pivotal_mw`, `reference_price` and `mitigated_price` to offers.

    The pivotal quantity is taken from a firm's cheapest offers: those it is sure to sell.
    """
    if rule not in ("regulated", "cheapest"):
        raise ValueError(f'The rule is "regulated" or "cheapest", not "{rule}".')
    price, offered, required = pl.col("price"), pl.col("offered_mw"), pl.col("requirement_mw")
    firm = [*auction, "firm"]
    offers = offers.sort(*auction, "offered_mw").with_columns(
        _supply=offered.cum_sum().last().over(auction)
    )
    offers = stack(offers, firm, "price", "offered_mw").with_columns(
        _others=(pl.col("_supply") - pl.col("_not_dearer").last().over(firm)).clip(0)
    )
    needed = excess(required, pl.col("_others"))
    reference = pl.col("regulated_price")
    if rule == "cheapest":
        contested = pl.when((needed == 0) & (offered > 0)).then(price)
        reference = contested.min().over(auction).fill_null(reference)
    return (
        offers.with_columns(
            residual_index=pl.when(required > 0).then(pl.col("_others") / required),
            pivotal_mw=offered * share_taken(needed),
            reference_price=reference,
        )
        .with_columns(
            mitigated_price=pl.when(pl.col("pivotal_mw") > 0)
            .then(pl.min_horizontal(price, "reference_price"))
            .otherwise(price)
        )
        .drop("_supply", "_others", "_cheaper", "_not_dearer")
    )
