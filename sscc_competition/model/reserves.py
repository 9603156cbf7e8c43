"""Awards, and what backs them: a unit that is on, one that stands by, or a load."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from sscc_competition.model.algebra import names_where, picked, summed, window
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.commitment import time_owed
from sscc_competition.model.output import is_regulation_narrower


def add_awards(builder: ModelBuilder, repricing: bool) -> None:
    """A spinning award is at most `spinning_mw·x`: half committed, half the capability."""
    offers = builder.offers
    limit = offers.labelled(offers.limit_mw)
    award = builder.variable(
        "award", offers.index, upper=limit, cost=offers.labelled(offers.wear * offers.payable)
    )
    units, on = builder.arrays.units, builder["commitment"]
    span = (units["available_mw"] - units["p_min_mw"]).sel(unit=offers.unit).values
    is_governed = is_regulation_narrower(builder).sel(unit=offers.unit).values
    is_spinning = ~offers.offline[:, None] & ~(is_governed & offers.regulating[:, None])
    is_free = on.lower.sel(unit=offers.unit).values < 1
    # Where the capability covers the unit's whole range, the output limits already imply this one.
    # So do the regulation limits, where they apply.
    binds = offers.labelled(is_spinning & is_free & (offers.limit_mw < span))
    names = names_where(binds)
    if len(names):
        backing = summed(on, names, offers.index, offers.limit_mw, members=offers.unit)
        builder.constraint(
            "spinning", picked(award, names) <= backing, where=binds.sel(offer=names)
        )
    if repricing and len(offers.unit):
        repriced = builder.variable("repriced", offers.index, upper=limit)
        builder.constraint("repriced_part", repriced - award <= 0)


def add_standby(builder: ModelBuilder) -> None:
    """Offline awards need the unit off, and configurations that share a machine take turns.

    Standby `s` is the share of a unit held ready: `r ≤ offline_mw·s`, `Σ r ≤ A·s`, `x + s ≤ 1`.
    A unit or machine that is serving its minimum down time cannot start, so it cannot stand by.
    A turbine that runs as one configuration cannot also stand by as another.
    """
    offers, units = builder.offers, builder.arrays.units
    on, award = builder["commitment"], builder["award"]
    count = pd.Series(offers.unit[offers.offline]).value_counts()
    several = pd.Index(
        [name for name in units["unit"].values if count.get(name, 0) > 1], name="unit"
    )
    standby = builder.variable("standby", several, upper=1.0)
    shares_standby = offers.offline & np.isin(offers.unit, several)
    if len(several):
        names = offers.index[shares_standby]
        backing = summed(standby, names, names, offers.limit_mw[names], members=offers.unit[names])
        builder.constraint("offline", picked(award, names) <= backing)
        total = builder.awards(several, offers.labelled(offers.offline))
        builder.constraint(
            "offline_total", total <= standby * units["available_mw"].sel(unit=several)
        )

    # With one offline product, `s` is the award over its limit and needs no variable of its own.
    alone = np.flatnonzero(offers.offline & ~shares_standby)
    limit = offers.limit_mw[alone]
    per_mw = np.divide(1.0, limit, out=np.zeros_like(limit), where=limit > 0)

    def add_turns(name: str, pairs: pd.DataFrame, table: xr.Dataset, groups: pd.Index) -> None:
        lone = pairs.merge(pd.DataFrame({"unit": offers.unit[alone]}).reset_index(), on="unit")
        shared = pairs[pairs["unit"].isin(several)]
        used = (
            summed(on, groups, pairs["group"], members=pairs["unit"])
            + summed(award, groups, lone["group"], per_mw[lone["index"]], alone[lone["index"]])
            + summed(standby, groups, shared["group"], members=shared["unit"])
        )
        table = table.sel({groups.name: groups})
        stands_by = groups.isin(pairs["group"][pairs["unit"].isin(count.index)])
        resting = (1 - table["initial_on"].fillna(1)) * time_owed(table, "min_down_h")
        stop = "stop" if groups.name == "unit" else "machine_stop"
        if stop in builder.model.variables:
            hours = np.ceil(table["min_down_h"].values).astype(int) * stands_by
            used += window(builder[stop], groups, hours)
        builder.constraint(name, used <= 1 - resting)

    pairs = pd.DataFrame(builder.arrays.case["configurations"].rows(), columns=["unit", "group"])
    if len(pairs):
        machines = builder.arrays.machines
        add_turns("one_configuration", pairs, machines, machines.indexes["machine"])
    has_own_rule = ~units["unit"].isin(list(pairs["unit"])) | (units["min_down_h"] > 0)
    single = names_where(units["unit"].isin(list(count.index)) & has_own_rule)
    if len(single):
        add_turns("on_or_standby", pd.DataFrame({"unit": single, "group": single}), units, single)


def add_interruptible_loads(builder: ModelBuilder) -> None:
    """A load gives at most what it consumes, and load that is shed cannot be interrupted again."""
    units, offers = builder.arrays.units, builder.offers
    names = names_where(units["interruptible_mw"] > 0)
    if names.empty:
        return
    loads = units.sel(unit=names)
    is_load = offers.labelled(np.isin(offers.unit, names))
    builder.constraint("interruptible", builder.awards(names, is_load) <= loads["interruptible_mw"])
    buses = pd.Index(sorted(set(loads["bus"].values)), name="bus")
    held = builder.awards(buses, is_load, units["bus"].sel(unit=offers.unit).values)
    demand = builder.arrays.demand.sel(bus=buses).clip(min=0)
    builder.constraint("interruptible_demand", held + builder["shed"].sel(bus=buses) <= demand)
