"""The balance of each bus, and DC flow between them."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from sscc_competition.model.algebra import picked, summed
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.grid import Grid


def add_network(builder: ModelBuilder, grid: Grid) -> None:
    """Output, arrivals and shedding meet demand; `reactance·flow` is the difference in angle.

    A link delivers `efficiency` of what it takes. The lines' losses are added by `losses.py`.
    """
    arrays = builder.arrays
    buses, costs = pd.Index(arrays.buses, name="bus"), arrays.case.settings.costs
    shed = builder.variable(
        "shed", buses, upper=arrays.demand.clip(min=0), cost=costs.load_shedding
    )
    excess = builder.variable("over_generation", buses, cost=costs.over_generation)
    bus_of, charge = arrays.units["bus"], builder["charge"]
    supply = (
        summed(builder["output"], buses, bus_of.values)
        + picked(shed, buses)
        - picked(excess, buses)
    )
    supply += summed(charge, buses, bus_of.sel(unit=charge.indexes["unit"]).values, -1.0)

    links = arrays.links
    if links.sizes["link"]:
        sent = builder.variable(
            "link_flow",
            links.indexes["link"],
            lower=links["min_mw"],
            upper=links["capacity_mw"].fillna(np.inf),
            cost=links["cost"],
        )
        supply += summed(sent, buses, links["from_bus"].values, -1.0)
        supply += summed(sent, buses, links["to_bus"].values, links["efficiency"])

    lines = arrays.lines
    names = lines.indexes["line"]
    if len(names):
        shape = lines["in_service"]
        lower, upper = shape.copy(data=grid.lower), shape.copy(data=grid.upper)
        flow = builder.variable("flow", names, lower=lower, upper=upper)
        reach = xr.DataArray(np.where(grid.is_reference(), 0, np.inf), [buses, lines["hour"]])
        angle = builder.variable("angle", buses, lower=-reach, upper=reach)
        mismatch = picked(flow, names) * lines["reactance"]
        for end, sign in (("from_bus", -1.0), ("to_bus", 1.0)):
            supply += summed(flow, buses, lines[end].values, sign)
            mismatch += summed(angle, names, names, sign, members=lines[end].values)
        builder.constraint("dc_flow", mismatch == 0, where=lines["in_service"])
    builder.constraint("balance", supply == arrays.demand)
