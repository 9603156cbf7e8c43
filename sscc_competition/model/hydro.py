"""Water: nodes joined by waterways and turbines."""

from __future__ import annotations

import numpy as np
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.model.algebra import names_where, picked, previous, summed
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.period_model import DAM3_PER_M3S_HOUR


def add_hydro(builder: ModelBuilder) -> None:
    """What a node gains is inflow plus arrivals, less irrigation and departures.

    `gain` is the volume above the initial one, in m³/s for an hour. That keeps large constants out
    of the model, and makes the net water drawn cost `−water value × the last hour's gain`.
    """
    arrays = builder.arrays
    nodes, ways, turbines = arrays.water_nodes, arrays.waterways, arrays.turbines
    names, initial = nodes.indexes["node"], nodes["initial_volume_dam3"]
    if names.empty:
        return
    is_last = nodes["hour"] == nodes["hour"][-1]
    least = nodes["min_volume_dam3"].clip(min=nodes["end_volume_dam3"].fillna(0) * is_last)
    gain = builder.variable(
        "gain",
        names,
        lower=(least - initial) / DAM3_PER_M3S_HOUR,
        upper=(nodes["max_volume_dam3"] - initial) / DAM3_PER_M3S_HOUR,
        cost=-DAM3_PER_M3S_HOUR * nodes["water_value"] * is_last,
    )
    deficit = builder.variable(
        "deficit",
        names,
        upper=_water_owed(arrays, least).where(nodes["deficit_cost"].notnull(), 0.0),
        cost=DAM3_PER_M3S_HOUR * nodes["deficit_cost"].fillna(0),
    )
    flow = builder.variable(
        "water_flow",
        ways.indexes["waterway"],
        lower=ways["min_flow_m3s"],
        upper=ways["max_flow_m3s"].fillna(np.inf),
        cost=DAM3_PER_M3S_HOUR * ways["cost"],
    )
    change = picked(gain, names) - previous(gain, names) - picked(deficit, names)
    for end, sign in (("from_node", 1.0), ("to_node", -1.0)):
        per_mw, units = sign / turbines["efficiency"], turbines["unit"].values
        change += summed(flow, names, ways[end].values, sign)
        change += summed(builder["output"], names, turbines[end].values, per_mw, members=units)
    builder.constraint("water_balance", change == arrays.inflows - nodes["irrigation_m3s"])
    _add_water_for_reserve(builder)


def _add_water_for_reserve(builder: ModelBuilder) -> None:
    """Water above an intake's minimum, and what passes it unused that hour, sustain up awards.

    A turbine of 1 MW per m³/s, with nothing stored and 15 m³/s spilt, can hold 15 MW for an hour.
    """
    arrays, offers = builder.arrays, builder.offers
    nodes, ways, turbines = arrays.water_nodes, arrays.waterways, arrays.turbines
    own = np.flatnonzero(np.isin(offers.unit, turbines["unit"].values) & (offers.direction == "up"))
    if not len(own):
        return
    turbines = turbines.sel(unit=offers.unit[own])
    names = names_where(nodes["node"].isin(turbines["from_node"].values))
    per_mw = offers.duration_h[own, None] / turbines["efficiency"].values
    needed = summed(builder["award"], names, turbines["from_node"].values, per_mw, members=own)
    passing = summed(builder["water_flow"], names, ways["from_node"].values)
    spare = (nodes["initial_volume_dam3"] - nodes["min_volume_dam3"]) / DAM3_PER_M3S_HOUR
    # A waterway's least flow is not unused.
    intakes = nodes.indexes["node"].get_indexer(ways["from_node"].values)
    np.subtract.at(spare.values, intakes, ways["min_flow_m3s"].values)
    inequality = needed - passing - picked(builder["gain"], names) <= spare.sel(node=names)
    builder.constraint("water_for_reserve", inequality)


def _water_owed(arrays: Arrays, least: xr.DataArray) -> xr.DataArray:
    """The most that a node can fail to deliver, in m³/s.

    It owes its irrigation, its least flows, any rise in its least volume, and the minimum output
    of turbines that may be held on. With no such bound, a deficit would be water for sale.
    """
    nodes, ways, turbines = arrays.water_nodes, arrays.waterways, arrays.turbines
    rise = least - least.shift(hour=1).fillna(nodes["initial_volume_dam3"])
    owed = nodes["irrigation_m3s"] + rise.clip(min=0) / DAM3_PER_M3S_HOUR
    units = arrays.units.sel(unit=turbines["unit"])
    held_mw = units["p_min_mw"] * (units["must_run"] | (units["initial_on"] > 0))
    for links, flow in ((ways, ways["min_flow_m3s"]), (turbines, held_mw / turbines["efficiency"])):
        rows = nodes.indexes["node"].get_indexer(links["from_node"].values)
        np.add.at(owed.values, rows, flow.values)
    return owed
