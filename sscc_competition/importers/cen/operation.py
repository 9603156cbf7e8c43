"""Operating limits of units, lines and fuels, which the light model leaves out."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder, Row
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.database import Object
from sscc_competition.importers.cen.rules import Term
from sscc_competition.importers.cen.units import THOUSAND, usable_mw

_MINUTES = 60


def add_operating_limits(bundle: Bundle, builder: CaseBuilder) -> None:
    """Add forced output, ramps, battery cycles, resistances and daily fuel limits."""
    for generator, unit in _rows(bundle, builder, "Generator", "units"):
        _force(bundle, generator, unit, builder.wide["availability"][generator.name])
        for side in ("Up", "Down"):
            ramp = bundle.first(generator, f"Max Ramp {side}", np.inf) * _MINUTES
            if ramp < unit["p_max_mw"]:
                unit[f"ramp_{side.lower()}_mw_per_h"] = ramp
                _start_from_initial_output(bundle, generator, unit)
    for battery, storage in _rows(bundle, builder, "Battery", "storage"):
        storage["cycles_per_day"] = bundle.first(battery, "Max Cycles Day", np.inf)
    for line, row in _rows(bundle, builder, "Line", "lines"):
        resistance = bundle.first(line, "Resistance")
        bundle.note("negative_resistance", line.name, resistance < 0)
        row["resistance"] = max(resistance, 0.0)
    _add_daily_fuel_limits(bundle, builder)


def add_regulation_ranges(bundle: Bundle, builder: CaseBuilder) -> None:
    """Add the range of each unit that regulates, where it is narrower than the unit's own."""
    regulating = {row["product"] for row in builder.rows["products"] if row["regulating"]}
    able = {row["unit"] for row in builder.rows["capabilities"] if row["product"] in regulating}
    usable = usable_mw(builder)
    for generator, unit in _rows(bundle, builder, "Generator", "units"):
        least = bundle.get(generator, "Regulation Point")
        width = bundle.get(generator, "Regulation Range", np.inf)
        most = usable[generator.name]
        narrower = (least > unit["p_min_mw"]) | (least + width < most)
        if generator.name in able and (narrower & (most > 0)).any():
            unit |= {"regulation_min_mw": least, "regulation_range_mw": width}


def add_initial_states(bundle: Bundle, builder: CaseBuilder, terms: Collection[Term]) -> None:
    """Add the initial state of the units whose starts, stops or ramps a rule counts."""
    ramps = {term.object for term in terms if term.quantity.startswith("ramp")}
    counted = {term.object for term in terms if term.quantity.endswith(("start", "stop"))}
    for table in ("units", "machines"):
        for generator, row in _rows(bundle, builder, "Generator", table):
            if generator.name in ramps:
                _start_from_initial_output(bundle, generator, row)
            elif generator.name in counted:
                _start_from_initial_state(bundle, generator, row)


def limit_fuel(
    builder: CaseBuilder, fuel: str, start: datetime, end: datetime, most: float
) -> None:
    """Add a fuel limit. Of two limits on the same hours, the lower stays."""
    for row in builder.rows["fuel_limits"]:
        if (row["fuel"], row["start"], row["end"]) == (fuel, start, end):
            row["max_offtake"] = min(row["max_offtake"], most)
            return
    builder.add("fuel_limits", fuel=fuel, start=start, end=end, max_offtake=most)


def _rows(
    bundle: Bundle, builder: CaseBuilder, kind: str, table: str
) -> Iterator[tuple[Object, Row]]:
    """Yield each row of a table with the object of this class that its first column names."""
    for row in builder.rows[table]:
        thing = bundle.db.find(kind, next(iter(row.values())))
        if thing and (kind == "Battery" or row.get("technology") != "battery"):
            yield thing, row


def _force(bundle: Bundle, generator: Object, unit: Row, available: np.ndarray) -> None:
    """Mark the hours in which a unit must run, or must give its fixed load.

    Availability already follows the fixed load, so `fixed_mw` only says in which hours.
    """
    runs = available > 0
    fixed = _where_it_matters(bundle.get(generator, "Fixed Load") > 0, runs)
    forced = _where_it_matters(bundle.get(generator, "Commit", -1) > 0, runs & ~fixed)
    if fixed.any():
        unit["fixed_mw"] = fixed * unit["p_max_mw"]
    if forced.any():
        unit["must_run"] = forced
        lowered = np.minimum(unit["p_min_mw"], available)
        unit["p_min_mw"] = np.where(forced & runs & ~fixed, lowered, unit["p_min_mw"])


def _where_it_matters(flags: np.ndarray, matters: np.ndarray) -> np.ndarray:
    """Return the flags, made constant if the hours that matter allow it, for a shorter table."""
    return np.full_like(flags, matters.any()) if flags[matters].all() else flags & matters


