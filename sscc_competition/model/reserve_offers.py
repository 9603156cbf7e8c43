"""Reserve offers: one for each unit, product and direction, spinning or offline."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sscc_competition.case.arrays import Arrays


@dataclass(frozen=True)
class ReserveOffers:
    """One entry per offer, or per offer and hour.

    `payable` is the share of a price that is paid: activation for a down product, otherwise 1.
    `effectiveness` is by the name of the requirement, which for most is empty.
    """

    unit: np.ndarray
    firm: np.ndarray
    product: np.ndarray
    direction: np.ndarray
    offline: np.ndarray
    capability_mw: np.ndarray
    limit_mw: np.ndarray
    regulating: np.ndarray
    min_award_mw: np.ndarray
    effectiveness: dict[str, np.ndarray]
    wear: np.ndarray
    payable: np.ndarray
    activation: np.ndarray
    duration_h: np.ndarray

    @property
    def index(self) -> pd.Index:
        return pd.RangeIndex(len(self.unit), name="offer")

    def labelled(self, values: np.ndarray) -> xr.DataArray:
        coords = {"offer": self.index, "hour": np.arange(self.limit_mw.shape[1])}
        values = values[:, None] if values.ndim == 1 else values
        return xr.DataArray(np.broadcast_to(values, self.limit_mw.shape), coords, ("offer", "hour"))

    def spinning(self, direction: str) -> xr.DataArray:
        return self.labelled((self.direction == direction) & ~self.offline)


def list_reserve_offers(arrays: Arrays) -> ReserveOffers:
    """Every offer that can be awarded in some hour."""
    capabilities = arrays.capabilities
    sides = arrays.products["direction"].sel(product=capabilities["product_name"]).values
    up, down = np.flatnonzero(sides != "down"), np.flatnonzero(sides != "up")
    only_up = np.flatnonzero(sides == "up")
    row = np.concatenate([up, down, only_up])
    counts = [len(up), len(down), len(only_up)]
    direction = np.repeat(np.array(["up", "down", "up"], dtype=object), counts)
    offline = np.repeat([False, False, True], counts)

    picked = capabilities.isel(capability=row)
    unit, product = picked["unit_name"].values, picked["product_name"].values
    products = arrays.products.sel(product=product)
    capability = np.where(offline[:, None], picked["offline_mw"], picked["spinning_mw"])
    limit = np.minimum(capability, _reach(arrays).sel(unit=unit).values)
    names = {"", *arrays.requirements["name"].values}
    effectiveness = {name: arrays.effectiveness_in(name)[row] for name in sorted(names)}
    limit *= _is_wanted(arrays, unit, product) & (sum(effectiveness.values()) > 0)
    regulating = products["regulating"].values & ~offline
    limit *= offline[:, None] | (unit_range(arrays).sel(unit=unit).values > 0)
    limit *= ~regulating[:, None] | (regulation_width(arrays).sel(unit=unit).values > 0)
    activation = products["activation"].values
    paid_on_activation = (sides[row] == "down")[:, None] & ~np.isnan(activation)
    fields = {
        "unit": unit,
        "firm": arrays.units["firm"].sel(unit=unit).values,
        "product": product,
        "direction": direction,
        "offline": offline,
        "capability_mw": capability,
        "limit_mw": limit,
        "regulating": regulating,
        "min_award_mw": picked["min_award_mw"].values,
        "wear": picked["cost"].values,
        "payable": np.where(paid_on_activation, activation, 1.0),
        "activation": np.nan_to_num(activation),
        "duration_h": products["duration_h"].values,
    }
    usable = (limit > 0).any(axis=1)
    return ReserveOffers(
        effectiveness={name: values[usable] for name, values in effectiveness.items()},
        **{name: values[usable] for name, values in fields.items()},
    )


def charge_limit(arrays: Arrays) -> xr.DataArray:
    """Give the most that each battery can take in. One that is out of service takes nothing."""
    available = arrays.units["available_mw"].sel(unit=arrays.storage["unit"])
    return arrays.storage["charge_mw"].fillna(available).where(available > 0, 0.0)


def unit_range(arrays: Arrays) -> xr.DataArray:
    """How far a unit that is on can move: `A − p_min`, from charge to discharge, or its load."""
    return (_reach(arrays) - arrays.units["p_min_mw"]).clip(min=0)


def regulation_limits(arrays: Arrays) -> tuple[xr.DataArray, xr.DataArray]:
    """The least and the most output of a unit while it regulates."""
    units = arrays.units
    point, width = units["regulation_min_mw"], units["regulation_range_mw"].fillna(np.inf)
    return point.clip(min=units["p_min_mw"]), (point + width).clip(max=_reach(arrays))


def regulation_width(arrays: Arrays) -> xr.DataArray:
    """The most that a unit's regulating awards can add up to. None if it cannot reach its range."""
    least, most = regulation_limits(arrays)
    return arrays.units["regulation_range_mw"].fillna(np.inf).where(least < most, 0.0)


def _reach(arrays: Arrays) -> xr.DataArray:
    """The widest swing of each unit: a battery can go from full charge to full discharge."""
    available = arrays.units["available_mw"] + arrays.units["interruptible_mw"]
    return available + charge_limit(arrays).reindex_like(available, fill_value=0.0)


def _is_wanted(arrays: Arrays, unit: np.ndarray, product: np.ndarray) -> np.ndarray:
    wanted = np.zeros((len(unit), len(arrays.hours)), dtype=bool)
    requirements = arrays.requirements
    for name, zone, needed in zip(
        requirements["product_name"].values,
        requirements["zone_name"].values,
        requirements["requirement_mw"].values,
        strict=True,
    ):
        wanted[(product == name) & arrays.in_zone(zone).sel(unit=unit).values] |= needed > 0
    return wanted
