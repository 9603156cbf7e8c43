"""What a unit produces: its range, and the narrower one in which it regulates."""

from __future__ import annotations

import numpy as np
import xarray as xr

from sscc_competition.model.algebra import names_where, picked, summed
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.reserve_offers import regulation_limits, regulation_width


def add_output(builder: ModelBuilder) -> None:
    """`p + up ≤ A·x` and `p − down ≥ p_min·x`: 100 MW holding 20 up produces at most 80."""
    units = builder.arrays.units
    output = builder.variable(
        "output",
        units.indexes["unit"],
        lower=units["available_mw"].where(units["fixed_mw"] > 0, 0.0),
        upper=units["available_mw"],
        cost=units["variable_cost"],
    )
    on = builder["commitment"]
    has_rules = (
        (on.lower < 1) | (units["p_min_mw"] > 0) | units["unit"].isin(list(builder.offers.unit))
    )
    is_storage = units["unit"].isin(list(builder.arrays.storage["unit"].values))
    names = names_where(has_rules & (units["available_mw"] > 0) & ~is_storage)
    if len(names):
        ranged, p, x = units.sel(unit=names), picked(output, names), picked(on, names)
        up, down = (builder.awards(names, builder.offers.spinning(side)) for side in ("up", "down"))
        builder.constraint("headroom", p + up - x * ranged["available_mw"] <= 0)
        builder.constraint("footroom", p - down - x * ranged["p_min_mw"] >= 0)


def is_regulation_narrower(builder: ModelBuilder) -> xr.DataArray:
    """Mark, by unit and hour, where a regulating product can be held in only part of the range."""
    units, offers = builder.arrays.units, builder.offers
    least, most = regulation_limits(builder.arrays)
    can_regulate = np.zeros(least.shape, dtype=bool)
    position = units.indexes["unit"].get_indexer(offers.unit)
    np.logical_or.at(can_regulate, position, offers.regulating[:, None] & (offers.limit_mw > 0))
    return ((least > units["p_min_mw"]) | (most < units["available_mw"])) & can_regulate


def add_regulation(builder: ModelBuilder) -> None:
    """A share `y ≤ x` of the unit regulates, and that share stays in the regulation range.

    A 400 MW unit whose range is 200 to 300 MW can give all 400, but then no regulating reserve.
    """
    offers, narrower = builder.offers, is_regulation_narrower(builder)
    names = names_where(narrower)
    if names.empty:
        return
    narrower, units = narrower.sel(unit=names), builder.arrays.units.sel(unit=names)
    least, most = (limit.sel(unit=names) for limit in regulation_limits(builder.arrays))
    width = regulation_width(builder.arrays).sel(unit=names).clip(max=units["available_mw"])
    y = builder.variable("regulating", names, upper=1.0 * narrower)
    p, x = builder["output"].sel(unit=names), builder["commitment"].sel(unit=names)
    regulates = offers.labelled(offers.regulating)
    up, down = (builder.awards(names, regulates & offers.spinning(s)) for s in ("up", "down"))
    above, below = units["available_mw"] - most, least - units["p_min_mw"]
    builder.constraint("regulating_while_on", y - x <= 0, where=narrower)
    builder.constraint(
        "regulation_headroom",
        p + up + y * above - x * units["available_mw"] <= 0,
        where=narrower & (above > 0),
    )
    builder.constraint(
        "regulation_footroom",
        p - down - y * below - x * units["p_min_mw"] >= 0,
        where=narrower & (below > 0),
    )
    builder.constraint("regulation_width", up + down - y * width <= 0, where=narrower)

    # Where the capability covers the whole width, the last constraint already implies this one.
    widths = width.where(narrower, 0.0).reindex(unit=offers.unit, fill_value=0.0).values
    binds = regulates & offers.labelled(offers.limit_mw < widths)
    if len(own := names_where(binds)):
        backing = summed(y, own, own, offers.limit_mw[own], members=offers.unit[own])
        inequality = picked(builder["award"], own) <= backing
        builder.constraint("regulating_award", inequality, where=binds.sel(offer=own))
