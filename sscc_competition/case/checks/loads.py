"""An interruptible load is part of its bus's demand, so it cannot be larger."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.checks.findings import Findings
from sscc_competition.case.checks.hours import UNTIL
from sscc_competition.case.tables.sheet import ROW

_MW, _TIME = pl.col("interruptible_mw"), pl.col("time")
_ROUNDING_MW = 1e-6


def check(findings: Findings) -> None:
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
