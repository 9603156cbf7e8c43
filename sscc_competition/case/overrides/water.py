"""Overrides of the weather: water values, inflows and available capacity."""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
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

# One figure for all periods, or one for each period by name.
ByPeriod = float | dict[str, float]


def hydrology(section: Section) -> Change:
    """Scale water values and inflows, or replace those of a node."""
    nodes = names(section, "nodes", required=False)
    value_factor = section.number("water_value_factor", None, minimum=0)
    inflow_factor = section.number("inflow_factor", None, minimum=0)
    values, inflows = (_by_node(section.section(key)) for key in ("water_values", "inflows_m3s"))
    scales = "water_value_factor" in section or "inflow_factor" in section
    if not (scales or values or inflows):
        section.problem("", "give water_value_factor, inflow_factor, water_values or inflows_m3s.")
    elif nodes and not scales:
        section.problem("nodes", "narrows a factor, and none is given.")

    def change(editor: CaseEditor) -> None:
        known = editor["water_nodes"]["node"].to_list()
        for key, listed in (("nodes", nodes), ("water_values", values), ("inflows_m3s", inflows)):
            check_known(key, listed, known, "a water node")
        before = editor["inflows"]
        if value_factor is not None:
            _scale_values(editor, list(nodes or known), value_factor)
        if inflow_factor is not None:
            fed = [node for node in editor["inflows"].columns[1:] if node in (nodes or known)]
            if not fed:
                raise OverrideError("inflow_factor", "no node here has an inflow to scale.")
            editor.claim("inflow of", map(quoted, fed))
            _scale_columns(editor, "inflows", fed, inflow_factor)
        for node, value in values.items():
            _set_value(editor, node, _each_period(editor, "water_values", node, value))
        for node, inflow in inflows.items():
            _set_inflow(editor, node, _each_period(editor, "inflows_m3s", node, inflow))
        follow_inflows(editor, before)

    return change


def scale_availability(section: Section) -> Change:
    """Multiply the hourly availability of units, such as run-of-river, wind or solar."""
    selection, factor = Selection.read(section), section.number("factor", minimum=0)

    def change(editor: CaseEditor) -> None:
        listed = editor["units"].filter(
            pl.col("unit").is_in(selection.units(editor)),
            pl.col("unit").is_in(editor["availability"].columns[1:]),
        )
        selection.check_all_in(listed, "has no column in the availability table")
        if listed.is_empty():
            raise OverrideError("", "none of these units has a column in the availability table.")
        editor.claim("availability of", map(quoted, listed["unit"]))
        capacity = dict(editor.capacities().iter_rows())
        table = editor["availability"]
        editor["availability"] = table.with_columns(
            (table[unit] * factor).clip(upper_bound=capacity[unit]) for unit in listed["unit"]
        )

    return change


def _by_node(section: Section) -> dict[str, ByPeriod]:
    def read(node: str) -> ByPeriod:
        if not isinstance(section.raw(node), Mapping):
            return section.number(node, minimum=0)
        periods = section.section(node)
        return {period: periods.number(period, minimum=0) for period in periods}

    return {node: read(node) for node in section}


def _each_period(editor: CaseEditor, key: str, node: str, given: ByPeriod) -> list[float]:
    periods = [period.name for period in editor.settings.periods]
    if not isinstance(given, dict):
        return [given] * len(periods)
    check_known(key, given, periods, "a period")
    if missing := [period for period in periods if period not in given]:
        raise OverrideError(
            key, f"{quoted(node)} has no figure for the period {quoted(missing[0])}."
        )
    return [given[period] for period in periods]


def _scale_columns(editor: CaseEditor, table: str, columns: list[str], factor: float) -> None:
    editor[table] = editor[table].with_columns(editor[table][name] * factor for name in columns)


def _scale_values(editor: CaseEditor, nodes: list[str], factor: float) -> None:
    chosen = pl.col("node").is_in(nodes)
    valued = [
        node
        for table in with_hourly("water_nodes")
        for node in editor[table].filter(chosen, pl.col("water_value") > 0)["node"]
    ]
    if not valued:
        raise OverrideError("water_value_factor", "no node here has a water value to scale.")
    editor.claim("water value of", map(quoted, valued))
    editor.scale("water_nodes", "water_value", chosen, factor)


