"""A case's units and their owners, and how a generator becomes one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sscc_competition.case.names import NO_OWNER, did_you_mean, quoted
from sscc_competition.importers.assemble import CaseBuilder, Row
from sscc_competition.importers.ownership import Ownership, read_ownership
from sscc_competition.importers.pypsa.side_constraints import (
    Term,
    add_ramps,
    constrain,
    marginal_cost,
    multiplied,
    ramp_limits,
)
from sscc_competition.importers.pypsa.source import ROUNDING, Element, Source

_COMMITMENT_COSTS = {
    "no_load_cost": "stand_by_cost",
    "start_cost": "start_up_cost",
    "stop_cost": "shut_down_cost",
}


@dataclass(frozen=True)
class Unit:
    """An imported unit. A global constraint counts `drawn` plus `initial`, in PyPSA's units."""

    element: Element
    name: str
    drawn: tuple[Term, ...] = ()
    initial: float = 0.0


def add_unit(
    builder: CaseBuilder,
    element: Element,
    name: str,
    size: float,
    available: np.ndarray,
    **columns: Any,
) -> None:
    """Add a unit. `size` and `available` are in MW, which is PyPSA's power times its `sign`."""
    builder.wide["availability"][name] = available
    builder.add(
        "units",
        unit=name,
        bus=element.bus(),
        technology=str(element["carrier"]).strip() or "other",
        p_max_mw=max(size, available.max(), np.max(columns.get("p_min_mw", 0.0))),
        **columns,
    )


def add_generator(builder: CaseBuilder, generator: Element, name: str, unlimited_mw: float) -> Unit:
    """Add a generator as a unit. `unlimited_mw` stands for an infinite capacity."""
    size, sign = generator.size("p_nom"), generator["sign"]
    power = [Term("output", name, 1 / sign)]
    cost, floor, ceiling = marginal_cost(builder, generator, power)
    least, most, fixed = generator.power_range(size)
    least, most = np.maximum(least, floor), np.minimum(most, ceiling)
    for attribute, lowest in (("p_min_pu", np.where(np.isnan(fixed), least, 0)), ("p_set", fixed)):
        if (lowest < -ROUNDING).any():
            generator.refuse(attribute, "generators that consume", "output is never below zero")
    least, most, fixed = (sign * values.clip(0) for values in (least, most, fixed))
    if np.isinf(most).any() or np.isinf(size):
        unlimited_mw = max(unlimited_mw, np.nan_to_num(fixed).max())
        generator.assume(
            f"unlimited, so given {unlimited_mw:,.0f} MW, more than the network can take"
        )
    available = np.where(fixed == 0, 0.0, np.where(np.isinf(most), unlimited_mw, most))
    row: Row = {"variable_cost": cost / sign, "fixed_mw": np.nan_to_num(fixed), "p_min_mw": least}
    if generator["committable"]:
        row |= _commitment(builder, generator, size, power)
    else:
        row["p_min_mw"] = np.minimum(least, available)
        row["must_run"] = row["p_min_mw"] > 0
        is_steady = bool(available.all() and not np.ptp(least) and np.isnan(fixed).all())
        row |= _ramps(builder, generator, size, power, is_steady)
    energy = multiplied(generator.source.weighting("generators"), power)
    row |= _energy_limits(builder, generator, name, energy)
    add_unit(builder, generator, name, size * sign if size < np.inf else 0.0, available, **row)
    return Unit(generator, name, tuple(energy))


