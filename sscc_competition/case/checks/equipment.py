"""Rows that describe equipment which cannot exist, or which the model does not cover."""

from __future__ import annotations

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.checks.findings import Findings, subject
from sscc_competition.case.checks.graphs import loops
from sscc_competition.case.names import quoted
from sscc_competition.case.tables.sheet import ROW

# Table, a column, and the column that it may not exceed.
ORDERED = (
    ("units", "p_min_mw", "p_max_mw"),
    ("water_nodes", "min_volume_dam3", "max_volume_dam3"),
    ("water_nodes", "min_volume_dam3", "initial_volume_dam3"),
    ("water_nodes", "initial_volume_dam3", "max_volume_dam3"),
    ("water_nodes", "end_volume_dam3", "max_volume_dam3"),
    ("waterways", "min_flow_m3s", "max_flow_m3s"),
    ("links", "min_mw", "capacity_mw"),
    ("variables", "lower", "upper"),
    ("storage", "min_energy_mwh", "energy_mwh"),
    ("storage", "min_energy_mwh", "initial_mwh"),
    ("storage", "initial_mwh", "energy_mwh"),
    ("storage", "end_mwh", "energy_mwh"),
)
_NOT_FOR_STORAGE = {
    "units": (
        *("p_min_mw", "no_load_cost", "start_cost", "stop_cost"),
        *("min_up_h", "min_down_h", "must_run"),
        *("fixed_mw", "regulation_min_mw", "regulation_range_mw", "interruptible_mw"),
    ),
    "capabilities": ("offline_mw", "certified_offline_mw"),
}


def check(findings: Findings) -> None:
    for table, low, high in ORDERED:
        _check_order(findings, table, low, high)
    _check_lines(findings)
    _check_offline_reserve(findings)
    _check_storage(findings)
    _check_interruptible_loads(findings)
    _check_water_loops(findings)


def order_message(table: str, high: str) -> str:
    return f"{{low}} is above {high} ({{high}}) for {subject(table)}"


def _check_order(findings: Findings, table: str, low: str, high: str) -> None:
    """Refuse rows whose `low` is above `high`. `periods` checks those that vary by hour."""
    rows = findings[table].filter(pl.col(low) > pl.col(high))
    if rows.height:
        changes = findings[f"{table}_hourly"]
        changes = changes.filter(pl.col(low).is_not_null() | pl.col(high).is_not_null())
        rows = rows.join(changes, rows.columns[0], "anti").with_columns(low=low, high=high)
        findings.refuse(table, rows, low, f"{order_message(table, high)}.")


def _check_lines(findings: Findings) -> None:
    for table in ("lines", "lines_hourly"):
        message = "is zero for line {line}. Give it a small reactance, or merge its two buses."
        findings.refuse(table, findings[table].filter(reactance=0), "reactance", message)
    for table in ("lines", "links"):
        looped = findings[table].filter(pl.col("from_bus") == pl.col("to_bus"))
        findings.refuse(
            table, looped, "to_bus", f"{subject(table)} joins bus {{to_bus}} to itself."
        )


def _check_offline_reserve(findings: Findings) -> None:
    not_up = findings["products"].filter(pl.col("direction") != "up").select("product", "direction")
    for table, column in (
        ("capabilities", "offline_mw"),
        ("capabilities", "certified_offline_mw"),
        ("capabilities_hourly", "offline_mw"),
    ):
        rows = findings[table].filter(pl.col(column) > 0).join(not_up, "product")
        message = "only an up product can be given offline, and {product} is {direction}."
        findings.refuse(table, rows, column, message)


def _check_interruptible_loads(findings: Findings) -> None:
    consumes = pl.col("interruptible_mw") > 0
    names = pl.concat(
        findings[t].filter(consumes).select("unit") for t in ("units", "units_hourly")
    )
    if names.is_empty():
        return
    loads = findings["units"].join(names, "unit", "semi")
    message = "is above zero, but {unit} is an interruptible load. Give its plant a row of its own."
    findings.refuse("units", loads.filter(pl.col("p_max_mw") > 0), "p_max_mw", message)
    rows = findings["capabilities"].join(names, "unit", "semi")
    not_up = rows.join(findings["products"].filter(pl.col("direction") != "up"), "product", "semi")
    message = "{unit} is an interruptible load, which gives only up products."
    findings.refuse("capabilities", not_up, "product", message)
    message = "{unit} is an interruptible load. Give its capability in spinning_mw."
    findings.refuse("capabilities", rows.filter(pl.col("offline_mw") > 0), "offline_mw", message)


def _check_storage(findings: Findings) -> None:
    if findings["storage"].is_empty():
        return

    def stores(table: str) -> pl.DataFrame:
        return findings[table].join(findings["storage"], "unit", "semi")

    for base, columns in _NOT_FOR_STORAGE.items():
        for table in (base, f"{base}_hourly"):
            rows = stores(table)
            for column in (column for column in columns if column in rows):
                message = "is not modelled for storage, which {unit} is. Leave it blank."
                findings.refuse(table, rows.filter(pl.col(column).cast(float) > 0), column, message)
    for table, role in (("turbines", "a turbine"), ("configurations", "a configuration")):
        findings.refuse(
            table, stores(table), "unit", f"{{unit}} is storage, so it cannot be {role}."
        )


def _check_water_loops(findings: Findings) -> None:
    places = {
        (start, end): (table, row)
        for table in ("turbines", "waterways")
        for start, end, row in findings[table].select("from_node", "to_node", ROW).rows()
        if start and end
    }
    for loop in loops(places, limits.PROBLEMS_OF_A_KIND):
        table, row = places[loop[0], loop[1]]
        chain = " → ".join(map(quoted, loop[:12]))
        findings.add(table, f"water runs in a circle: {chain}.", row, "to_node")
