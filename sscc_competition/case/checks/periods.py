"""Faults that appear only once the tables are laid over one another, hour by hour."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
from sscc_competition.case.checks.equipment import ORDERED, order_message
from sscc_competition.case.checks.findings import Findings
from sscc_competition.case.checks.hours import UNTIL
from sscc_competition.case.names import quoted
from sscc_competition.case.schema import TABLES
from sscc_competition.case.tables.sheet import ROW, unlisted
from sscc_competition.case.tables.typed import shown

_DECIDE_MUST_RUN = (
    *("must_run", "min_down_h", "initial_on", "initial_hours"),
    *("fixed_mw", "fuel", "heat_rate"),
)
_ROUNDING = 1e-9
_MW, _TIME = pl.col("interruptible_mw"), pl.col("time")
_ROUNDING_MW = 1e-6


def check(findings: Findings) -> None:
    case = _sound_part(findings)
    pairs = [
        (table, low, high)
        for table, low, high in ORDERED
        if case[table].height and any(case[f"{table}_hourly"][c].count() for c in (low, high))
    ]
    held = case["units"].height and any(
        case[table]["must_run"].any() for table in ("units", "units_hourly")
    )
    for period in findings.settings.periods if pairs or held else ():
        arrays = Arrays(case, period.with_lookahead())
        for table, low, high in pairs:
            _check_order(findings, arrays, table, low, high)
        if held:
            _check_must_run(findings, arrays)
            _check_rival_must_run(findings, arrays)
    _check_availability(findings)


def _sound_part(findings: Findings) -> Case:
    """Return the case without the units, nodes and so on whose values these checks cannot trust."""
    case = findings.case()
    if not findings.problems:
        return case
    tables = dict(case.tables)
    for base in dict.fromkeys(table for table, *_ in ORDERED):
        key = TABLES[base].key[0]
        used = {key, "time", "until", *_DECIDE_MUST_RUN}
        used.update(column for table, *pair in ORDERED if table == base for column in pair)
        sound = case[base].drop_nulls(key)
        for table in (base, f"{base}_hourly"):
            faults = findings.faults(table, used)
            faulty = findings[table].filter(pl.col(ROW).is_in([row for row, _ in faults or ()]))
            sound = sound.clear() if faults is None else sound.join(faulty, key, "anti")
        tables[base] = sound
        tables[f"{base}_hourly"] = case[f"{base}_hourly"].join(sound, key, "semi")
    # A row left out of these can hide a fault, but cannot make one.
    for table in ("maintenance", "configurations"):
        tables[table] = case[table].join(tables["units"], "unit", "semi").drop_nulls().unique()
    tables["fuel_limits"] = case["fuel_limits"].drop_nulls(["fuel", "start", "end"])
    time, *columns = case["availability"].get_columns()
    units = set(tables["units"]["unit"])
    available = pl.DataFrame([time, *(column for column in columns if column.name in units)])
    tables["availability"] = available.filter(time.is_unique() & time.is_not_null())
    return Case(case.settings, tables)


def _check_order(findings: Findings, arrays: Arrays, table: str, low: str, high: str) -> None:
    data = getattr(arrays, table)
    lows, highs = (data[c].broadcast_like(data["hour"]).transpose(..., "hour") for c in (low, high))
    wrong = lows.values > highs.values
    # A starting level meets the limits of the first hour, and an end level those of the last.
    if "initial" in low + high:
        wrong[:, 1:] = False
    elif low.startswith("end"):
        wrong[:, :-1] = False
    message = f"{order_message(table, high)} at {{time}}."
    _report(
        findings, arrays, table, wrong, (low, high), message, low=lows.values, high=highs.values
    )


def _check_must_run(findings: Findings, arrays: Arrays) -> None:
    units = arrays.units
    held, least = units["must_run"].values, units["p_min_mw"].values
    remedy = "Set must_run to false for those hours in the table units_hourly."
    derated = held & (units["available_mw"].values < least) & (least <= units["p_max_mw"].values)
    message = (
        "{unit} must run at {time}, but its availability, maintenance or fuel leaves it "
        f"below p_min_mw ({{least}}). {remedy}"
    )
    _report(findings, arrays, "units", derated, ("must_run",), message, least=least)
    waiting = units["min_down_h"].values - units["initial_hours"].values
    resting = held & (units["initial_on"].values < 1)[:, None] & (arrays.hours < waiting[:, None])
    message = f"{{unit}} must run at {{time}}, but has not yet been off for min_down_h. {remedy}"
    _report(findings, arrays, "units", resting, ("must_run",), message)


def _check_rival_must_run(findings: Findings, arrays: Arrays) -> None:
    held = arrays.units["must_run"].values
    place = {unit: index for index, unit in enumerate(arrays.units["unit"].values)}
    uses = arrays.case["configurations"].group_by("machine", maintain_order=True).agg("unit")
    clash = np.zeros_like(held)
    for units in uses["unit"].to_list():
        rows = [place[unit] for unit in units]
        clash[rows] |= held[rows] & (held[rows].sum(axis=0) > 1)
    message = "{unit} must run at {time}, and so must another configuration of its machine."
    _report(findings, arrays, "units", clash, ("must_run",), message)


def _report(
    findings: Findings,
    arrays: Arrays,
    table: str,
    wrong: np.ndarray,
    columns: tuple[str, ...],
    message: str,
    **values: np.ndarray,
) -> None:
    """Name each thing's first `wrong` hour, at the row that sets one of `columns` in that hour."""
    key = TABLES[table].key[0]
    things = np.flatnonzero(wrong.any(axis=1))
    for thing in things[: limits.PROBLEMS_OF_A_KIND]:
        name, hour = getattr(arrays, table)[key].values[thing], int(wrong[thing].argmax())
        fields: dict[str, Any] = {key: name, "time": arrays.times[hour]}
        fields |= {field: float(array[thing, hour]) for field, array in values.items()}
        period = next(p for p in findings.settings.periods if p.name == arrays.period.name)
        time = pl.lit(period.table_times().slice(hour, 1)).first()
        changes = findings[f"{table}_hourly"].filter(
            pl.col(key) == name, pl.col("time") <= time, time < UNTIL
        )
        places = [(f"{table}_hourly", changes.drop_nulls(c), c) for c in columns]
        places.append((table, findings[table].filter(pl.col(key) == name), columns[0]))
        source, rows, column = next(place for place in places if place[1].height)
        text = message.format_map({field: shown(value) for field, value in fields.items()})
        start = f"{columns[0]} " if column != columns[0] else ""
        findings.add(source, start + text, rows[ROW][0], column)
    findings.problems += unlisted(findings.files[table], len(things), columns[0])


