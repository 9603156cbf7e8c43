"""A solved period, hour by hour, as a labelled dataset."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.dispatch.model import DAM3_PER_M3S_HOUR, PeriodModel
from sscc_competition.dispatch.optimum import Optimum
from sscc_competition.dispatch.solver import Solver

_COST_PARTS = {
    "variable_cost": ("output",),
    "no_load_cost": ("commitment",),
    "start_stop_cost": ("start", "stop", "machine_start", "machine_stop"),
    "water_cost": ("gain", "water_flow", "deficit"),
    "reserve_cost": ("award",),
    "penalty_cost": ("shed", "over_generation", "shortage"),
}


def read_schedule(solver: Solver, optimum: Optimum, values: np.ndarray) -> xr.Dataset:
    """Quantities from `values`, prices from `optimum`. The attributes hold the cost and its parts.

    `time` is in UTC where the case names a timezone, which the attribute `timezone` then gives.
    """
    model = solver.model
    arrays, lots, needs = Arrays(model.case, model.period), model.lots, model.needs
    labels = {
        "unit": model.units["unit"].values,
        "product": arrays.products["product"].values,
        "direction": ["up", "down"],
        "zone": sorted(model.zones),
        "bus": arrays.buses,
        "line": arrays.lines["line"].values,
        "node": arrays.water_nodes["node"].values,
        "waterway": arrays.waterways["waterway"].values,
    }
    index = {dim: pd.Index(names, dtype=object) for dim, names in labels.items()}

    def placed(hourly: np.ndarray, **where: np.ndarray | pd.Index) -> tuple:
        data = np.zeros((*(len(index[dim]) for dim in where), model.period.hours))
        data[tuple(index[dim].get_indexer(names) for dim, names in where.items())] = hourly
        # Adding zero turns the solver's −0.0 into 0.0.
        return (*where, "hour"), data + 0.0

    def quantity(name: str, dim: str) -> tuple:
        if name not in model.quantities:
            return placed(np.zeros((0, model.period.hours)), **{dim: index[dim][:0]})
        return placed(model.quantities[name].at(values), **{dim: model.quantities[name].names})

    def awards(chosen: np.ndarray) -> tuple:
        where = {dim: getattr(lots, dim)[chosen] for dim in ("unit", "product", "direction")}
        return placed(model.quantities["award"].at(values)[chosen], **where)

    by_need = {dim: needs[dim].values for dim in ("product", "direction", "zone")}
    commitment = quantity("commitment", "unit")[1]
    before = arrays.units["initial_on"].values
    change = np.nan_to_num(np.diff(commitment, prepend=before[:, None]))
    initial = arrays.water_nodes["initial_volume_dam3"].values[:, None]
    data = {
        "output_mw": quantity("output", "unit"),
        "charge_mw": quantity("charge", "unit"),
        "commitment": (("unit", "hour"), commitment),
        "start": (("unit", "hour"), change.clip(0)),
        "stop": (("unit", "hour"), (0.0 - change).clip(0)),
        "stored_mwh": quantity("stored", "unit"),
        "award_mw": awards(~lots.offline),
        "offline_award_mw": awards(lots.offline),
        "price": placed(model.duals("balance", optimum.duals), bus=index["bus"]),
        "shed_mw": quantity("shed", "bus"),
        "over_generation_mw": quantity("over_generation", "bus"),
        "flow_mw": placed(solver.folding.flows(values), line=index["line"]),
        "volume_dam3": (
            ("node", "hour"),
            initial + DAM3_PER_M3S_HOUR * quantity("gain", "node")[1],
        ),
        "deficit_m3s": quantity("deficit", "node"),
        "water_flow_m3s": quantity("water_flow", "waterway"),
        "requirement_mw": placed(needs["requirement_mw"].values, **by_need),
        "reserve_price": placed(model.duals("requirement", optimum.duals), **by_need),
        "shortage_mw": placed(model.quantities["shortage"].at(values), **by_need),
    }
    coords = {**index, "hour": arrays.hours, "time": ("hour", arrays.times.to_numpy())}
    attributes = {
        "period": model.period.name,
        "timezone": model.case.settings.timezone or "",
        "system_cost": model.cost(optimum.values),
        "gap": optimum.gap,
        "simultaneous_mwh": _simultaneous_mwh(model, values),
        **{part: _cost(model, names, values) for part, names in _COST_PARTS.items()},
    }
    return xr.Dataset(data, coords, attributes)


def _cost(model: PeriodModel, names: tuple[str, ...], values: np.ndarray) -> float:
    present = [model.quantities[name] for name in names if name in model.quantities]
    return float(sum(np.sum(quantity.cost * quantity.at(values)) for quantity in present))


def _simultaneous_mwh(model: PeriodModel, values: np.ndarray) -> float:
    """Charge and discharge scheduled for the same hour, apart from expected activation."""
    lots, charge, output = model.lots, model.quantities["charge"], model.quantities["output"]
    activated = model.quantities["award"].at(values) * lots.activation
    flows = {
        "up": output.at(values)[output.names.get_indexer(charge.names)],
        "down": charge.at(values),
    }
    battery = charge.names.get_indexer(lots.unit)
    for side, flow in flows.items():
        chosen = (battery >= 0) & (lots.direction == side)
        np.subtract.at(flow, battery[chosen], activated[chosen])
    both = np.minimum(*flows.values())
    return float(both[both > 1e-6].sum())
