"""Batteries, and the connection that a hybrid plant's units share."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression

from sscc_competition.dispatch.lots import charge_limit
from sscc_competition.dispatch.physics.algebra import names_where, previous, summed
from sscc_competition.dispatch.physics.draft import Draft


def add_storage(draft: Draft) -> None:
    """Output and charge include the energy expected to be activated.

    So activation moves the state of charge, and that energy is bought or sold at the bus. Left out
    of the balance, it would let a battery charge for nothing by taking down awards.
    """
    storage = draft.arrays.storage
    names, hour = storage.indexes["unit"], storage["hour"]
    most_in = charge_limit(draft.arrays)
    charge = draft.variable("charge", names, upper=most_in)
    least, most, initial = storage["min_energy_mwh"], storage["energy_mwh"], storage["initial_mwh"]
    at_end = np.maximum(storage["end_mwh"].fillna(initial), least)
    stored = draft.variable("stored", names, lower=least.where(hour < hour[-1], at_end), upper=most)
    if names.empty:
        return
    lots, output = draft.lots, draft["output"].sel(unit=names)
    most_out = draft.arrays.units["available_mw"].sel(unit=names)
    kept, delivered = storage["charge_efficiency"], storage["discharge_efficiency"]
    before = previous(stored, names) + initial * (hour == 0)
    draft.rule("stored_energy", stored - before - charge * kept + output / delivered == 0)
    draft.rule(
        "converter",
        output * most_in + charge * most_out <= most_in * most_out,
        where=most_in * most_out > 0,
    )
    if not np.isin(lots.unit, names).any():
        return
    for side, flow, limit in (("up", output, most_out), ("down", charge, most_in)):
        is_side = lots.spinning(side)
        offers = xr.DataArray(np.isin(names, lots.unit[lots.direction == side]), [names])
        net = output - charge if side == "up" else charge - output
        draft.rule(f"storage_{side}_power", net + _swing(draft, names, side) <= limit, where=offers)
        activated = draft.awards(names, is_side * lots.labelled(lots.activation))
        draft.rule(f"storage_{side}_activation", activated - flow <= 0, where=offers)
        cap = storage[f"max_{side}_mw"]
        total = draft.awards(names, is_side)
        draft.rule(f"storage_{side}_cap", total <= cap.fillna(0), where=cap.notnull())
        # Held at both ends of the hour, so energy burnt within it cannot make room for an award.
        held = draft.awards(names, is_side * lots.labelled(lots.duration_h))
        for moment, level in (("start", before), ("end", stored)):
            rule = (
                level - held / delivered >= least if side == "up" else level + held * kept <= most
            )
            draft.rule(f"storage_{side}_energy_{moment}", rule, where=offers)


def add_plants(draft: Draft) -> None:
    """A 100 MW connection exporting 70 MW of sun leaves its battery 30 MW of up reserve."""
    units, plants = draft.arrays.units, draft.arrays.plants
    names, plant_of = plants.indexes["plant"], units["plant"]
    if names.empty:
        return
    charge, lot_plant = draft["charge"], plant_of.sel(unit=draft.lots.unit).values
    net = summed(draft["output"], names, plant_of.values) - summed(
        charge, names, plant_of.sel(unit=charge.indexes["unit"]).values
    )
    draft.rule("injection", net + _swing(draft, names, "up", lot_plant) <= plants["injection_mw"])
    limit = plants["withdrawal_mw"]
    if len(names_where(limit.notnull())):
        taken = _swing(draft, names, "down", lot_plant) - net
        draft.rule("withdrawal", taken <= limit.fillna(0), where=limit.notnull())


def _swing(
    draft: Draft, names: pd.Index, side: str, labels: np.ndarray | None = None
) -> LinearExpression:
    """How far a full call on `side` moves power from its expected level."""
    lots = draft.lots
    is_storage = np.isin(lots.unit, draft.arrays.storage["unit"].values)
    expected = lots.activation * is_storage[:, None]
    weight = np.where((lots.direction == side)[:, None], 1 - expected, expected)
    return draft.awards(names, lots.labelled(weight), labels)
