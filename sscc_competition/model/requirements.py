"""The reserve that the system needs, and the awards that meet it."""

from __future__ import annotations

import numpy as np
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.model.algebra import picked, summed
from sscc_competition.model.builder import ModelBuilder


def add_requirements(builder: ModelBuilder) -> None:
    """`Σ effectiveness·r + shortage ≥ requirement`, per product, direction, zone, name and hour.

    A requirement that depends on dispatch is a multiple of a variable, in place of a number.
    """
    arrays, offers = builder.arrays, builder.offers
    requirements = list_requirements(arrays)
    names, needed = requirements.indexes["requirement"], requirements["requirement_mw"]
    shortage = builder.variable(
        "shortage", names, upper=xr.where(needed > 0, np.inf, 0.0), cost=requirements["price"]
    )
    if names.empty:
        return
    in_zone = [arrays.in_zone(z).sel(unit=offers.unit).values for z in requirements["zone"].values]
    requirement_of, offer_of = np.nonzero(
        (requirements["product"].values[:, None] == offers.product)
        & (requirements["direction"].values[:, None] == offers.direction)
        & np.array(in_zone)
    )
    effectiveness = np.zeros((len(offer_of), len(arrays.hours)))
    for name, values in offers.effectiveness.items():
        own = requirements["name"].values[requirement_of] == name
        effectiveness[own] = values[offer_of[own]]
    met = summed(builder["award"], names, requirement_of, effectiveness, members=offer_of)
    met += picked(shortage, names)
    follows = requirements["variable"] != ""
    if follows.any():
        own = requirements.isel(requirement=follows.values)
        factor = -own["variable_factor"] * (own["requirement_mw"] > 0)
        met += summed(builder["variable"], names, names[follows], factor, own["variable"].values)
    builder.constraint("requirement", met >= needed.where(~follows, 0.0))


def list_requirements(arrays: Arrays) -> xr.Dataset:
    """The requirements, with a `both` product once for each side. `price` is that of shortage."""
    requirements = arrays.requirements.rename(product_name="product", zone_name="zone")
    sides = arrays.products["direction"].sel(product=requirements["product"].values).values
    up, down = np.flatnonzero(sides != "down"), np.flatnonzero(sides != "up")
    picked = requirements.isel(requirement=np.concatenate([up, down]))
    return picked.assign(
        direction=("requirement", np.array(["up"] * len(up) + ["down"] * len(down), dtype=object)),
        price=("requirement", arrays.shortage_prices.sel(product=picked["product"].values).values),
    ).assign_coords(requirement=np.arange(len(up) + len(down)))
