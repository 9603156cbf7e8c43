"""Batteries, and the connection that a hybrid plant's units share."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression

from sscc_competition.model.algebra import names_where, picked, previous, so_far_today, summed
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.reserve_offers import charge_limit


def add_storage(builder: ModelBuilder) -> None:
    """Add the batteries. Their output and charge include the energy expected to be activated.

    So activation moves the state of charge, and that energy is bought or sold at the bus. Left out
    of the balance, it would let a battery charge for nothing by taking down awards.
    """
    storage = builder.arrays.storage
    names, hour = storage.indexes["unit"], storage["hour"]
    most_in = charge_limit(builder.arrays)
    builder.variable("charge", names, upper=most_in)
    least, most, initial = storage["min_energy_mwh"], storage["energy_mwh"], storage["initial_mwh"]
    at_end = np.maximum(storage["end_mwh"].fillna(initial), least)
    stored = builder.variable(
        "stored", names, lower=least.where(hour < hour[-1], at_end), upper=most
    )
    if names.empty:
        return
    offers = builder.offers
    output, charge, after = (picked(builder[n], names) for n in ("output", "charge", "stored"))
    most_out = builder.arrays.units["available_mw"].sel(unit=names)
    kept, delivered = storage["charge_efficiency"], storage["discharge_efficiency"]
    before = previous(stored, names) + initial * (hour == 0)
    builder.constraint("stored_energy", after - before - charge * kept + output / delivered == 0)
    builder.constraint(
        "converter",
        output * most_in + charge * most_out <= most_in * most_out,
        where=most_in * most_out > 0,
    )
    _add_cycle_limits(builder)
    if not np.isin(offers.unit, names).any():
        return
    for side, flow, limit in (("up", output, most_out), ("down", charge, most_in)):
        is_side = offers.spinning(side)
        takes_part = xr.DataArray(np.isin(names, offers.unit[offers.direction == side]), [names])
        net = output - charge if side == "up" else charge - output
        builder.constraint(
            f"storage_{side}_power", net + _swing(builder, names, side) <= limit, where=takes_part
        )
        activated = builder.awards(names, is_side * offers.labelled(offers.activation))
        builder.constraint(f"storage_{side}_activation", activated - flow <= 0, where=takes_part)
        cap = storage[f"max_{side}_mw"]
        total = builder.awards(names, is_side)
        builder.constraint(f"storage_{side}_cap", total <= cap.fillna(0), where=cap.notnull())
        # Held at both ends of the hour, so energy burnt within it cannot make room for an award.
        held = builder.awards(names, is_side * offers.labelled(offers.duration_h))
        for moment, level in (("start", before), ("end", after)):
            inequality = (
                level - held / delivered >= least if side == "up" else level + held * kept <= most
            )
            builder.constraint(f"storage_{side}_energy_{moment}", inequality, where=takes_part)


def _add_cycle_limits(builder: ModelBuilder) -> None:
    """A calendar day's discharge is at most `cycles_per_day` times the battery's energy."""
    storage, days = builder.arrays.storage, builder.arrays.days
    names = names_where(storage["cycles_per_day"].notnull())
    if len(names):
        limit = (storage["cycles_per_day"] * storage["energy_mwh"]).sel(unit=names)
        ends_day = xr.DataArray(np.diff(days, append=-1) != 0, [storage["hour"]])
        discharged = so_far_today(builder["output"], names, days)
        builder.constraint("daily_cycles", discharged <= limit, where=ends_day)


def add_plants(builder: ModelBuilder) -> None:
    """Limit each plant's connection: of 100 MW, 70 MW of sun leave 30 MW for up reserve."""
    units, plants = builder.arrays.units, builder.arrays.plants
    names, plant_of = plants.indexes["plant"], units["plant"]
    if names.empty:
        return
    charge, offer_plant = builder["charge"], plant_of.sel(unit=builder.offers.unit).values
    net = summed(builder["output"], names, plant_of.values) - summed(
        charge, names, plant_of.sel(unit=charge.indexes["unit"]).values
    )
    builder.constraint(
        "injection", net + _swing(builder, names, "up", offer_plant) <= plants["injection_mw"]
    )
    limit = plants["withdrawal_mw"]
    if len(names_where(limit.notnull())):
        taken = _swing(builder, names, "down", offer_plant) - net
        builder.constraint("withdrawal", taken <= limit.fillna(0), where=limit.notnull())


def _swing(
    builder: ModelBuilder, names: pd.Index, side: str, labels: np.ndarray | None = None
) -> LinearExpression:
    """How far a full call on `side` moves power from its expected level."""
    offers = builder.offers
    is_storage = np.isin(offers.unit, builder.arrays.storage["unit"].values)
    expected = offers.activation * is_storage[:, None]
    weight = np.where((offers.direction == side)[:, None], 1 - expected, expected)
    return builder.awards(names, offers.labelled(weight), labels)
