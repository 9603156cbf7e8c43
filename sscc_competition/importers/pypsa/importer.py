"""A PyPSA network becomes a case with reserve tables to fill in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from sscc_competition.case.case import Case, Penalties, Settings
from sscc_competition.case.load import build_case
from sscc_competition.case.names import folded, quoted
from sscc_competition.errors import InputError, Problem
from sscc_competition.importers.assemble import CaseBuilder, assemble
from sscc_competition.importers.pypsa.findings import notes_text, short_notes
from sscc_competition.importers.pypsa.global_constraints import add_global_constraint
from sscc_competition.importers.pypsa.grid import add_branches, add_link
from sscc_competition.importers.pypsa.source import Element, Source, screened_elements
from sscc_competition.importers.pypsa.storage import add_storage_unit, add_store, wasting_may_pay
from sscc_competition.importers.pypsa.units import Unit, add_generator, add_owners
from sscc_competition.importers.result import NOTES_FILE, Imported

_TEMPLATE = {"Reserve+": "up", "Reserve-": "down"}
_LEAST_PENALTY = 10_000.0
_LEAST_SHARE_DELIVERED = 0.01


def import_pypsa(
    network: Any,
    *,
    owners_file: str | Path | None = None,
    owner_column: str | None = None,
    drop_unsupported: bool = False,
) -> Imported:
    """Turn a PyPSA network into a case, with reserve tables to fill in.

    Args:
        network: A `pypsa.Network`, or any file or folder that PyPSA opens.
        owners_file: A table of each unit's firm. It comes before `owner_column`.
        owner_column: The network's column that names a unit's firm; by default `owner`.
        drop_unsupported: Leave out and note what a case cannot hold, instead of refusing it.

    Example:
        import_pypsa("network.nc", owner_column="company").write("my-case")
    """
    source = Source(network)
    elements, builder = screened_elements(source), CaseBuilder(source.period)
    demand = builder.wide["demand"]
    for load in elements["loads"]:
        demand[load.bus()] = demand.get(load.bus(), 0) - load["sign"] * load.hourly("p_set")
    add_branches(source, builder, [*elements["lines"], *elements["transformers"]])
    for link in elements["links"]:
        add_link(builder, link)
    units = _add_units(builder, elements)
    for limit in elements["global_constraints"]:
        add_global_constraint(builder, limit, units)
    ownerless = add_owners(source, builder, units, owners_file, owner_column)
    source.findings.raise_problems(drop_unsupported)
    if not units:
        raise source.findings.error("has no generators or storage.")
    _declare_buses(source, builder, elements["buses"])
    for product, direction in _TEMPLATE.items():
        builder.add("products", product=product, direction=direction)
        builder.add("requirements", product=product, requirement_mw=0.0)
        for unit in units:
            builder.add("capabilities", unit=unit.name, product=product, spinning_mw=0.0)
    penalty = _penalty(builder)
    name = str(source.network.name or source.findings.file)
    notes = short_notes(source.findings, len(ownerless))
    settings = Settings(name, "EUR", Penalties(*[penalty] * 3), (source.period,), notes=notes)
    case = _checked(source, settings, assemble([builder]))
    return Imported(case, {NOTES_FILE: notes_text(source.findings, penalty)})


def _add_units(builder: CaseBuilder, elements: Mapping[str, list[Element]]) -> list[Unit]:
    def named(component: str) -> list[tuple[Element, str]]:
        for element in elements[component]:
            if element["sign"] <= 0:
                element.refuse("sign", "units whose output is consumption", "the unit is left out")
        kept = (element for element in elements[component] if element["sign"] > 0)
        return [(e, e.source.free_name("units", e.name, e.kind)) for e in kept]

    generators = named("generators")
    may_waste = wasting_may_pay(builder, elements)
    units = [add_storage_unit(builder, *pair, may_waste) for pair in named("storage_units")]
    units += [add_store(builder, *pair) for pair in named("stores")]
    unlimited_mw = _unlimited_mw(builder)
    units += [add_generator(builder, *pair, unlimited_mw) for pair in generators]
    return [unit for unit in units if unit]


def _unlimited_mw(builder: CaseBuilder) -> float:
    """A power of ten that is over twice what demand, storage and links' losses can take."""
    taken = sum(np.abs(demand).max() for demand in builder.wide["demand"].values())
    for row in builder.rows["storage"]:
        taken += np.max(row["charge_mw" if "charge_mw" in row else "energy_mwh"])
    delivered = 1.0
    for link in builder.rows["links"]:
        kept = min(np.min(link.get("efficiency", 1.0)), 1.0)
        if np.isfinite(link["capacity_mw"]).all():
            taken += link["capacity_mw"].max() * (1 - kept)
        else:
            delivered = max(delivered * kept, _LEAST_SHARE_DELIVERED)
    return float(10 ** np.ceil(np.log10(2 * max(taken, 1.0) / delivered)))


def _declare_buses(source: Source, builder: CaseBuilder, buses: list[Element]) -> None:
    """Give each lone or like-named bus a column of demand, so no check takes it for a typo."""
    branches = (*builder.rows["lines"], *builder.rows["links"])
    joined = {row[end] for row in branches for end in ("from_bus", "to_bus")}
    used = joined | {row["bus"] for row in builder.rows["units"]} | set(builder.wide["demand"])
    spellings = Counter(map(folded, used))
    for bus in used:
        if bus not in joined or spellings[folded(bus)] > 1 or not builder.wide["demand"]:
            builder.wide["demand"].setdefault(bus, np.zeros(source.period.hours))
    for element in buses:
        if element["carrier"] not in ("AC", "DC") and source.buses[element.name] in used:
            element.assume("neither AC nor DC, but their loads and units count as electricity")


def _penalty(builder: CaseBuilder) -> float:
    """Ten times the dearest MWh, so that shedding load is never the cheaper way."""
    costs = [row.get("cost", 0.0) for row in (*builder.rows["links"], *builder.rows["variables"])]
    for row in builder.rows["units"]:
        running = sum(row.get(column, 0.0) for column in ("start_cost", "no_load_cost"))
        costs.append(np.abs(row["variable_cost"]) + running / max(row["p_max_mw"], 1.0))
    return max(_LEAST_PENALTY, 10 * max(float(np.abs(cost).max()) for cost in costs))


def _checked(source: Source, settings: Settings, tables: dict[str, pl.DataFrame]) -> Case:
    """Build the case, and restate its problems in terms of the network."""

    def restated(problem: Problem) -> Problem:
        table = tables.get(Path(problem.file).stem)
        message = problem.message.replace("the table firms", "a table given with --owners")
        # The rest is advice on editing a case.
        message = message.partition(" Set must_run")[0]
        place = problem.column
        if table is not None and table.columns[0] != "time" and (problem.row or 0) > 1:
            place = f"{quoted(table[(problem.row or 0) - 2, 0])}, as its {problem.column}"
        return Problem(source.findings.file, message, column=place)

    try:
        return build_case(settings, tables)
    except InputError as error:
        raise InputError(map(restated, error.problems)) from None
