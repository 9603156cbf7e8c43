"""Overrides of a forecast's demand and fuel prices."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.names import quoted
from sscc_competition.case.overrides.editor import (
    CaseEditor,
    Change,
    OverrideError,
    Selection,
    check_known,
    names,
    with_hourly,
)
from sscc_competition.case.toml_file import Section


def scale_demand(section: Section) -> Change:
    """Multiply the demand of some buses, or of all, by a factor."""
    buses, factor = names(section, "buses", required=False), section.number("factor", positive=True)

    def change(editor: CaseEditor) -> None:
        demand = editor["demand"]
        check_known("buses", buses, demand.columns[1:], "a bus with demand")
        chosen = dict.fromkeys(buses or demand.columns[1:])
        editor.claim("demand of", map(quoted, chosen))
        editor["demand"] = demand.with_columns(demand[bus] * factor for bus in chosen)

    return change


def scale_fuel_cost(section: Section) -> Change:
    """Multiply units' variable and no-load costs, which a case does not part from their fuel."""
    selection, factor = Selection.read(section), section.number("factor", minimum=0)

    def change(editor: CaseEditor) -> None:
        units = selection.units(editor)
        chosen = pl.col("unit").is_in(units)
        costs = (pl.col("variable_cost") != 0) | (pl.col("no_load_cost") != 0)
        if all(editor[table].filter(chosen, costs).is_empty() for table in with_hourly("units")):
            raise OverrideError("", "none of these units has a variable or no-load cost to scale.")
        editor.claim("fuel cost of", map(quoted, units))
        for column in ("variable_cost", "no_load_cost"):
            editor.scale("units", column, chosen, factor)

    return change
