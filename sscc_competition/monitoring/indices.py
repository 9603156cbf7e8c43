"""The study's two tests on observed offers: concentration, and the rents of each firm.

The offers stand for costs. The product's cost is that of the offers cleared, a firm's efficiency
rent is the price less its own cleared offers, and its market-power rent is what the offers that
would replace it cost above the price.
"""

from __future__ import annotations

import numpy as np

from sscc_competition.competition.concentration.indices import (
    RSI_TOLERANCE,
    Figures,
    supply_indices,
)
from sscc_competition.monitoring.auctions import ROUNDING_MW, Auctions, flat
from sscc_competition.settlement.merit_order import Clearing, in_order

_FIRST_WINDOW = 32


def structure(auctions: Auctions, bands: np.ndarray, limit: float) -> tuple[Figures, Figures]:
    """Compute concentration by interval, and who is pivotal. A firm with no supply never is."""
    supply = auctions.by_firm(bands)
    market, firms = supply_indices(supply.T, auctions.needed)
    own_rsi, with_largest = firms["rsi"].T, firms["three_pivotal"].T
    by_firm = {
        "supply_mw": supply,
        "pivotal": (own_rsi < limit - RSI_TOLERANCE) & (supply > 0),
        "three_pivotal": (with_largest < 1 - RSI_TOLERANCE) & (supply > 0),
    }
    return {name: market[name] for name in ("supply_mw", "hhi", "rsi1", "rsi2", "rsi3")}, by_firm


def pivotal_firms(auctions: Auctions, bands: np.ndarray, limit: float) -> np.ndarray:
    return structure(auctions, bands, limit)[1]["pivotal"]


def award_hhi(auctions: Auctions) -> np.ndarray:
    return supply_indices(auctions.by_firm(auctions.award).T, auctions.needed)[0]["hhi"]


def rents(auctions: Auctions, size: np.ndarray, clearing: Clearing) -> Figures:
    """Compute the rents per hour, by interval and firm.

    MW that nobody could replace are valued at the cap, or at the dearest offer if that is higher
    or there is no cap.
    """
    price, marginal = flat(auctions.price), np.nan_to_num(clearing.price)[:, None]
    efficiency = auctions.by_firm(clearing.taken * (marginal - price))
    premium, shortage = _replacement(auctions, size, clearing)
    dearest = np.max(price, axis=1, where=size > 0, initial=-np.inf)
    penalty = np.fmax(np.maximum(dearest, marginal[:, 0]), auctions.cap[:, auctions.zone])[:, None]
    market_power = premium + shortage * (penalty - marginal)
    return {
        "pivotal_rent": efficiency + market_power,
        "market_power_rent": market_power,
        "penalty_rent": shortage * penalty,
        # As in the study: real cost alone, floored at zero.
        "net_market_power_rent": np.maximum(premium - shortage * marginal, 0),
        "shortage_mw": shortage,
    }


def _replacement(
    auctions: Auctions, size: np.ndarray, clearing: Clearing
) -> tuple[np.ndarray, np.ndarray]:
    """What the others' next offers cost above the price, and the MW that they cannot cover.

    Those offers lie just past the margin, so the stack is searched in widening windows from there.
    """
    price, spare = flat(auctions.price), size - clearing.taken
    left = auctions.by_firm(clearing.taken)
    premium = np.zeros_like(left)
    start = ((size > 0) & (price < clearing.price[:, None])).sum(axis=1)
    end = (size > 0).sum(axis=1)
    width = _FIRST_WINDOW
    while (searching := (left > ROUNDING_MW) & (start < end)[:, None]).any():
        interval, firm = np.nonzero(searching)
        rows, places = interval[:, None], start[interval, None] + np.arange(width)
        bands = clearing.order[rows, np.minimum(places, size.shape[1] - 1)]
        usable = (places < end[rows]) & (auctions.band_owner[bands] != firm[:, None])
        taken = in_order(spare[rows, bands] * usable, left[searching], ROUNDING_MW)
        premium[searching] += (taken * (price[rows, bands] - clearing.price[rows])).sum(axis=1)
        left[searching] -= taken.sum(axis=1)
        start, width = start + width, 2 * width
    return premium, np.where(left > ROUNDING_MW, left, 0.0)
