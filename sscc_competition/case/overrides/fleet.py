"""Overrides that add or remove units."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.names import quoted
from sscc_competition.case.overrides.dates import hours_around, read_date, take_out
from sscc_competition.case.overrides.editor import (
    CaseEditor,
    Change,
    OverrideError,
    Owner,
    Selection,
    check_known,
    names,
    with_hourly,
)
from sscc_competition.case.overrides.side_constraints import remove_terms
from sscc_competition.case.overrides.supply import interruptible_loads
from sscc_competition.case.schema import TABLES
from sscc_competition.case.schema.side_constraints import QUANTITIES
from sscc_competition.case.toml_file import Section


def battery(section: Section) -> Change:
    """Add a battery that starts and ends each period half full, alone or in a hybrid plant."""
    unit, owner = section.text("unit"), Owner.read(section, "firm")
    bus, beside = section.text("bus", None), section.text("beside", None)
    injection = section.number("injection_mw", None, positive=True)
    power = section.number("power_mw", positive=True)
    storage, date = read_storage(section), read_date(section)
    products = names(section, "products", required=False)
    supplies = {
        "spinning_mw": section.number("reserve_mw", power, positive=True),
        "cost": section.number("cost", 0.0, minimum=0),
    }
    if ("bus" in section) == ("beside" in section):
        section.problem("", "give its bus, or the unit it stands beside, and not both.")
    elif "injection_mw" in section and "beside" not in section:
        section.problem("injection_mw", "limits a hybrid plant, so it needs beside.")

    def change(editor: CaseEditor) -> None:
        check_new(editor, unit, owner)
        wanted = editor.products("products", products)
        place = _hybrid(editor, beside, injection) if beside else at_bus(editor, str(bus))
        sized = {"p_max_mw": power, "variable_cost": 0.0, "technology": "battery"}
        editor.add("units", [{"unit": unit, "firm": owner.name, **place, **sized}])
        editor.add("storage", [{"unit": unit, **storage}])
        editor.add("capabilities", [{"unit": unit, "product": k, **supplies} for k in wanted])
        if date:
            take_out(editor, [unit], hours_around(editor, date)[0])

    return change


def read_storage(section: Section) -> dict[str, float]:
    """Read a battery's energy and losses, as its row of `storage`. It starts half full."""
    energy = section.number("energy_mwh", positive=True)
    one_way = section.number("round_trip_efficiency", 0.85, positive=True, maximum=1) ** 0.5
    losses = {"charge_efficiency": one_way, "discharge_efficiency": one_way}
    return {"energy_mwh": energy, "initial_mwh": energy / 2, **losses}


def demand_response(section: Section) -> Change:
    """Make part of a bus's demand an interruptible load. The demand table stays as it is."""
    unit, owner, bus = section.text("unit"), Owner.read(section, "firm"), section.text("bus")
    consumed = section.number("consumed_mw", None, positive=True)
    share = section.number("share_of_demand", None, positive=True, maximum=1)
    products = names(section, "products")
    reserve = section.number("reserve_mw", None, positive=True)
    cost, date = section.number("cost", 0.0, minimum=0), read_date(section)
    if ("consumed_mw" in section) == ("share_of_demand" in section):
        section.problem("", "give consumed_mw or share_of_demand, and not both.")

    def change(editor: CaseEditor) -> None:
        check_new(editor, unit, owner)
        wanted, demand = editor.products("products", products), editor["demand"]
        up = editor["products"].filter(direction="up")["product"]
        if others := [product for product in wanted if product not in up]:
            raise OverrideError(
                "products", f"a load gives only up products, unlike {quoted(others[0])}."
            )
        check_known("bus", [bus], demand.columns[1:], "a bus with demand")
        drawn = demand[bus].clip(lower_bound=0).to_numpy()
        if not drawn.any():
            raise OverrideError("bus", f"{quoted(bus)} has no demand in any hour.")
        usual = largest = consumed
        if share is not None:
            # The mean serves the hours of Test 1's year that the demand table leaves out.
            usual, largest = share * drawn.mean(), share * drawn.max()
            hourly = {"unit": unit, "time": demand["time"], "interruptible_mw": share * drawn}
            editor.add("units_hourly", pl.DataFrame(hourly))
        load = {"technology": "demand response", "p_max_mw": 0.0, "variable_cost": 0.0}
        place = {"unit": unit, "firm": owner.name, "bus": bus}
        editor.add("units", [{**place, **load, "interruptible_mw": usual}])
        supplies = {"spinning_mw": reserve or largest, "cost": cost}
        editor.add("capabilities", [{"unit": unit, "product": k, **supplies} for k in wanted])
        if date:
            take_out(editor, [unit], hours_around(editor, date)[0])

    return change