def _start_from_initial_state(bundle: Bundle, generator: Object, row: Row) -> None:
    on = bundle.first(generator, "Initial Units Generating", np.nan)
    if not np.isnan(on):
        row["initial_on"] = float(on > 0)


def _start_from_initial_output(bundle: Bundle, generator: Object, unit: Row) -> None:
    _start_from_initial_state(bundle, generator, unit)
    output = bundle.first(generator, "Initial Generation", np.nan)
    if unit.get("initial_on") != 0 and not np.isnan(output):
        unit["initial_mw"] = min(max(output, 0.0), unit["p_max_mw"])


def _add_daily_fuel_limits(bundle: Bundle, builder: CaseBuilder) -> None:
    """Add each day's limit, in proportion to the hours of that day for which it is given."""
    usable = usable_mw(builder)
    burnt = {row.get("fuel") for row in builder.rows["units"] if usable[row["unit"]].any()}
    for fuel in bundle.db.objects("Fuel"):
        limits = bundle.get(fuel, "Max Offtake Day", np.inf) * THOUSAND
        hours = zip(bundle.times, limits.tolist(), strict=True)
        for (_, limit), run in groupby(hours, lambda hour: (hour[0].date(), hour[1])):
            if limit < np.inf and fuel.name in burnt:
                times = [time for time, _ in run]
                end, most = times[-1] + timedelta(hours=1), round(limit * len(times) / 24, 6)
                limit_fuel(builder, fuel.name, times[0], end, most)


def give_way_to_forced_units(bundle: Bundle, builder: CaseBuilder) -> None:
    """Relax the minimum times and fuel limits that forced units could not keep.

    A unit with nothing available, or no fuel at all, is the one thing that is not forced.
    """
    usable, forced = usable_mw(builder), {}
    burnt: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(builder.period.hours))
    for unit in builder.rows["units"]:
        name, fixed = unit["unit"], unit.get("fixed_mw", 0) > 0
        if "must_run" in unit:
            unit["must_run"] = unit["must_run"] & (usable[name] > 0)
        forced[name] = (usable[name] > 0) & (fixed | unit.get("must_run", False))
        bundle.note("shorter_times", name, _shorten_times(unit, forced[name], usable[name] > 0))
        if unit.get("fuel") and forced[name].any():
            least = np.where(fixed, usable[name], unit["p_min_mw"])
            burnt[unit["fuel"]] += unit["heat_rate"] * least * forced[name]
    for machine in builder.rows["machines"]:
        name = machine["machine"]
        units = [row["unit"] for row in builder.rows["configurations"] if row["machine"] == name]
        must, can = (np.any([hours[u] for u in units], axis=0) for hours in (forced, usable))
        bundle.note("shorter_times", name, _shorten_times(machine, must, can))
    for limit in builder.rows["fuel_limits"]:
        needed = burnt[limit["fuel"]][builder.hours_of(limit)].sum()
        if needed > limit["max_offtake"]:
            bundle.note("more_fuel", limit["fuel"])
            limit["max_offtake"] = math.ceil(needed * 1000) / 1000


def _shorten_times(row: Row, must: np.ndarray, can: np.ndarray) -> bool:
    """If no schedule keeps the minimum times, cut them to those of running whenever it must."""
    up, down = (math.ceil(row.get(name, 0)) for name in ("min_up_h", "min_down_h"))
    if max(up, down) <= 1 or not must.any() or _has_schedule(row, up, down, must, can):
        return False
    stretch = np.cumsum(np.r_[0, np.diff(can)])
    on = can & np.isin(stretch, stretch[must])
    before = bool(on[0] if row.get("initial_on") is None else row["initial_on"])
    runs = [(state, len(list(hours))) for state, hours in groupby([before, *on.tolist()])]
    for state, hours in runs[1:-1]:
        name = "min_up_h" if state else "min_down_h"
        row[name] = min(row[name], hours)
    row["initial_hours"] = None
    return True


def _has_schedule(row: Row, up: int, down: int, must: np.ndarray, can: np.ndarray) -> bool:
    """Whether some schedule keeps the minimum times and runs in every forced hour."""
    least, served = {True: up, False: down}, row.get("initial_hours")
    initial = (True, False) if row.get("initial_on") is None else (bool(row["initial_on"]),)
    ages = dict.fromkeys(initial, math.inf if served is None else served)
    for must_run, can_run in zip(must.tolist(), can.tolist(), strict=True):
        changed = {not state: 1.0 for state, age in ages.items() if age >= least[state]}
        ages = changed | {state: age + 1 for state, age in ages.items()}
        ages = {on: age for on, age in ages.items() if (can_run if on else not must_run)}
    return bool(ages)
