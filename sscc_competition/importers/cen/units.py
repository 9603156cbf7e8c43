"""Generators, batteries and their fuel limits."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder, Row
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.database import Object

THERMAL = ("coal", "gas", "diesel", "biomass", "thermal")
TECHNOLOGIES = (*THERMAL, "hydro", "wind", "solar", "battery")
THOUSAND = 1000.0  # the unit of every limit on a day or more

_BY_CATEGORY = {"hydro": "hydro", "solar": "solar", "wind": "wind"}
_BY_FUEL = {"carbon": "coal", "gas": "gas", "diesel": "diesel", "biomasa": "biomass"}
_NONE = 0.011  # the operator enters 0 or 0.01
_DAY = 24


def is_fictitious(generator: Object) -> bool:
    return "fictici" in generator.category.casefold()


def is_auxiliary(thing: Object) -> bool:
    return thing.kind == "Battery" and "AUX" in thing.category.upper().split()


def add_generators(bundle: Bundle, builder: CaseBuilder, light: bool) -> None:
    """Add every real generator as a unit, with its costs and hourly availability."""
    for generator in bundle.db.objects("Generator"):
        if is_fictitious(generator):
            continue
        name = generator.name
        fuels = bundle.db.links(generator, "Fuels")
        bundle.note("several_fuels", name, len(fuels) > 1)
        heat_rate = bundle.get(generator, "Heat Rate")
        cost = bundle.get(generator, "VO&M Charge")
        if fuels:
            price = bundle.get(fuels[0].child, "Price") + bundle.get(fuels[0], "Transport Charge")
            cost += heat_rate * price
        fuel = fuels[0].child.name if fuels else None
        available, least = _output_range(bundle, generator, light)
        size = max(bundle.first(generator, "Max Capacity"), available.max())
        builder.wide["availability"][name] = available
        builder.add(
            "units",
            unit=name,
            bus=bundle.only(generator, "Nodes").name,
            technology=_technology(generator, fuel),
            p_max_mw=size,
            p_min_mw=np.minimum(least, size),
            variable_cost=cost,
            fuel=fuel,
            heat_rate=heat_rate if fuel else 1.0,
            **commitment(bundle, generator),
        )


def commitment(bundle: Bundle, generator: Object) -> Row:
    """Return start costs and minimum times, with the initial state where it can matter."""
    terms: Row = {
        "start_cost": held(bundle, generator, "Start Cost"),
        "stop_cost": held(bundle, generator, "Shutdown Cost"),
        "min_up_h": bundle.first(generator, "Min Up Time"),
        "min_down_h": bundle.first(generator, "Min Down Time"),
    }
    bundle.note("start_cost", generator.name, np.ptp(terms["start_cost"]))
    on = bundle.first(generator, "Initial Units Generating", np.nan)
    up, down = (bundle.first(generator, f"Initial Hours {s}", np.inf) for s in ("Up", "Down"))
    if has_memory(terms) and not np.isnan(on):
        served, least = (up, terms["min_up_h"]) if on > 0 else (down, terms["min_down_h"])
        terms |= {"initial_on": float(on > 0), "initial_hours": served if served < least else None}
    return terms


def has_memory(terms: Row) -> bool:
    """Whether being on or off in one hour bears on the next."""
    costs = any(np.any(terms.get(name, 0)) for name in ("start_cost", "stop_cost"))
    return costs or max(terms.get("min_up_h", 0), terms.get("min_down_h", 0)) > 1


def add_batteries(bundle: Bundle, builder: CaseBuilder) -> None:
    """Add every real battery as a unit with storage."""
    for battery in bundle.db.objects("Battery"):
        name = battery.name
        if is_auxiliary(battery):
            bundle.note("auxiliary_battery", name)
            continue
        count = bundle.get(battery, "Units", 1)
        discharge = bundle.get(battery, "Max Power") * count
        charge = bundle.get(battery, "Max Load", np.nan) * count
        per_cent = bundle.first(battery, "Capacity") * count.max() / 100
        least = bundle.first(battery, "Min SoC") * per_cent
        most = bundle.first(battery, "Max SoC", 100) * per_cent
        initial = bundle.first(battery, "Initial SoC") * per_cent
        bundle.note("initial_level", name, not least <= initial <= most)
        builder.wide["availability"][name] = discharge
        builder.add(
            "units",
            unit=name,
            bus=bundle.only(battery, "Nodes").name,
            technology="battery",
            p_max_mw=discharge.max(),
            variable_cost=bundle.get(battery, "VO&M Charge"),
        )
        builder.add(
            "storage",
            unit=name,
            energy_mwh=most,
            min_energy_mwh=least,
            charge_mw=np.where(np.isnan(charge), discharge, charge),
            charge_efficiency=bundle.first(battery, "Charge Efficiency", 100) / 100,
            discharge_efficiency=bundle.first(battery, "Discharge Efficiency", 100) / 100,
            initial_mwh=min(max(initial, least), most),
            end_mwh=least,
        )


def add_fuel_limits(bundle: Bundle, builder: CaseBuilder) -> None:
    """Add each gas week's limit, in proportion to the hours of it that the period holds."""
    assert bundle.db.model
    horizon = bundle.only(bundle.db.model, "Horizon")
    # PLEXOS counts weekdays from Sunday = 1; 0 starts the weeks with the horizon.
    weekday = int(bundle.db.attribute(horizon, "Week Beginning", 0))
    start = bundle.period.start
    days_in = (start.isoweekday() + 1 - weekday) % 7 if weekday else 0
    week = (np.arange(bundle.period.hours) + days_in * 24 + start.hour) // 168
    burnt = {row.get("fuel") for row in builder.rows["units"]}
    for fuel in (fuel for fuel in bundle.db.objects("Fuel") if fuel.name in burnt):
        limit = bundle.get(fuel, "Max Offtake Week", np.inf) * THOUSAND
        for hours in (np.flatnonzero(week == index) for index in np.unique(week)):
            if np.isfinite(limit[hours[0]]):
                builder.add(
                    "fuel_limits",
                    fuel=fuel.name,
                    start=bundle.times[hours[0]],
                    end=bundle.times[hours[-1]] + timedelta(hours=1),
                    max_offtake=round(limit[hours[0]] * len(hours) / 168, 6),
                )


