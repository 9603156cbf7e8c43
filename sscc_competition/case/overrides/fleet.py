"""Overrides that add or remove units."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.names import quoted
from sscc_competition.case.overrides.draft import Change, Draft, Refusal, check_known, with_hourly
from sscc_competition.case.overrides.selection import Owner, Selection, names
from sscc_competition.case.schema import TABLES
from sscc_competition.case.toml_file import Section


def battery(section: Section) -> Change:
    """A battery that starts and ends each period half full, alone or in a hybrid plant."""
    unit, owner = section.text("unit"), Owner.read(section, "firm")
    bus, beside = section.text("bus", None), section.text("beside", None)
    injection = section.number("injection_mw", None, positive=True)
    power = section.number("power_mw", positive=True)
    energy = section.number("energy_mwh", positive=True)
    one_way = section.number("round_trip_efficiency", 0.85, positive=True, maximum=1) ** 0.5
    products = names(section, "products", required=False)
    supplies = {
        "spinning_mw": section.number("reserve_mw", power, positive=True),
        "cost": section.number("cost", 0.0, minimum=0),
    }
    if ("bus" in section) == ("beside" in section):
        section.problem("", "give its bus, or the unit it stands beside, and not both.")
    elif "injection_mw" in section and "beside" not in section:
        section.problem("injection_mw", "limits a hybrid plant, so it needs beside.")

    def change(draft: Draft) -> None:
        draft.claim("new unit", [quoted(unit)])
        if unit in draft["units"]["unit"]:
            raise Refusal("unit", f"{quoted(unit)} is already a unit.")
        owner.check(draft)
        wanted = draft.products("products", products)
        place = _hybrid(draft, beside, injection) if beside else _at_bus(draft, str(bus))
        sized = {"p_max_mw": power, "variable_cost": 0.0, "technology": "battery"}
        draft.add("units", [{"unit": unit, "firm": owner.name, **place, **sized}])
        losses = {"charge_efficiency": one_way, "discharge_efficiency": one_way}
        stored = {"energy_mwh": energy, "initial_mwh": energy / 2}
        draft.add("storage", [{"unit": unit, **stored, **losses}])
        draft.add("capabilities", [{"unit": unit, "product": k, **supplies} for k in wanted])

    return change


def retirement(section: Section) -> Change:
    """The units leave every table, with the machines, plants and fuel limits only they used."""
    selection = Selection.read(section)

    def change(draft: Draft) -> None:
        retired = selection.units(draft)
        _let_water_pass(draft, retired)
        for table in TABLES.values():
            if "unit" in table.dtypes():
                draft[table.name] = draft[table.name].filter(~pl.col("unit").is_in(retired))
        kept = [column for column in draft["availability"] if column.name not in retired]
        draft["availability"] = pl.DataFrame(kept) if kept[1:] else pl.DataFrame(kept).clear()
        for table_name, column, users in (
            ("machines", "machine", "configurations"),
            ("plants", "plant", "units"),
            ("fuel_limits", "fuel", "units"),
        ):
            for name in with_hourly(table_name):
                draft[name] = draft[name].join(draft[users], on=column, how="semi")

    return change


def _at_bus(draft: Draft, bus: str) -> dict[str, str]:
    lines = draft["lines"]
    buses = {*draft["demand"].columns[1:], *draft["units"]["bus"]}
    check_known("bus", [bus], {*buses, *lines["from_bus"], *lines["to_bus"]}, "a bus")
    return {"bus": bus}


def _hybrid(draft: Draft, beside: str, injection: float | None) -> dict[str, str]:
    """Share the connection of `beside`, which by default carries that unit's capacity."""
    check_known("beside", [beside], set(draft["units"]["unit"]), "a unit")
    named = pl.col("unit") == beside
    host = draft["units"].row(by_predicate=named, named=True)
    plant = host["plant"] or beside
    if not host["plant"]:
        draft.update("units", named, plant=pl.lit(plant))
        draft.add("plants", [{"plant": plant, "injection_mw": host["p_max_mw"]}])
    if injection is not None:
        draft.claim("injection limit of", [quoted(plant)])
        draft.update("plants", pl.col("plant") == plant, injection_mw=pl.lit(injection))
        draft.clear_hourly("plants", "injection_mw", pl.col("plant") == plant)
    return {"bus": host["bus"], "plant": plant}


def _let_water_pass(draft: Draft, retired: list[str]) -> None:
    """The river still runs where a turbine stood."""
    turbines = draft["turbines"].filter(pl.col("unit").is_in(retired))
    bypass = pl.format("{} (bypass)", "unit")
    draft.add("waterways", turbines.select("from_node", "to_node", waterway=bypass))
