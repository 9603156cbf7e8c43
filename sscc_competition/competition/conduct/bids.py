"""What firms would bid, what a MWh earns and costs them, and how pivotal bids are mitigated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.study_settings import BidSettings
from sscc_competition.competition.concentration.supply import Supply
from sscc_competition.competition.counterfactual import Bids
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.settlement.mitigation import mitigate_offers

# A marginal unit's cost equals the price, up to rounding.
_AT_THE_MARGIN = 1e-6


@dataclass(frozen=True)
class Move:
    """Some firms multiply their bids in one product by `factor`."""

    test: str
    product: str
    movers: tuple[str, ...]
    factor: float

    def scaled(self, model: PeriodModel, prices: np.ndarray) -> np.ndarray:
        moves = model.offers_of(self.product) & np.isin(model.offers.firm, self.movers)
        return np.where(moves[:, None], self.factor * prices, prices)

    def __str__(self) -> str:
        return f"{self.test} bid of {', '.join(self.movers)} in {self.product}"


def opportunity_bid(
    direction: np.ndarray,
    margin: np.ndarray,
    markup: np.ndarray,
    wear: np.ndarray,
    activation: np.ndarray,
) -> np.ndarray:
    """The bid of an `up`, `down` or `both` product, where `margin` is price less variable cost.

    At a price of 30, a unit costing 10 with markup 5, wear 2 and activation 0.5 bids 27 up and
    down. One costing 50 bids 22 up and 42 down. A down bid, like its wear, is per MWh activated.
    The wear of a `both` product is per MW held.
    """
    in_merit = margin > _AT_THE_MARGIN
    # What is never activated is never paid, whatever it bids.
    activation = np.where(activation > 0, activation, 1.0)
    up = np.where(in_merit, margin + markup, abs(margin)) + wear
    down = np.where(in_merit, margin + markup, abs(margin) / activation)
    both = np.maximum(up, down + wear / activation)
    return np.select([direction == "up", direction == "down"], [up, down + wear], both)


def bid_prices(
    model: PeriodModel, bid_model: str, duals: np.ndarray, markups: Mapping[tuple[str, str], float]
) -> np.ndarray:
    """Price each offer by hour, at the base run's `duals`. NaN is no offer."""
    offers, arrays = model.offers, model.arrays
    if bid_model == "wear":
        return offers.wear.copy()
    if bid_model == "offers":
        real = arrays.offers
        keys = pd.MultiIndex.from_arrays([real["unit_name"].values, real["product_name"].values])
        prices = np.vstack([real["price"].values, np.full(model.period.hours, np.nan)])
        return prices[keys.get_indexer(pd.MultiIndex.from_arrays([offers.unit, offers.product]))]
    unit = model.units.indexes["unit"].get_indexer(offers.unit)
    cost = variable_costs(model, duals) + stored_energy_values(model, duals)
    markup = [markups.get(key, 0.0) for key in zip(offers.product, offers.firm, strict=True)]
    bids = opportunity_bid(
        arrays.products["direction"].sel(product=offers.product).values[:, None],
        (unit_prices(model, duals) - cost)[unit],
        np.array(markup).reshape(-1, 1),
        offers.wear,
        offers.activation,
    )
    # A unit that is off burns no fuel, and an interruptible load gives up no margin.
    is_load = arrays.units["interruptible_mw"].values[unit].max(axis=1, initial=0) > 0
    return np.where((offers.offline | is_load)[:, None], offers.wear, bids)