def retirement(section: Section) -> Change:
    """Remove units from every table, with their terms and whatever only they used.

    With a date they stay in the tables, and have no availability from then on.
    """
    selection, date = Selection.read(section), read_date(section)

    def change(editor: CaseEditor) -> None:
        retired, before = selection.units(editor), _objects(editor)
        editor.claim("retirement date of", (quoted(unit) for unit in retired if date))
        bypasses = _let_water_pass(editor, retired)
        if date:
            earlier, later = hours_around(editor, date)
            take_out(editor, [unit for unit in retired if unit in before["units"]], later)
            closed = bypasses.join(earlier.to_frame(), how="cross").with_columns(max_flow_m3s=0.0)
            editor.add("waterways_hourly", closed)
            return
        for table in TABLES.values():
            if "unit" in table.dtypes():
                editor[table.name] = editor[table.name].filter(~pl.col("unit").is_in(retired))
        kept = [column for column in editor["availability"] if column.name not in retired]
        editor["availability"] = pl.DataFrame(kept) if kept[1:] else pl.DataFrame(kept).clear()
        for table_name, column, users in (
            ("machines", "machine", "configurations"),
            ("plants", "plant", "units"),
            ("fuel_limits", "fuel", "units"),
        ):
            for name in with_hourly(table_name):
                editor[name] = editor[name].join(editor[users], on=column, how="semi")
        left = _objects(editor)
        gone = (
            (pl.col("quantity") == quantity) & pl.col("object").is_in(before[table] - left[table])
            for quantity, table in QUANTITIES.items()
            if table in left
        )
        remove_terms(editor, pl.any_horizontal(gone))

    return change


def check_new(editor: CaseEditor, unit: str, owner: Owner | None) -> None:
    editor.claim("new unit", [quoted(unit)])
    if unit in editor["units"]["unit"]:
        raise OverrideError("unit", f"{quoted(unit)} is already a unit.")
    if owner:
        owner.check(editor)


def _objects(editor: CaseEditor) -> dict[str, set[str]]:
    """What a term can name and a retirement can remove, by the table that declares it."""
    units = set(editor["units"]["unit"])
    fuels = set(editor["units"]["fuel"].drop_nulls())
    machines = set(editor["machines"]["machine"])
    return {"units": units, "storage": units, "fuels": fuels, "machines": machines}


def at_bus(editor: CaseEditor, bus: str) -> dict[str, str]:
    ends = (editor[table][end] for table in ("lines", "links") for end in ("from_bus", "to_bus"))
    buses = set(editor["demand"].columns[1:]).union(editor["units"]["bus"], *ends)
    check_known("bus", [bus], buses, "a bus")
    return {"bus": bus}


def _hybrid(editor: CaseEditor, beside: str, injection: float | None) -> dict[str, str]:
    """Share the connection of `beside`, which by default carries that unit's capacity."""
    check_known("beside", [beside], set(editor["units"]["unit"]), "a unit")
    if beside in interruptible_loads(editor)["unit"]:
        raise OverrideError(
            "beside", f"{quoted(beside)} is a load. Give the battery a bus instead."
        )
    named = pl.col("unit") == beside
    host = editor["units"].row(by_predicate=named, named=True)
    plant = host["plant"] or beside
    if not host["plant"]:
        editor.update("units", named, plant=pl.lit(plant))
        editor.add("plants", [{"plant": plant, "injection_mw": host["p_max_mw"]}])
    if injection is not None:
        editor.claim("injection limit of", [quoted(plant)])
        editor.update("plants", pl.col("plant") == plant, injection_mw=pl.lit(injection))
        editor.clear_hourly("plants", "injection_mw", pl.col("plant") == plant)
    return {"bus": host["bus"], "plant": plant}


def _let_water_pass(editor: CaseEditor, retired: list[str]) -> pl.DataFrame:
    """Put a waterway where each retired turbine stood, so that the river runs. Returns them."""
    turbines = editor["turbines"].filter(pl.col("unit").is_in(retired))
    bypass = pl.format("{} (bypass)", "unit")
    rows = turbines.select("from_node", "to_node", waterway=bypass)
    # An earlier retirement, on a date, may have left one that is closed until then.
    for table in with_hourly("waterways"):
        editor[table] = editor[table].join(rows, on="waterway", how="anti")
    editor.add("waterways", rows)
    return rows.select("waterway")