def _commitment(builder: CaseBuilder, generator: Element, size: float, power: list[Term]) -> Row:
    if generator["p_nom_mod"] not in (0, size):
        generator.refuse("p_nom_mod", "units that start module by module", "it starts as one")
    row: Row = {}
    for column, attribute in _COMMITMENT_COSTS.items():
        cost = generator.hourly(attribute)
        if (cost < 0).any():
            generator.refuse(attribute, "negative costs of commitment", "they are zero")
        # PyPSA weights the cost of running, but not that of starting or stopping.
        weight = 1.0 if column == "no_load_cost" else generator.source.period.weight
        row[column] = cost.clip(0) / weight
    # A time off overrules the time on, whose default is 1.
    was_on = generator["down_time_before"] == 0 and generator["up_time_before"] > 0
    on = [Term("commitment", power[0].object)]
    if not generator["p_nom_extendable"]:
        add_ramps(builder, generator, size, power, on, was_on)
    else:
        for side in ("up", "down"):
            if np.isfinite(ramp_limits(generator, side, size)[0]).any():
                what = "ramps of generators that are both committable and extendable"
                generator.refuse(f"ramp_limit_{side}", what)
    return row | {
        "min_up_h": generator["min_up_time"],
        "min_down_h": generator["min_down_time"],
        "initial_on": float(was_on),
        "initial_hours": generator["up_time_before" if was_on else "down_time_before"] or None,
    }


def _ramps(
    builder: CaseBuilder, generator: Element, size: float, power: list[Term], is_steady: bool
) -> Row:
    """Write ramps as columns where that equals PyPSA's rule, and otherwise as side constraints.

    A case's own ramps give way at an outage or a jump in the least output. PyPSA's do not.
    """
    up, down = (ramp_limits(generator, side, size)[0] for side in ("up", "down"))
    if np.isnan([up, down]).all():
        return {}
    sign, before = generator["sign"], generator["p_init"]
    is_constant = all(np.isnan(limit).all() or np.ptp(limit) == 0 for limit in (up, down))
    if is_steady and is_constant and not (before < 0 or before > size):
        limits = {"ramp_up_mw_per_h": up[0], "ramp_down_mw_per_h": down[0], "initial_mw": before}
        return {column: value * sign for column, value in limits.items()}
    add_ramps(builder, generator, size, power)
    return {}


def _energy_limits(builder: CaseBuilder, generator: Element, name: str, energy: list[Term]) -> Row:
    least, most = generator["e_sum_min"], generator["e_sum_max"]
    generator.check("e_sum_min", least > most or least == np.inf, "is above e_sum_max.")
    if least > 0:
        constrain(builder, generator, "e_sum_min", energy, "at_least", least, "period")
    if np.isinf(most):
        return {}
    start, hours = builder.period.start, timedelta(hours=builder.period.hours)
    builder.add("fuel_limits", fuel=name, start=start, end=start + hours, max_offtake=most)
    return {"fuel": name, "heat_rate": energy[0].coefficient}


def add_owners(
    source: Source,
    builder: CaseBuilder,
    units: Sequence[Unit],
    owners_file: str | Path | None,
    owner_column: str | None,
) -> list[str]:
    """Give each unit its firm, and return the units that are left with no owner."""
    column = owner_column or "owner"
    static = {unit.name: unit.element.static for unit in units}
    columns = {str(name) for values in static.values() for name in values}
    if units and column not in columns and (owner_column or not owners_file):
        source.findings.wrong(
            "generators",
            f"there is no column {quoted(column)}.{did_you_mean(column, columns)}"
            " Name the column with --owner-column, or give a table with --owners.",
        )
    table = read_ownership(Path(owners_file), static) if owners_file and units else Ownership()
    ownerless = []
    for row in builder.rows["units"]:
        unit = row["unit"]
        firm = table.owners[unit].name if unit in table.owners else _text(static[unit].get(column))
        row |= {"firm": firm or NO_OWNER + unit, "owner_known": bool(firm)}
        row["owner_source"] = table.owners[unit].source if unit in table.owners else None
        if not firm:
            ownerless.append(unit)
    for firm, group in table.groups.items():
        if firm != group.name:
            builder.add("firms", firm=firm, group=group.name, group_source=group.source)
    if ownerless:
        source.findings.assumed["Units with no owner, each counted as a firm of its own"] = (
            ownerless
        )
    return ownerless


def _text(owner: object) -> str:
    # A column of codes with one blank turns into floats, and 7.0 must not compete with 7.
    if isinstance(owner, float) and owner.is_integer():
        return str(int(owner))
    text = "" if pd.isna(owner) else str(owner).strip()
    # A missing owner comes back from PyPSA's files as the text "nan".
    return "" if text == "nan" else text