def _check_availability(findings: Findings) -> None:
    """Refuse availability above the rating, which is usually a wrong column, or kW for MW."""
    ratings = pl.concat(findings[t].select("unit", "p_max_mw") for t in ("units", "units_hourly"))
    largest = dict(ratings.drop_nulls().group_by("unit").max().rows())
    table = findings["availability"]
    peaks: dict[str, Any] = {column.name: column.max() for column in table.get_columns()}
    above = [
        unit
        for unit in findings.wide_names("availability")
        if (peaks[unit] or 0) > largest.get(unit, np.inf) * (1 + _ROUNDING)
    ]
    for unit in above[: limits.PROBLEMS_OF_A_KIND]:
        values = table[unit].alias("")
        hours = (values > largest[unit] * (1 + _ROUNDING)).arg_true()
        more = f", and in {len(hours) - 1} more hours" if len(hours) > 1 else ""
        message = (
            f"{shown(values[hours[0]])} is above p_max_mw ({shown(largest[unit])}) "
            f"at {shown(table['time'][hours[0]])}{more}."
        )
        findings.add("availability", message, table[ROW][hours[0]], quoted(unit)[1:-1])
    findings.problems += unlisted(findings.files["availability"], len(above))


def check_loads(findings: Findings) -> None:
    """Refuse interruptible loads that consume more than their bus's demand, which includes them."""
    names = pl.concat(findings[t].filter(_MW > 0).select("unit") for t in ("units", "units_hourly"))
    periods = findings.settings.periods
    if names.is_empty() or not periods or not findings.is_sound("units", "units_hourly", "demand"):
        return
    times = pl.concat(period.table_times() for period in periods).unique().to_frame()
    loads = _consumption(findings, names, times).filter(_MW > 0)
    demand = findings["demand"]
    demand = pl.concat(
        demand.select("time", bus=pl.lit(bus), demand=demand[bus])
        for bus in findings.wide_names("demand")
    )
    over = (
        loads.join(demand, on=["time", "bus"], how="left")
        .with_columns(pl.col("demand").fill_null(0.0), total=_MW.sum().over("time", "bus"))
        .filter(pl.col("total") > pl.col("demand").clip(lower_bound=0) + _ROUNDING_MW)
        # Each bus is named once: in its first such hour, at the row of its largest load.
        .sort("time", -_MW, "unit")
        .unique("bus", keep="first")
    )
    message = (
        "the interruptible loads at bus {bus} consume {total} MW at {time}, above its demand "
        "({demand}). Demand must include them."
    )
    for table in ("units", "units_hourly"):
        findings.refuse(table, over.filter(table=table), "interruptible_mw", message)


def _consumption(findings: Findings, names: pl.DataFrame, times: pl.DataFrame) -> pl.DataFrame:
    """Each load in each hour, with the `table` and row that give its consumption."""
    loads = findings["units"].join(names, "unit", "semi")
    usual = loads.select("unit", "bus", _MW, ROW, table=pl.lit("units")).join(times, how="cross")
    changes = findings["units_hourly"].filter(_MW.is_not_null())
    changes = changes.select("unit", UNTIL, _MW, ROW, start=_TIME, table=pl.lit("units_hourly"))
    changed = (
        usual.select("unit", "time")
        .sort("time")
        .join_asof(
            changes.sort("start"),
            left_on="time",
            right_on="start",
            by="unit",
            check_sortedness=False,
        )
        .filter(pl.col("until") > _TIME)
    )
    return usual.update(changed.drop("start", "until"), on=["unit", "time"])