def usable_mw(builder: CaseBuilder) -> dict[str, np.ndarray]:
    """Return each unit's availability, with zero where it is below its minimum or has no fuel."""
    fuelled: dict[str, np.ndarray] = defaultdict(lambda: np.ones(builder.period.hours, bool))
    for limit in builder.rows["fuel_limits"]:
        if limit["max_offtake"] == 0:
            fuelled[limit["fuel"]][builder.hours_of(limit)] = False
    usable = {}
    for unit in builder.rows["units"]:
        available = builder.wide["availability"][unit["unit"]]
        runs = (available >= unit.get("p_min_mw", 0)) | (unit.get("fixed_mw", 0) > 0)
        if unit.get("fuel") in fuelled:
            runs &= fuelled[unit["fuel"]] | (unit["heat_rate"] == 0)
        usable[unit["unit"]] = available * runs
    return usable


def _output_range(bundle: Bundle, generator: Object, light: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the available and the minimum output in each hour."""
    name = generator.name
    installed = bundle.get(generator, "Units", 1)
    working = (installed - bundle.get(generator, "Units Out")).clip(0)
    rating = bundle.get(generator, "Rating", np.nan)
    # A unit that its ratings file omits is not in service; one with no rating runs to capacity.
    unrated = 0.0 if bundle.file_of(generator, "Rating") else bundle.get(generator, "Max Capacity")
    rating = np.where(np.isfinite(rating), rating, unrated)
    commit = bundle.get(generator, "Commit", -1)
    available = rating * working * (commit != 0)
    least = held(bundle, generator, "Min Stable Level")
    fixed = bundle.get(generator, "Fixed Load")
    available = np.where(fixed > 0, np.minimum(available, fixed), available)
    if light:
        bundle.note("forced_on", name, (commit > 0) & (available > 0))
        bundle.note("fixed_load", name, (fixed > 0) & (available > 0))
        least = np.where(fixed > 0, np.minimum(least, available), least)
    if bundle.db.children(generator, "Fuels"):
        for tank in bundle.db.children(generator, "Head Storage"):
            stocked = (
                bundle.first(tank, "Initial Volume") + bundle.get(tank, "Natural Inflow").sum()
            )
            bundle.note("gas_tank" if stocked > 0 else "empty_gas_tank", name)
            available = available * (stocked > 0)
    return available, least


def _technology(generator: Object, fuel: str | None) -> str:
    for word, technology in _BY_CATEGORY.items():
        if word in generator.category.casefold():
            return technology
    return _BY_FUEL.get((fuel or "").split("_")[0].casefold(), "thermal")


@dataclass(frozen=True)
class Drop:
    """The hour from which the operator's files give most units no minimum output."""

    hour: int
    time: datetime
    units: int


def find_drop(bundle: Bundle) -> Drop | None:
    """Find the hour in which most units that have a minimum output lose it for good."""
    minimums = [bundle.get(unit, "Min Stable Level") for unit in bundle.db.objects("Generator")]
    hours = bundle.period.hours
    ends = [np.flatnonzero(mw > _NONE)[-1] + 1 for mw in minimums if (mw > _NONE).any()]
    losing = np.bincount(np.array(ends, int), minlength=hours)[:hours]
    hour = int(losing.argmax())
    if losing[hour] <= len(ends) / 2:
        return None
    return Drop(hour, bundle.times[hour], int(losing[hour]))


def held(bundle: Bundle, generator: Object, name: str) -> np.ndarray:
    """Return a property, repeating the day before the drop if minimums are to be held."""
    values = bundle.get(generator, name)
    if bundle.held_from is not None:
        repeat_last_day(values, bundle.held_from)
    return values


def repeat_last_day(values: np.ndarray, hour: int) -> None:
    """Overwrite the values near zero from `hour` on with those of the day before it."""
    repeated = np.resize(values[max(hour - _DAY, 0) : hour], len(values) - hour)
    values[hour:] = np.where(values[hour:] <= _NONE, repeated, values[hour:])
