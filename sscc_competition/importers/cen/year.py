"""A year for Test 1: the plan's availability, and the rest from the imported weeks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from sscc_competition.case.case import Period
from sscc_competition.importers.assemble import CaseBuilder, add_changes, over_periods
from sscc_competition.importers.cen.like_hours import LikeHours, like_hours
from sscc_competition.importers.cen.minimum_drop import Drop, repeat_last_day
from sscc_competition.importers.cen.plan import Plan
from sscc_competition.importers.cen.planned_shares import match_plants, planned_shares
from sscc_competition.importers.cen.units import usable_mw

# What Test 1 reads besides availability. `_STORED` cannot change within a period, or the year.
_CARRIED = {
    "units": ("p_max_mw", "p_min_mw", "fixed_mw", "regulation_min_mw", "regulation_range_mw"),
    "storage": ("charge_mw",),
    "capabilities": ("spinning_mw", "offline_mw", "effectiveness"),
    "effectiveness": ("effectiveness",),
    "requirements": ("requirement_mw",),
}
_STORED = ("energy_mwh", "min_energy_mwh", "charge_efficiency", "discharge_efficiency")
_DECIMALS = 3  # a kW, which keeps 15 million numbers short

Tables = dict[str, pl.DataFrame]
# By table and column, a row for each of the table's and a column for each imported hour.
Values = dict[str, dict[str, np.ndarray]]


@dataclass(frozen=True)
class Year:
    """`plants` has the plan's name for each unit that it lists, and `shares` its availability."""

    plan: Plan
    plants: Mapping[str, str]
    shares: Mapping[str, np.ndarray]
    like: LikeHours


def add_year(
    tables: Tables,
    plan: Plan,
    builders: Sequence[CaseBuilder],
    day_types: Sequence[np.ndarray],
    drops: Sequence[Drop | None],
) -> Year:
    """Only hours outside the periods are written, so no period's dispatch can change."""
    like = like_hours(plan.year, [builder.in_case for builder in builders], day_types)
    plants = match_plants(tables["units"], plan)
    year = Year(plan, plants, planned_shares(tables, plan, plants), like)
    values: Values = {
        table: {column: over_periods(tables, table, column, builders) for column in columns}
        for table, columns in _CARRIED.items()
        if table in tables
    }
    names, units = tables["units"]["unit"].to_list(), values["units"]
    usable, exists = _usable(names, builders)
    _hold_minimums(units, builders, drops)
    # In a week, `fixed_mw` is a flag and availability is the output. Only a provider needs that
    # output carried: for hundreds of small plants it is the sun or a river, and the plan has those.
    provides = np.isin(names, tables["capabilities"]["unit"])[:, None]
    units["fixed_mw"] = np.where(provides & (units["fixed_mw"] > 0), usable, units["fixed_mw"])
    available = {}
    for unit, size, present, own in zip(names, units["p_max_mw"], exists, usable, strict=True):
        planned = unit in year.plants
        mw = (size * present)[like.source] * year.shares[unit] if planned else own[like.source]
        available[unit] = np.minimum(mw.round(_DECIMALS), size[like.source])
    tables["availability"] = _availability(tables, available, units["p_max_mw"], year, builders)
    for table, columns in values.items():
        for period, hours in _stretches(year):
            add_changes(tables, table, period, _carried(tables, table, columns, year, hours))
    if "storage" in tables and not like.imported[0]:
        first = {
            c: over_periods(tables, "storage", c, builders)[:, like.source[0]] for c in _STORED
        }
        rows = (dict(zip(first, row, strict=True)) for row in zip(*first.values(), strict=True))
        add_changes(tables, "storage", Period("year", plan.year.start, 1), rows)
    return year


def _usable(names: list[str], builders: Sequence[CaseBuilder]) -> tuple[np.ndarray, np.ndarray]:
    """By unit and imported hour: its usable MW, and whether that week's bundle has the unit."""
    weeks = []
    for builder in builders:
        usable, absent = usable_mw(builder), np.full(builder.period.hours, np.nan)
        weeks.append([usable.get(name, absent) for name in names])
    mw = np.hstack(weeks)
    return np.nan_to_num(mw), ~np.isnan(mw)


def _hold_minimums(
    units: dict[str, np.ndarray], builders: Sequence[CaseBuilder], drops: Sequence[Drop | None]
) -> None:
    """Carried over a year, the fall to no minimum would widen ranges on four days in seven."""
    ends = np.cumsum([builder.period.hours for builder in builders])
    for week, drop in zip(np.hsplit(units["p_min_mw"], ends[:-1]), drops, strict=True):
        if drop:
            for least in week:
                repeat_last_day(least, drop.hour)


def _availability(
    tables: Tables,
    available: Mapping[str, np.ndarray],
    sizes: np.ndarray,
    year: Year,
    builders: Sequence[CaseBuilder],
) -> pl.DataFrame:
    """A unit that the periods gave no column has its size in them, as it had without one."""
    given, outside = tables.get("availability", pl.DataFrame()).to_dict(), ~year.like.imported
    times = [
        *(builder.in_case.table_times() for builder in builders),
        year.plan.year.times().filter(outside),
    ]
    columns = {
        unit: np.concatenate([given.get(unit, size), mw[outside]])
        for (unit, mw), size in zip(available.items(), sizes, strict=True)
        if unit in given or (mw != size[year.like.source]).any()
    }
    return pl.DataFrame({"time": pl.concat(times), **dict(sorted(columns.items()))})


def _stretches(year: Year) -> Iterator[tuple[Period, slice]]:
    """The parts of the year between its imported periods."""
    edges = np.flatnonzero(np.diff(np.r_[True, year.like.imported, True])).tolist()
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        start = year.plan.year.start + timedelta(hours=first)
        yield Period("year", start, last - first), slice(first, last)


def _carried(
    tables: Tables, table: str, columns: Mapping[str, np.ndarray], year: Year, hours: slice
) -> Iterator[dict[str, np.ndarray | float]]:
    """For each row of the table, its values in these hours of the year."""
    source = year.like.source[hours]
    for index in range(tables[table].height):
        row = {}
        for column, values in columns.items():
            own = values[index]
            row[column] = float(own[0]) if (own == own[0]).all() else own[source]
        if table == "storage" and (name := tables[table]["unit"][index]) in year.plants:
            row["charge_mw"] = (row["charge_mw"] * year.shares[name][hours]).round(_DECIMALS)
        yield row
