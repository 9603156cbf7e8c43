"""Awards, what backs them, and the requirements they meet."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.dispatch.physics.algebra import names_where, summed
from sscc_competition.dispatch.physics.draft import Draft


def add_awards(draft: Draft, repricing: bool) -> None:
    """A spinning award is at most `spinning_mw·x`: half committed, half the capability."""
    lots = draft.lots
    limit = lots.labelled(lots.limit_mw)
    award = draft.variable(
        "award", lots.index, upper=limit, cost=lots.labelled(lots.wear * lots.payable)
    )
    units, on = draft.arrays.units, draft["commitment"]
    span = (units["available_mw"] - units["p_min_mw"]).sel(unit=lots.unit).values
    is_free = on.lower.sel(unit=lots.unit).values < 1
    # Where the capability covers the unit's whole range, the output rules already imply this one.
    binds = lots.labelled(~lots.offline[:, None] & is_free & (lots.limit_mw < span))
    names = names_where(binds)
    if len(names):
        backing = summed(on, names, lots.index, lots.limit_mw, members=lots.unit)
        draft.rule("spinning", award.sel(lot=names) <= backing, where=binds.sel(lot=names))
    if repricing and len(lots.unit):
        repriced = draft.variable("repriced", lots.index, upper=limit)
        draft.rule("repriced_part", repriced - award <= 0)


def add_standby(draft: Draft) -> None:
    """Offline awards need the unit off, and configurations that share a machine take turns.

    Standby `s` is the share of a unit held ready: `r ≤ offline_mw·s`, `Σ r ≤ A·s`, `x + s ≤ 1`.
    A turbine that runs as one configuration cannot also stand by as another.
    """
    lots, units = draft.lots, draft.arrays.units
    on, award = draft["commitment"], draft["award"]
    count = pd.Series(lots.unit[lots.offline]).value_counts()
    several = pd.Index(
        [name for name in units["unit"].values if count.get(name, 0) > 1], name="unit"
    )
    standby = draft.variable("standby", several, upper=1.0)
    shares_standby = lots.offline & np.isin(lots.unit, several)
    if len(several):
        names = lots.index[shares_standby]
        backing = summed(standby, names, names, lots.limit_mw[names], members=lots.unit[names])
        draft.rule("offline", award.sel(lot=names) <= backing)
        total = draft.awards(several, lots.labelled(lots.offline))
        draft.rule("offline_total", total <= standby * units["available_mw"].sel(unit=several))

    # With one offline product, `s` is the award over its limit and needs no variable of its own.
    alone = np.flatnonzero(lots.offline & ~shares_standby)
    limit = lots.limit_mw[alone]
    per_mw = np.divide(1.0, limit, out=np.zeros_like(limit), where=limit > 0)

    def add_turns(name: str, pairs: pd.DataFrame, groups: pd.Index) -> None:
        lone = pairs.merge(pd.DataFrame({"unit": lots.unit[alone]}).reset_index(), on="unit")
        shared = pairs[pairs["unit"].isin(several)]
        used = (
            summed(on, groups, pairs["group"], members=pairs["unit"])
            + summed(award, groups, lone["group"], per_mw[lone["index"]], alone[lone["index"]])
            + summed(standby, groups, shared["group"], members=shared["unit"])
        )
        draft.rule(name, used <= 1)

    pairs = pd.DataFrame(draft.arrays.case["configurations"].rows(), columns=["unit", "group"])
    if len(pairs):
        add_turns("one_configuration", pairs, draft.arrays.machines.indexes["machine"])
    single = names_where(units["unit"].isin(list(set(count.index) - set(pairs["unit"]))))
    if len(single):
        add_turns("on_or_standby", pd.DataFrame({"unit": single, "group": single}), single)


def add_requirements(draft: Draft) -> None:
    """`Σ effectiveness·r + shortage ≥ requirement`, per product, direction, zone and hour."""
    arrays, lots = draft.arrays, draft.lots
    needs = list_needs(arrays)
    names, needed = needs.indexes["need"], needs["requirement_mw"]
    shortage = draft.variable(
        "shortage",
        names,
        upper=xr.where(needed > 0, np.inf, 0.0),
        cost=arrays.case.settings.costs.reserve_shortage,
    )
    if names.empty:
        return
    in_zone = [arrays.in_zone(zone).sel(unit=lots.unit).values for zone in needs["zone"].values]
    need_of, lot_of = np.nonzero(
        (needs["product"].values[:, None] == lots.product)
        & (needs["direction"].values[:, None] == lots.direction)
        & np.array(in_zone)
    )
    provided = summed(draft["award"], names, need_of, lots.effectiveness[lot_of], members=lot_of)
    draft.rule("requirement", provided + shortage >= needed)


def list_needs(arrays: Arrays) -> xr.Dataset:
    """The requirements, with a `both` product once for each side."""
    requirements = arrays.requirements
    sides = arrays.products["direction"].sel(product=requirements["product_name"]).values
    up, down = np.flatnonzero(sides != "down"), np.flatnonzero(sides != "up")
    picked = requirements.isel(requirement=np.concatenate([up, down]))
    return xr.Dataset(
        {
            "requirement_mw": (("need", "hour"), picked["requirement_mw"].values),
            "product": ("need", picked["product_name"].values),
            "zone": ("need", picked["zone_name"].values),
            "direction": ("need", np.array(["up"] * len(up) + ["down"] * len(down), dtype=object)),
        },
        {"need": np.arange(len(up) + len(down)), "hour": arrays.hours},
    )
