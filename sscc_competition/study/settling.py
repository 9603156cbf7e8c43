"""Joins the settlement rules to a clearing, so that neither room needs to know the other."""

from __future__ import annotations

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.study_file import BidSettings
from sscc_competition.competition.margins import variable_costs
from sscc_competition.competition.supply import Supply
from sscc_competition.dispatch.counterfactual import Bids
from sscc_competition.dispatch.model import PeriodModel
from sscc_competition.settlement.from_clearing import service_costs
from sscc_competition.settlement.mitigation import mitigate_offers


def mitigated(model: PeriodModel, bids: Bids, settings: BidSettings) -> Bids:
    """The bids with each firm's pivotal quantity repriced, requirement by requirement."""
    lots, needs, supply = model.lots, model.needs, Supply(Arrays(model.case, model.period))
    repriced_mw, repriced_to = np.zeros_like(lots.limit_mw), bids.price.copy()
    for need in range(needs.sizes["need"]):
        product, zone, direction = (
            needs[name].values[need] for name in ("product", "zone", "direction")
        )
        own = np.flatnonzero(model.lots_of(product, zone) & (lots.direction == direction))
        if not len(own):
            continue
        offered = lots.limit_mw[own] * lots.effectiveness[own]
        # Configurations, and spinning beside offline, cannot all be sold at once.
        for firm, can_give in supply.by_firm(product, zone).items():
            rows = lots.firm[own] == firm
            offered[rows] *= _ratio(can_give, offered[rows].sum(axis=0)).clip(max=1)
        pivotal, price = mitigate_offers(
            bids.price[own],
            offered,
            lots.firm[own],
            needs["requirement_mw"].values[need],
            settings.mitigation,
            settings.regulated_price,
        )
        quantity = _ratio(np.nan_to_num(pivotal), offered) * lots.limit_mw[own]
        is_larger = quantity > repriced_mw[own]
        repriced_to[own] = np.where(is_larger, price, repriced_to[own])
        repriced_mw[own] = np.where(is_larger, quantity, repriced_mw[own])
    return Bids(bids.price, repriced_mw, repriced_to)


def cost_of_service(
    model: PeriodModel,
    schedule: xr.Dataset,
    offered: np.ndarray,
    base_duals: np.ndarray,
    settings: BidSettings,
) -> pl.DataFrame:
    bids = xr.full_like(schedule["award_mw"].sel(direction="up", drop=True), np.nan)
    bids.values[
        tuple(
            bids.indexes[dim].get_indexer(getattr(model.lots, dim)) for dim in ("unit", "product")
        )
    ] = offered
    return service_costs(
        Arrays(model.case, model.period),
        schedule,
        bids,
        schedule["output_mw"].copy(data=variable_costs(model, base_duals)),
        settings.price_cap,
        offers_include_opportunity=settings.model == "opportunity",
    )


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros_like(whole), where=whole > 0)
