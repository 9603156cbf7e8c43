"""Periods described hour by hour become compact case tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from sscc_competition.case.case import Period
from sscc_competition.case.columns import Column, Table
from sscc_competition.case.schema import TABLES, identity

Row = dict[str, Any]
Spans = dict[tuple[datetime, datetime], Row]

# How a thing is switched off in a period that does not have it. Units get zero availability.
_WHEN_ABSENT: dict[str, Row] = {
    "units": {"must_run": False},
    "lines": {"in_service": False},
    "capabilities": {"spinning_mw": 0.0, "offline_mw": 0.0},
    "requirements": {"requirement_mw": 0.0},
    "waterways": {"min_flow_m3s": 0.0, "max_flow_m3s": 0.0},
    "water_nodes": {"irrigation_m3s": 0.0},
    "constraints": {"enabled": False},
    "terms": {"coefficient": 0.0},
}


@dataclass
class CaseBuilder:
    """One period's rows. A number is a scalar or one value per hour, and NaN is a blank.

    `in_case` is the period as the case will have it. The rows also cover its look-ahead.
    """

    in_case: Period
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    wide: dict[str, dict[str, np.ndarray]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def period(self) -> Period:
        return self.in_case.with_lookahead()

    def add(self, table: str, **row: Any) -> None:
        self.rows[table].append(row)

    def total_demand(self) -> np.ndarray:
        return sum(self.wide["demand"].values(), np.zeros(self.period.hours))

    def hours_of(self, span: Row) -> slice:
        """Return the hours from a row's `start` to its `end`, which must lie within the period."""
        edges = (span[edge] - self.period.start for edge in ("start", "end"))
        return slice(*(edge // timedelta(hours=1) for edge in edges))


def assemble(builders: Sequence[CaseBuilder]) -> dict[str, pl.DataFrame]:
    """Build the case's tables from the periods' rows.

    Each number's commonest value goes in its table, and the exceptions in `<table>_hourly`.
    """
    tables: dict[str, pl.DataFrame] = {}
    for name in {name for builder in builders for name, rows in builder.rows.items() if rows}:
        if f"{name}_hourly" in TABLES:
            tables[name], tables[f"{name}_hourly"] = _compact(TABLES[name], builders)
        else:
            rows = [row for builder in builders for row in builder.rows[name]]
            tables[name] = _frame(TABLES[name], rows).unique(maintain_order=True)
    for name in ("demand", "inflows", "availability"):
        columns = _side_by_side(name, builders)
        if name == "availability":
            sizes = dict(tables["units"].select("unit", "p_max_mw").iter_rows())
            columns = {unit: mw for unit, mw in columns.items() if (mw != sizes[unit]).any()}
        if columns:
            times = pl.concat([builder.in_case.table_times() for builder in builders])
            tables[name] = pl.DataFrame({"time": times, **columns})
    return tables


def over_periods(
    tables: dict[str, pl.DataFrame], name: str, column_name: str, builders: Sequence[CaseBuilder]
) -> np.ndarray:
    """Return a column of an assembled table, by row and by the periods' hours, end to end."""
    key, column = identity(TABLES[name]), TABLES[name].column(column_name)
    periods = []
    for builder in builders:
        rows = {tuple(map(row.get, key)): row for row in builder.rows[name]}
        values = []
        for *names, usual in tables[name].select(*key, column_name).iter_rows():
            row = rows.get(tuple(names), {column_name: usual} | _WHEN_ABSENT.get(name, {}))
            values.append(_hourly(row.get(column_name, column.default), builder.period, column))
        periods.append(values)
    return np.hstack(periods)


def add_changes(
    tables: dict[str, pl.DataFrame], name: str, period: Period, values: Iterable[Row]
) -> None:
    """Give each row of an assembled table its `values` in hours that no period has."""
    table, changes = TABLES[name], []
    for row, own in zip(tables[name].iter_rows(named=True), values, strict=True):
        spans: Spans = defaultdict(dict)
        for column, value in own.items():
            for start, end, other in _exceptions(table.column(column), value, row[column], period):
                spans[start, end][column] = other
        changes += _change_rows({column: row[column] for column in identity(table)}, spans)
    hourly = TABLES[f"{name}_hourly"]
    tables[hourly.name] = pl.concat([tables[hourly.name], _frame(hourly, changes)])


def _side_by_side(name: str, builders: Sequence[CaseBuilder]) -> dict[str, np.ndarray]:
    columns = sorted({column for builder in builders for column in builder.wide[name]})
    return {
        column: np.concatenate([_hourly(d.wide[name].get(column, 0.0), d.period) for d in builders])
        for column in columns
    }


def _compact(table: Table, builders: Sequence[CaseBuilder]) -> tuple[pl.DataFrame, pl.DataFrame]:
    key = identity(table)
    versions: dict[tuple, dict[Period, Row]] = defaultdict(dict)
    for builder in builders:
        for row in builder.rows[table.name]:
            versions[tuple(row.get(name) for name in key)][builder.in_case] = row
    absent = _WHEN_ABSENT.get(table.name, {})
    static, changes = [], []
    for names, by_period in versions.items():
        row = dict(by_period[next(reversed(by_period))])
        spans: Spans = defaultdict(dict)
        for column in (column for column in table.columns if column.varies):
            values = {p: r.get(column.name, column.default) for p, r in by_period.items()}
            row[column.name] = usual = _usual(column, values)
            for period in (builder.in_case for builder in builders):
                if period not in values and column.name not in absent:
                    continue
                value = values.get(period, absent.get(column.name))
                for start, end, other in _exceptions(column, value, usual, period):
                    spans[start, end][column.name] = other
        static.append(row)
        changes += _change_rows(dict(zip(key, names, strict=True)), spans)
    return _frame(table, static), _frame(TABLES[f"{table.name}_hourly"], changes)


def _change_rows(label: Row, spans: Spans) -> list[Row]:
    return [{**label, "time": start, "until": end, **new} for (start, end), new in spans.items()]


def _usual(column: Column, values: dict[Period, Any]) -> float | bool | None:
    """Return the commonest value. Any blank hour makes it blank, as an hourly row cannot blank."""
    if all(value is column.default for value in values.values()):
        return column.default  # type: ignore[return-value]
    hours = np.concatenate([_hourly(value, period, column) for period, value in values.items()])
    if not np.isfinite(hours).all():
        return None
    if (hours == hours[0]).all():
        return _typed(column, hours[0])
    distinct, counts = np.unique(hours, return_counts=True)
    return _typed(column, distinct[counts.argmax()])


def _exceptions(
    column: Column, value: Any, usual: float | bool | None, period: Period
) -> Iterator[tuple[datetime, datetime, float | bool]]:
    if value is usual or (isinstance(value, float) and value == usual):
        return
    hours = _hourly(value, period, column)
    differs = np.isfinite(hours) & (hours != usual)
    if not differs.any():
        return
    edges = {0, len(hours), *(np.flatnonzero(hours[1:] != hours[:-1]) + 1).tolist()}
    if period.lookahead_start:
        edges.add(period.hours)
    for first, last in pairwise(sorted(edges)):
        if differs[first]:
            start = period.start + timedelta(hours=first)
            if period.lookahead_start and first >= period.hours:
                start = period.lookahead_start + timedelta(hours=first - period.hours)
            yield start, start + timedelta(hours=last - first), _typed(column, hours[first])


def _hourly(value: Any, period: Period, column: Column | None = None) -> np.ndarray:
    """Return one float per hour, rounded so that no table shows 0.30000000000000004."""
    hours = np.asarray(value, dtype=float)
    if column and column.varies == "period" and hours.ndim:
        hours = hours[0]
    rounded = np.where(np.abs(hours) < 1, hours.round(15), hours.round(9))
    return np.full(period.hours + period.lookahead_hours, rounded + 0.0)


def _typed(column: Column, value: float) -> float | bool:
    return bool(value) if column.kind == "boolean" else float(value)


def _frame(table: Table, rows: list[Row]) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=table.dtypes())