def _set_value(editor: CaseEditor, node: str, values: list[float]) -> None:
    editor.claim("water value of", [quoted(node)])
    named = pl.col("node") == node
    editor.clear_hourly("water_nodes", "water_value", named)
    editor.update("water_nodes", named, water_value=pl.lit(values[0]))
    first_hours = pl.concat(period.times()[:1] for period in editor.settings.periods)
    rows = pl.DataFrame({"node": node, "time": first_hours, "water_value": values})
    rows = _one_per_hour(rows, "water_values", node)
    editor.add("water_nodes_hourly", rows.filter(pl.col("water_value") != values[0]))


def _set_inflow(editor: CaseEditor, node: str, inflows: list[float]) -> None:
    editor.claim("inflow of", [quoted(node)])
    rows = pl.concat(
        pl.DataFrame({"time": period.table_times(), node: inflow})
        for period, inflow in zip(editor.settings.periods, inflows, strict=True)
    )
    rows = _one_per_hour(rows, "inflows_m3s", node)
    others = editor["inflows"].select(name for name in editor["inflows"] if name.name != node)
    editor["inflows"] = rows.join(others, on="time", how="left")


def _one_per_hour(rows: pl.DataFrame, key: str, node: str) -> pl.DataFrame:
    rows = rows.unique(maintain_order=True)
    if rows["time"].is_duplicated().any():
        raise OverrideError(
            key, f"periods that share an hour need the same figure for {quoted(node)}."
        )
    return rows


def follow_inflows(editor: CaseEditor, before: pl.DataFrame) -> None:
    """Scale each fixed output with no reservoir above it by its inflows' change from `before`."""
    fixed = _where(editor, "units", "unit", "fixed_mw")
    reservoirs = _where(editor, "water_nodes", "node", "max_volume_dam3")
    for unit, intake in editor["turbines"].select("unit", "from_node").rows():
        if unit in fixed and (above := _upstream(editor, intake)).isdisjoint(reservoirs):
            old, new = _total(before, above), _total(editor["inflows"], above)
            ratios = new.join(old, on="time", suffix="_old").filter(pl.col("flow_old") > 0)
            ratios = ratios.select("time", ratio=pl.col("flow") / pl.col("flow_old"))
            if (ratios["ratio"] != 1).any():
                _scale_output(editor, unit, ratios)


def _where(editor: CaseEditor, table: str, key: str, column: str) -> set[str]:
    """The things whose `column` is above zero in some hour."""
    tables = (editor[name].filter(pl.col(column) > 0) for name in with_hourly(table))
    return {thing for rows in tables for thing in rows[key]}


def _upstream(editor: CaseEditor, node: str) -> set[str]:
    ways = pl.concat(editor[t].select("from_node", "to_node") for t in ("waterways", "turbines"))
    nodes = {node}
    while more := set(ways.filter(pl.col("to_node").is_in(nodes))["from_node"]) - nodes:
        nodes |= more
    return nodes


def _total(inflows: pl.DataFrame, nodes: set[str]) -> pl.DataFrame:
    columns = [column for column in inflows.get_columns()[1:] if column.name in nodes]
    return inflows.select("time", flow=pl.sum_horizontal(0.0, *columns))


def _scale_output(editor: CaseEditor, unit: str, ratios: pl.DataFrame) -> None:
    settings, hours = editor.settings, []
    for span in (*settings.periods, *([settings.year] if settings.year else [])):
        own = Arrays(Case(settings, editor.tables), span.with_lookahead()).units.sel(unit=unit)
        held = own["available_mw"].where(own["fixed_mw"] > 0, 0.0).values
        hours.append(pl.DataFrame({"time": span.table_times(), "fixed_mw": held}))
    rows = pl.concat(hours).unique("time").join(ratios, on="time", how="left")
    scaled = pl.col("fixed_mw") * pl.col("ratio").fill_null(1.0)
    editor.clear_hourly("units", "fixed_mw", pl.col("unit") == unit)
    editor.add("units_hourly", rows.select("time", scaled, unit=pl.lit(unit)))
