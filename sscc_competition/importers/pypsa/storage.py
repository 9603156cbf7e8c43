"""Storage units and stores.

PyPSA lets a battery charge and discharge at full power in the same hour. In a case the two share
the hour. Where the difference may count, a loop of two links with the battery's losses makes it up.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder
from sscc_competition.importers.pypsa.side_constraints import (
    Term,
    add_cost,
    constrain,
    marginal_cost,
    multiplied,
)
from sscc_competition.importers.pypsa.source import ROUNDING, Element
from sscc_competition.importers.pypsa.units import Unit, add_unit

# Stored energy is written as water that gives 1 MW per m³/s.
_DAM3_PER_MWH = 3.6
# A battery with no availability is out of service and cannot charge, so it keeps this much.
_IN_SERVICE_MW = 0.001


def add_storage_unit(
    builder: CaseBuilder, store: Element, name: str, may_waste: bool
) -> Unit | None:
    """Add a battery, or a reservoir with a turbine if the unit cannot charge."""
    size, sign = store.size("p_nom"), store["sign"]
    most_out, most_in = store.scaled("p_max_pu", size), -store.scaled("p_min_pu", size)
    if np.isinf([most_out, most_in]).any():
        store.refuse("p_nom", "storage of unlimited power", "the unit is left out")
        return None
    store.check("p_max_pu", most_out < 0, "is negative.")
    store.check("p_min_pu", most_in < 0, "is above zero, but it is the limit on charging.")
    store.check("efficiency_dispatch", store.hourly("efficiency_dispatch") <= 0, "is not positive.")
    output = [Term("output", name, 1 / sign)]
    charge = [Term("charge", name, 1 / sign)] if most_in.any() else []
    if has_loop := bool(charge) and needs_loop(store, may_waste):
        given, taken = loop_terms(store, name)
        output, charge = [*output, given], [*charge, taken]
    cost, _, ceiling = marginal_cost(builder, store, output)
    most_out = np.minimum(most_out, ceiling)
    only_charges = (most_out == 0) & (most_in > 0)
    limit = np.where(only_charges | has_loop, most_out, np.nan)
    constrain(builder, store, "p_max_pu", output, "at_most", limit)
    if has_loop:
        add_loop(builder, store, given, taken, most_in * sign, cost / sign)
        constrain(builder, store, "p_min_pu", charge, "at_most", most_in)
    _add_set_point(builder, store, "p_set", [*output, *multiplied(-1, charge)], -most_in, most_out)
    _add_set_point(builder, store, "p_dispatch_set", output, 0.0, most_out)
    _add_set_point(builder, store, "p_store_set", charge, 0.0, most_in)
    available = np.where(only_charges, _IN_SERVICE_MW, most_out * sign)
    add_unit(builder, store, name, size * sign, available, variable_cost=cost / sign)
    return _add_energy(builder, store, name, size, most_in)


def _add_energy(
    builder: CaseBuilder, store: Element, name: str, size: float, most_in: np.ndarray
) -> Unit:
    sign = store["sign"]
    initial, end = _end_levels(store, "state_of_charge", "cyclic_state_of_charge")
    capacity = size * store["max_hours"] if size else 0.0
    if np.isinf(capacity):
        capacity = initial + most_in.sum() + store.hourly("inflow").clip(0).sum()
    levels_mwh = (sign * level for level in (max(capacity, initial), initial, end))
    if most_in.any():
        level = [Term("stored", name, 1 / sign)]
        _add_battery(builder, store, name, most_in * sign, *levels_mwh)
    else:
        level = [Term("volume", name, 1 / (sign * _DAM3_PER_MWH))]
        _add_reservoir(builder, store, name, *levels_mwh)
    if initial > capacity:
        constrain(builder, store, "max_hours", level, "at_most", capacity)
    _add_set_point(builder, store, "state_of_charge_set", level, 0.0, capacity)
    return _add_level_rules(
        builder, Unit(store, name), level, initial, store["cyclic_state_of_charge"]
    )


def add_store(builder: CaseBuilder, store: Element, name: str) -> Unit | None:
    """Add a store as a lossless battery that can fill or empty in an hour."""
    size, sign = store.size("e_nom"), store["sign"]
    least, most = store.scaled("e_min_pu", size), store.scaled("e_max_pu", size)
    if np.isinf(most).any():
        store.refuse("e_nom", "stores of unlimited size", "the store is left out")
        return None
    if (least < 0).any():
        store.refuse("e_min_pu", "stored energy below zero", "the store stops at zero")
    store.check("e_min_pu", least > most, "is above e_max_pu.")
    least, most = least.clip(0), most.clip(0)
    initial, end = _end_levels(store, "e", "e_cyclic")
    lowest, highest = min(least.min(), initial), max(most.max(), initial)
    builder.add(
        "storage",
        unit=name,
        energy_mwh=highest * sign,
        min_energy_mwh=lowest * sign,
        initial_mwh=initial * sign,
        end_mwh=end * sign,
    )
    level, output, charge = ([Term(q, name, 1 / sign)] for q in ("stored", "output", "charge"))
    constrain(
        builder, store, "e_min_pu", level, "at_least", np.where(least > lowest, least, np.nan)
    )
    constrain(builder, store, "e_max_pu", level, "at_most", np.where(most < highest, most, np.nan))
    _add_set_point(builder, store, "e_set", level, least, most)
    _add_set_point(builder, store, "p_set", [*output, *multiplied(-1, charge)], -highest, highest)
    # A store's cost is on its net output, so charging earns it back.
    cost = store.hourly("marginal_cost")
    add_cost(builder, store, "marginal_cost", charge, -cost)
    power = np.full(len(cost), highest * sign)
    add_unit(builder, store, name, highest * sign, power, variable_cost=cost / sign)
    return _add_level_rules(builder, Unit(store, name), level, initial, store["e_cyclic"])


def _end_levels(store: Element, level: str, cyclic: str) -> tuple[float, float]:
    """The level before the period, and the least at its end."""
    if not store[cyclic]:
        store.check(f"{level}_initial", store[f"{level}_initial"] < 0, "is negative.")
        return store[f"{level}_initial"], 0.0
    start = store.hourly(f"{level}_set")[-1]
    if np.isnan(start) and store.source.network.is_solved:
        store.assume("cyclic, so it starts and ends at the level of PyPSA's solution")
        # PyPSA's files omit a series that is zero throughout.
        start = np.nan_to_num(store.hourly(level)[-1])
    elif np.isnan(start):
        what = "storage whose starting level the optimisation chooses"
        advice = "Solve the network first, and the level of its solution is used."
        store.refuse(cyclic, what, f"it starts and ends at `{level}_initial`", advice)
        start = store[f"{level}_initial"]
    return max(start, 0.0), max(start, 0.0)


def _add_battery(
    builder: CaseBuilder,
    store: Element,
    name: str,
    charge: np.ndarray,
    energy: float,
    initial: float,
    end: float,
) -> None:
    if store.hourly("inflow").any():
        store.refuse("inflow", "storage that both charges and has an inflow")
    store.check("efficiency_store", store.hourly("efficiency_store") <= 0, "is not positive.")
    efficiencies = []
    for attribute in ("efficiency_store", "efficiency_dispatch"):
        values = store.hourly(attribute)
        if np.ptp(values) or values[0] > 1:
            what = "batteries whose efficiency changes by hour or is above 1"
            store.refuse(attribute, what, "the first hour's is used, up to 1")
        efficiencies.append(min(values[0], 1.0))
    builder.add(
        "storage",
        unit=name,
        energy_mwh=energy,
        charge_mw=charge,
        charge_efficiency=efficiencies[0],
        discharge_efficiency=efficiencies[1],
        initial_mwh=initial,
        end_mwh=end,
    )


def _add_reservoir(
    builder: CaseBuilder, store: Element, name: str, energy: float, initial: float, end: float
) -> None:
    store.assume("cannot charge, so read as a reservoir that holds 3.6 dam³ per MWh")
    sign = store["sign"]
    inflow = store.hourly("inflow") * sign
    builder.wide["inflows"][name] = inflow.clip(0)
    builder.add(
        "water_nodes",
        node=name,
        max_volume_dam3=energy * _DAM3_PER_MWH,
        initial_volume_dam3=initial * _DAM3_PER_MWH,
        end_volume_dam3=end * _DAM3_PER_MWH,
        irrigation_m3s=(-inflow).clip(0),
    )
    builder.add(
        "turbines", unit=name, from_node=name, efficiency=store.hourly("efficiency_dispatch")
    )
    cost = store.hourly("spill_cost")
    least = max(cost.min(), 0.0)
    builder.add(
        "waterways",
        waterway=name,
        from_node=name,
        max_flow_m3s=inflow.clip(0),
        cost=least / (sign * _DAM3_PER_MWH),
    )
    add_cost(builder, store, "spill_cost", [Term("water_flow", name, 1 / sign)], cost - least)


def _add_set_point(
    builder: CaseBuilder,
    store: Element,
    attribute: str,
    terms: list[Term],
    least: float | np.ndarray,
    most: float | np.ndarray,
) -> None:
    values = store.hourly(attribute)
    outside = (values < least - ROUNDING) | (values > most + ROUNDING)
    if store.check(attribute, outside, f"is outside the {store.kind}'s limits.") and terms:
        constrain(builder, store, attribute, terms, "equal", values)


def _add_level_rules(
    builder: CaseBuilder, unit: Unit, level: list[Term], initial: float, is_cyclic: bool
) -> Unit:
    store = unit.element
    if (store.source.weighting("stores") != 1).any():
        what = "storage for which a snapshot lasts other than one hour"
        store.source.findings.unsupported("snapshot_weightings.stores", what, "it is 1", store.name)
    add_cost(builder, store, "marginal_cost_storage", level, store.hourly("marginal_cost_storage"))
    is_last = np.arange(builder.period.hours) == builder.period.hours - 1
    if is_cyclic:
        constrain(builder, store, "cyclic", level, "at_most", np.where(is_last, initial, np.nan))
        return unit
    return Unit(store, unit.name, tuple(multiplied(-1.0 * is_last, level)), initial)


def wasting_may_pay(builder: CaseBuilder, elements: Mapping[str, list[Element]]) -> bool:
    """Whether some cost is negative, or the least outputs exceed demand in some hour."""
    for element in (*elements["generators"], *elements["links"], *elements["storage_units"]):
        curve = element.curve("marginal_cost")
        if ((curve[1] if curve else element.hourly("marginal_cost")) < 0).any():
            return True
    least = sum(
        g["sign"] * np.fmax(g.scaled("p_min_pu", g["p_nom"]), g.hourly("p_set")).clip(0)
        for g in elements["generators"]
    )
    return bool(np.any(least > sum(builder.wide["demand"].values())))


def needs_loop(store: Element, may_waste: bool) -> bool:
    has_set_point = not np.isnan([store.hourly(f"p_{x}_set") for x in ("dispatch", "store")]).all()
    is_lossy = _round_trip(store) < 1
    if is_lossy and not (may_waste or has_set_point):
        store.assume(
            "charging and discharging share the hour, so if a price is negative they waste less"
            " energy than in PyPSA, which allows both at full power"
        )
    return has_set_point or (may_waste and (is_lossy or store.hourly("marginal_cost").min() < 0))


def loop_terms(store: Element, name: str) -> tuple[Term, Term]:
    """What the loop adds to the battery's discharge, and to its charge."""
    names = (store.source.free_name("links", f"{name} ({x})", store.kind) for x in ("out", "in"))
    given, taken = (Term("link_flow", link, 1 / store["sign"]) for link in names)
    return given, taken


def add_loop(
    builder: CaseBuilder,
    store: Element,
    given: Term,
    taken: Term,
    charge_mw: np.ndarray,
    cost: np.ndarray,
) -> None:
    store.assume("two links let it charge and discharge at full power at once, as in PyPSA")
    bus, inside = store.bus(), store.source.free_name("buses", f"{store.name} (inside)", store.kind)
    kept = _round_trip(store)
    builder.add(
        "links",
        link=taken.object,
        from_bus=bus,
        to_bus=inside,
        capacity_mw=charge_mw,
        efficiency=kept,
    )
    builder.add(
        "links", link=given.object, from_bus=inside, to_bus=bus, capacity_mw=charge_mw, cost=cost
    )


def _round_trip(store: Element) -> float:
    kept, delivered = (store.hourly(f"efficiency_{way}")[0] for way in ("store", "dispatch"))
    return float(min(kept, 1.0) * min(delivered, 1.0))