def mitigated(model: PeriodModel, bids: Bids, settings: BidSettings) -> Bids:
    """The bids with each firm's pivotal quantity repriced, requirement by requirement."""
    offers, requirements, supply = (
        model.offers,
        model.requirements,
        Supply(model.arrays),
    )
    repriced_mw, repriced_to = np.zeros_like(offers.limit_mw), bids.price.copy()
    for requirement in range(requirements.sizes["requirement"]):
        product, zone, direction, name = (
            requirements[label].values[requirement]
            for label in ("product", "zone", "direction", "name")
        )
        own = np.flatnonzero(model.offers_of(product, zone) & (offers.direction == direction))
        if not len(own):
            continue
        offered = offers.limit_mw[own] * model.effectiveness(requirement)[own]
        # Configurations, and spinning beside offline, cannot all be sold at once.
        for firm, can_give in supply.by_firm(product, zone, name).items():
            rows = offers.firm[own] == firm
            offered[rows] *= _ratio(can_give, offered[rows].sum(axis=0)).clip(max=1)
        pivotal, price = mitigate_offers(
            bids.price[own],
            offered,
            offers.firm[own],
            requirements["requirement_mw"].values[requirement],
            settings.mitigation,
            settings.regulated_price,
        )
        quantity = _ratio(np.nan_to_num(pivotal), offered) * offers.limit_mw[own]
        is_larger = quantity > repriced_mw[own]
        repriced_to[own] = np.where(is_larger, price, repriced_to[own])
        repriced_mw[own] = np.where(is_larger, quantity, repriced_mw[own])
    return Bids(bids.price, repriced_mw, repriced_to)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros_like(whole), where=whole > 0)


def unit_prices(model: PeriodModel, duals: np.ndarray) -> np.ndarray:
    """The price at each unit's bus."""
    buses = model.constraints["balance"].names.get_indexer(model.units["bus"].values)
    return model.duals("balance", duals)[buses]


def variable_costs(model: PeriodModel, duals: np.ndarray) -> np.ndarray:
    """The cost of a MWh by unit and hour, with the value that turbined water loses."""
    return _with_water(model, model.arrays, _water_values(model, duals))


def booked_costs(model: PeriodModel, duals: np.ndarray) -> np.ndarray:
    """As `variable_costs`, but turbined water is worth only what it is in the next reservoir.

    What it earns on the way there is the income of run-of-river plants, and must not count twice.
    """
    arrays, value = model.arrays, _water_values(model, duals)
    stores = _stores(arrays)
    intake, outlet = map(
        np.concatenate,
        zip(_ends(arrays, arrays.turbines), _ends(arrays, arrays.waterways), strict=True),
    )
    is_junction = np.append(~stores, np.zeros((1, model.period.hours), dtype=bool), axis=0)
    value[is_junction] = 0.0
    for _ in range(len(stores)):
        below = np.zeros_like(value)
        np.maximum.at(below, intake, value[outlet])
        if (value == below)[is_junction].all():
            break
        value[is_junction] = below[is_junction]
    return _with_water(model, arrays, value)


def stored_energy_values(model: PeriodModel, duals: np.ndarray) -> np.ndarray:
    """What a battery gives up later by discharging one MWh now."""
    storage = model.arrays.storage
    value = np.zeros(model.units["available_mw"].shape)
    batteries = model.units.indexes["unit"].get_indexer(storage["unit"].values)
    value[batteries] = (
        -model.duals("stored_energy", duals) / storage["discharge_efficiency"].values[:, None]
    )
    return value


def _water_values(model: PeriodModel, duals: np.ndarray) -> np.ndarray:
    """The value of water by node and hour. The last row is the sea, where it is worth nothing."""
    return np.vstack([-model.duals("water_balance", duals), np.zeros(model.period.hours)])


def _with_water(model: PeriodModel, arrays: Arrays, value: np.ndarray) -> np.ndarray:
    cost, turbines = model.variables["output"].cost.copy(), arrays.turbines
    if turbines.sizes["unit"]:
        intake, outlet = _ends(arrays, turbines)
        lost = _stores(arrays)[intake] * (value[intake] - value[outlet])
        units = model.units.indexes["unit"].get_indexer(turbines["unit"].values)
        cost[units] += lost / turbines["efficiency"].values
    return cost


def _stores(arrays: Arrays) -> np.ndarray:
    nodes = arrays.water_nodes
    return (nodes["max_volume_dam3"] > nodes["min_volume_dam3"]).values


def _ends(arrays: Arrays, links: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    nodes = arrays.water_nodes.indexes["node"]
    return nodes.get_indexer(links["from_node"].values), nodes.get_indexer(links["to_node"].values)
