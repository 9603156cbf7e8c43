"""What firms would bid: opportunity cost and a markup, wear alone, or their real offers."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sscc_competition.case.arrays import Arrays
from sscc_competition.competition.margins import stored_energy_values, unit_prices, variable_costs
from sscc_competition.dispatch.model import PeriodModel

# A marginal unit's cost equals the price, up to rounding.
_AT_THE_MARGIN = 1e-6


def opportunity_bid(
    direction: np.ndarray,
    margin: np.ndarray,
    markup: np.ndarray,
    wear: np.ndarray,
    activation: np.ndarray,
) -> np.ndarray:
    """The bid of an `up`, `down` or `both` product, where `margin` is price less variable cost.

    At a price of 30, a unit costing 10 with markup 5, wear 2 and activation 0.5 bids 27 up and 29
    down. One costing 50 bids 22 up and 44 down.
    """
    in_merit = margin > _AT_THE_MARGIN
    # What is never activated is never paid, whatever it bids.
    activation = np.where(activation > 0, activation, 1.0)
    up = np.where(in_merit, margin + markup, abs(margin)) + wear
    down = np.where(in_merit, margin + markup, abs(margin) / activation) + wear / activation
    return np.select([direction == "up", direction == "down"], [up, down], np.maximum(up, down))


def bid_prices(
    model: PeriodModel, rule: str, duals: np.ndarray, markups: Mapping[tuple[str, str], float]
) -> np.ndarray:
    """By lot and hour; NaN is no offer. `markups` are by product and firm, `duals` the base's."""
    lots, arrays = model.lots, Arrays(model.case, model.period)
    if rule == "wear":
        return lots.wear.copy()
    if rule == "offers":
        offers = arrays.offers
        keys = pd.MultiIndex.from_arrays(
            [offers["unit_name"].values, offers["product_name"].values]
        )
        prices = np.vstack([offers["price"].values, np.full(model.period.hours, np.nan)])
        return prices[keys.get_indexer(pd.MultiIndex.from_arrays([lots.unit, lots.product]))]
    unit = model.units.indexes["unit"].get_indexer(lots.unit)
    cost = variable_costs(model, duals) + stored_energy_values(model, duals)
    markup = [markups.get(key, 0.0) for key in zip(lots.product, lots.firm, strict=True)]
    return opportunity_bid(
        arrays.products["direction"].sel(product=lots.product).values[:, None],
        (unit_prices(model, duals) - cost)[unit],
        np.array(markup).reshape(-1, 1),
        lots.wear,
        lots.activation,
    )
