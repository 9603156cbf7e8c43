"""A solved period, hour by hour, as a labelled dataset."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from sscc_competition.model.circulation import link_circulation
from sscc_competition.model.losses import line_losses, unsettled_hours
from sscc_competition.model.optimum import Optimum
from sscc_competition.model.period_model import DAM3_PER_M3S_HOUR, PeriodModel

_COST_PARTS = {
    "variable_cost": ("output", "link_flow", "variable"),
    "no_load_cost": ("commitment",),
    "start_stop_cost": ("start", "stop", "machine_start", "machine_stop"),
    "water_cost": ("gain", "water_flow", "deficit"),
    "reserve_cost": ("award",),
    "penalty_cost": ("shed", "over_generation", "shortage", "excess", "shortfall"),
}
_PRICED_APART = ("balance", "requirement", "side_constraint")


def read_schedule(model: PeriodModel, optimum: Optimum, values: np.ndarray) -> xr.Dataset:
    """Make the schedule, with quantities from `values` and prices from `optimum`.

    The attributes hold the cost and its parts. `time` is in UTC where the case names a timezone,
    which the attribute `timezone` then gives.

    Of a product's several requirements, `requirement_mw` is the largest, and `reserve_price` and
    `shortage_mw` are sums. The dimension `requirement` gives each apart.
    """
    arrays, offers, requirements = (
        model.arrays,
        model.offers,
        model.requirements,
    )
    labels = {
        "unit": model.units["unit"].values,
        "product": arrays.products["product"].values,
        "direction": ["up", "down"],
        "zone": sorted(model.zones),
        "bus": arrays.buses,
        "line": arrays.lines["line"].values,
        "node": arrays.water_nodes["node"].values,
        "waterway": arrays.waterways["waterway"].values,
        "machine": arrays.machines["machine"].values,
        "link": arrays.links["link"].values,
        "variable": arrays.variables["variable"].values,
        "constraint": arrays.constraints["constraint"].values,
    }
    index = {dim: pd.Index(names, dtype=object) for dim, names in labels.items()}

    def placed(
        hourly: np.ndarray, combine: np.ufunc = np.add, /, **where: np.ndarray | pd.Index
    ) -> tuple:
        data = np.zeros((*(len(index[dim]) for dim in where), model.period.hours))
        cells = tuple(index[dim].get_indexer(names) for dim, names in where.items())
        combine.at(data, cells, hourly)
        # Adding zero turns the solver's −0.0 into 0.0.
        return (*where, "hour"), data + 0.0

    def variable(name: str, dim: str) -> tuple:
        if name not in model.variables:
            return placed(np.zeros((0, model.period.hours)), **{dim: index[dim][:0]})
        return placed(model.variables[name].at(values), **{dim: model.variables[name].names})

    def simultaneous_starts(prefix: str, dim: str) -> tuple:
        """A relaxed share that starts while another stops. Only a side constraint can want it."""
        names = f"{prefix}start", f"{prefix}stop"
        terms = model.case["terms"]
        is_counted = index[dim].isin(
            terms.filter(terms["quantity"].is_in(names))["object"].to_list()
        )
        both = np.minimum(*(variable(name, dim)[1] for name in names))
        return (dim, "hour"), both.clip(min=0) * is_counted[:, None]

    def awards(chosen: np.ndarray) -> tuple:
        where = {dim: getattr(offers, dim)[chosen] for dim in ("unit", "product", "direction")}
        return placed(model.variables["award"].at(values)[chosen], **where)

    by_requirement = {dim: requirements[dim].values for dim in ("product", "direction", "zone")}
    commitment = variable("commitment", "unit")[1]
    before = arrays.units["initial_on"].values
    change = np.nan_to_num(np.diff(commitment, prepend=before[:, None]))
    initial = arrays.water_nodes["initial_volume_dam3"].values[:, None]
    needed, shortage = model.requirement_mw(values), model.value("shortage", values)
    prices = model.duals("requirement", optimum.duals)
    grid, flow = model.grid, model.value("flow", values)
    losses, quadratic_losses = line_losses(grid.resistance, grid.reference_flow, flow)
    unsettled = unsettled_hours(grid.resistance, arrays.demand.values, grid.reference_flow, flow)
    both_ways_mwh, both_ways_links = link_circulation(model, values)
    data = {
        "output_mw": variable("output", "unit"),
        "charge_mw": variable("charge", "unit"),
        "commitment": (("unit", "hour"), commitment),
        "start": (("unit", "hour"), change.clip(0)),
        "stop": (("unit", "hour"), (0.0 - change).clip(0)),
        "simultaneous_start": simultaneous_starts("", "unit"),
        "machine_simultaneous_start": simultaneous_starts("machine_", "machine"),
        "stored_mwh": variable("stored", "unit"),
        "award_mw": awards(~offers.offline),
        "offline_award_mw": awards(offers.offline),
        "price": placed(model.duals("balance", optimum.duals), bus=index["bus"]),
        "shed_mw": variable("shed", "bus"),
        "over_generation_mw": variable("over_generation", "bus"),
        "flow_mw": variable("flow", "line"),
        "reference_flow_mw": placed(model.grid.reference_flow, line=index["line"]),
        "loss_mw": placed(losses, line=index["line"]),
        "link_flow_mw": variable("link_flow", "link"),
        "regulating": variable("regulating", "unit"),
        "variable_value": variable("variable", "variable"),
        "constraint_price": placed(
            model.duals("side_constraint", optimum.duals), constraint=index["constraint"]
        ),
        "constraint_excess": variable("excess", "constraint"),
        "constraint_shortfall": variable("shortfall", "constraint"),
        "volume_dam3": (
            ("node", "hour"),
            initial + DAM3_PER_M3S_HOUR * variable("gain", "node")[1],
        ),
        "deficit_m3s": variable("deficit", "node"),
        "water_flow_m3s": variable("water_flow", "waterway"),
        "requirement_mw": placed(needed, np.maximum, **by_requirement),
        "reserve_price": placed(prices, **by_requirement),
        "shortage_mw": placed(shortage, **by_requirement),
        "requirement_level_mw": (("requirement", "hour"), needed + 0.0),
        "requirement_price": (("requirement", "hour"), prices + 0.0),
        "requirement_shortage_mw": (("requirement", "hour"), shortage + 0.0),
    }
    coords = {**index, "hour": arrays.hours, "time": ("hour", arrays.times.to_numpy())}
    for label in ("product", "direction", "zone", "name"):
        coords[f"requirement_{label}"] = "requirement", requirements[label].values.astype(str)
    kinds, subjects, limit_prices = _limit_prices(model, optimum)
    data["limit_price"] = ("limit", "hour"), limit_prices
    coords |= {"limit_kind": ("limit", kinds), "limit_subject": ("limit", subjects)}
    attributes = {
        "period": model.period.name,
        "timezone": model.case.settings.timezone or "",
        "system_cost": model.cost(optimum.values),
        "gap": optimum.gap,
        "losses_mwh": float(losses.sum()),
        "quadratic_losses_mwh": float(quadratic_losses.sum()),
        "unsettled_losses_mwh": float((quadratic_losses - losses)[:, unsettled].sum()),
        "both_ways_mwh": both_ways_mwh,
        "both_ways_links": " | ".join(both_ways_links),
        # A chain of steps fills this in.
        "lookahead_limits": "",
        "simultaneous_mwh": _simultaneous_mwh(model, values),
        **{part: _cost(model, names, values) for part, names in _COST_PARTS.items()},
    }
    return xr.Dataset(data, coords, attributes)


def _limit_prices(model: PeriodModel, optimum: Optimum) -> tuple[np.ndarray, ...]:
    """Each further limit that firms may share: its kind, its subject and its duals by hour.

    The audit needs them for efficiency rents. One over a span of hours stands in the first column.
    """
    kinds, subjects, prices = [], [], [np.zeros((0, model.period.hours))]
    for name, block in model.constraints.items():
        if block.names.name not in ("unit", "offer", "line") and name not in _PRICED_APART:
            duals = model.duals(name, optimum.duals).reshape(len(block.names), -1)
            prices.append(np.pad(duals, ((0, 0), (0, model.period.hours - duals.shape[1]))))
            kinds += [name] * len(block.names)
            subjects += list(block.names)
    return np.array(kinds, dtype=str), np.array(subjects, dtype=str), np.vstack(prices) + 0.0


def _cost(model: PeriodModel, names: tuple[str, ...], values: np.ndarray) -> float:
    present = [model.variables[name] for name in names if name in model.variables]
    return float(sum(np.sum(block.cost * block.at(values)) for block in present))


def _simultaneous_mwh(model: PeriodModel, values: np.ndarray) -> float:
    """Charge and discharge scheduled for the same hour, apart from expected activation."""
    offers, charge, output = model.offers, model.variables["charge"], model.variables["output"]
    activated = model.variables["award"].at(values) * offers.activation
    flows = {
        "up": output.at(values)[output.names.get_indexer(charge.names)],
        "down": charge.at(values),
    }
    battery = charge.names.get_indexer(offers.unit)
    for side, flow in flows.items():
        chosen = (battery >= 0) & (offers.direction == side)
        np.subtract.at(flow, battery[chosen], activated[chosen])
    both = np.minimum(*flows.values())
    return float(both[both > 1e-6].sum())
