"""Builds Test 1's year: availability from the plan, and the rest from the imported weeks."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from sscc_competition.case.case import Case, Period
from sscc_competition.case.year import CARRIED
from sscc_competition.errors import InputError, Problem
from sscc_competition.importers.assemble import CaseBuilder, add_changes, over_periods
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.plan import Plan
from sscc_competition.importers.cen.units import Drop, repeat_last_day, usable_mw

# What Test 1 reads besides availability. `_STORED` cannot change within a period, or the year.
_CARRIED = CARRIED | {"storage": ("charge_mw",)}
_STORED = ("energy_mwh", "min_energy_mwh", "charge_efficiency", "discharge_efficiency")
_DECIMALS = 3  # a kW, which keeps 15 million numbers short

Tables = dict[str, pl.DataFrame]
# By table and column, a row for each of the table's and a column for each imported hour.
Values = dict[str, dict[str, np.ndarray]]
_BY_CONFIGURATION = ("gas", "diesel")
# The operator's day types, from Monday. It gives a public holiday the type of a Sunday.
_DAY_TYPES = np.array(["LU", "TR", "TR", "TR", "TR", "SA", "DO"])
_DAYS_IN_YEAR = 365.25
UNITS_FILE, PLANTS_FILE = "#units-not-in-plan.csv", "#plants-only-in-plan.csv"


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
    """Add the year's hours to the tables. No hour of a period changes."""
    periods = [builder.in_case for builder in builders]
    like = like_hours(plan.year, periods, day_types)
    tables["year_sources"] = _year_sources(plan.year, periods, day_types, like)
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
    """Return, by unit and imported hour, its usable MW and whether that bundle has the unit."""
    weeks = []
    for builder in builders:
        usable, absent = usable_mw(builder), np.full(builder.period.hours, np.nan)
        weeks.append([usable.get(name, absent) for name in names])
    mw = np.hstack(weeks)
    return np.nan_to_num(mw), ~np.isnan(mw)


def _hold_minimums(
    units: dict[str, np.ndarray], builders: Sequence[CaseBuilder], drops: Sequence[Drop | None]
) -> None:
    """Undo each week's drop in minimum output.

    Carried over a year, the fall to no minimum would widen ranges on four days in seven.
    """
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
    """Return the availability table of the periods and the year together."""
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
    """Yield the parts of the year between its imported periods."""
    edges = np.flatnonzero(np.diff(np.r_[True, year.like.imported, True])).tolist()
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        start = year.plan.year.start + timedelta(hours=first)
        yield Period("year", start, last - first), slice(first, last)


def _carried(
    tables: Tables, table: str, columns: Mapping[str, np.ndarray], year: Year, hours: slice
) -> Iterator[dict[str, np.ndarray | float]]:
    """Yield, for each row of the table, its values in these hours of the year."""
    source = year.like.source[hours]
    for index in range(tables[table].height):
        row = {}
        for column, values in columns.items():
            own = values[index]
            row[column] = float(own[0]) if (own == own[0]).all() else own[source]
        if table == "storage" and (name := tables[table]["unit"][index]) in year.plants:
            row["charge_mw"] = (row["charge_mw"] * year.shares[name][hours]).round(_DECIMALS)
        yield row


def match_plants(units: pl.DataFrame, plan: Plan) -> dict[str, str]:
    """Return the plan's name for each unit that it lists.

    A hydro plant has one entry: `ELTORO` for `EL_TORO_U1` and the rest. A battery may be numbered
    in the plan alone: `BAT_BOLERO_1_FV` for `BAT_BOLERO_FV`.
    """
    plants = {}
    for unit, technology in units.select("unit", "technology").iter_rows():
        names = [name := unit.partition("@")[0]]
        if technology == "hydro":
            names += [whole := re.sub(r"_U\d+$", "", name), whole.replace("_", "")]
        elif technology == "battery":
            names.append(re.sub(r"(_FV|_EO)?$", r"_1\1", name, count=1))
        if listed := [name for name in names if name in plan.rating_mw]:
            plants[unit] = listed[0]
    return plants


def planned_shares(
    tables: Mapping[str, pl.DataFrame], plan: Plan, plants: Mapping[str, str]
) -> dict[str, np.ndarray]:
    """Return the share of each unit's size that the plan makes available in each hour.

    A configuration takes the largest entry of those on its machines that burn the same fuel.

    The plan gives a combined cycle's availability to its whole train, and zero to the single
    turbines, which may be the only configurations that can give reserve. A smaller configuration
    lends a larger one no more than its own MW.
    """
    own = {unit: plan.share(plant) for unit, plant in plants.items()}
    shares = dict(own)
    if "configurations" in tables:
        uses = tables["configurations"].join(
            tables["units"].select("unit", "technology", "p_max_mw"), "unit"
        )
        uses = uses.filter(
            pl.col("technology").is_in(_BY_CONFIGURATION),
            pl.col("unit").is_in(list(plants)),
            pl.col("p_max_mw") > 0,
        )
        lenders = uses.filter(pl.col("unit").is_in([unit for unit in own if own[unit].any()]))
        pairs = uses.join(lenders, ["machine", "technology"]).select(
            "unit", "unit_right", (pl.col("p_max_mw_right") / pl.col("p_max_mw")).clip(0, 1)
        )
        for unit, other, relative_size in pairs.unique().iter_rows():
            shares[unit] = np.maximum(shares[unit], own[other] * relative_size)
    return shares


@dataclass(frozen=True)
class LikeHours:
    """`source` counts through the periods' hours, end to end. `week` counts the periods."""

    source: np.ndarray
    week: np.ndarray
    other_type: np.ndarray
    imported: np.ndarray


def day_types(bundle: Bundle) -> np.ndarray:
    """Return each hour's day type, from timeslices such as `DO_2` or else from its weekday."""
    types = _DAY_TYPES[_weekdays(bundle.period.times())]
    for timeslice in bundle.db.objects("Timeslice"):
        if (named := re.fullmatch(r"(\w\w)_\d+", timeslice.name)) and named[1] in _DAY_TYPES:
            types[bundle.get(timeslice, "Include") != 0] = named[1]
    return types


def like_hours(
    year: Period,
    periods: Sequence[Period],
    types: Sequence[np.ndarray],
    barred: np.ndarray | None = None,
) -> LikeHours:
    """Choose, for each hour of the year, the imported hour that is most like it.

    It has the same clock hour. Day type decides next, then season, the later week and weekday.
    A pair that is `barred`, by hour of the year and imported hour, comes last.
    """
    studied = pl.concat([period.times() for period in periods])
    periods = [period.with_lookahead() for period in periods]
    wanted, given = year.times(), pl.concat([period.times() for period in periods])
    week = np.repeat(np.arange(len(periods)), [period.hours for period in periods])
    given_types, given_weekdays, weekdays = (
        np.concatenate(types),
        _weekdays(given),
        _weekdays(wanted),
    )
    apart = np.array([_days_apart(year, period) for period in periods])
    source = np.zeros(year.hours, int)
    for clock in range(24):
        hours, choices = (np.flatnonzero(t.dt.hour().to_numpy() == clock) for t in (wanted, given))
        if not len(choices):
            message = f"needs every hour of a day, and no bundle has {clock}:00."
            raise InputError([Problem("--plp", f"{message} Use --hours 24 or more.")])
        weekday = weekdays[hours, None]
        last_to_first = np.broadcast_arrays(
            abs(given_weekdays[choices] - weekday),
            -week[choices],
            apart[week[choices]][:, hours].T,
            given_types[choices] != _DAY_TYPES[weekday],
            False if barred is None else barred[np.ix_(hours, choices)],
        )
        source[hours] = choices[np.lexsort(last_to_first)[:, 0]]
    imported = wanted.is_in(studied.implode()).to_numpy()
    other_type = (given_types[source] != _DAY_TYPES[weekdays]) & ~imported
    return LikeHours(source, week[source], other_type, imported)


def _year_sources(
    year: Period, periods: Sequence[Period], types: Sequence[np.ndarray], like: LikeHours
) -> pl.DataFrame:
    """Give each hour its week, and an hour of the year that holds its best match in another."""
    times, lengths = year.times(), [period.with_lookahead().hours for period in periods]
    week = np.repeat(np.arange(len(periods)), lengths)
    source = like.source.copy()
    for period, first in zip(periods, np.cumsum([0, *lengths]), strict=False):
        offset = (times - period.start).dt.total_hours().to_numpy()
        source = np.where((offset >= 0) & (offset < period.hours), first + offset, source)
    # A carried hour is preferred, since a week's own hours keep its drop in minimum output.
    shown_at = np.full(len(week), -1)
    for hours in map(np.flatnonzero, (like.imported, ~like.imported)):
        shown_at[source[hours]] = hours
    barred = (week == week[source, None]) | (shown_at < 0)
    other = like_hours(year, periods, types, barred).source
    has_none = pl.Series(barred[np.arange(year.hours), other])
    return pl.select(
        time=times,
        period=pl.Series([period.name for period in periods]).gather(week[source]),
        stand_in=pl.when(~has_none).then(times.gather(shown_at[other])),
    )


def _weekdays(times: pl.Series) -> np.ndarray:
    return times.dt.weekday().to_numpy().astype(int) - 1


def _days_apart(year: Period, period: Period) -> np.ndarray:
    """Return the days from each hour to the middle of the period, in the nearest year."""
    middle = (period.start + timedelta(hours=period.hours // 2)).date()
    days = (year.times().dt.date() - middle).dt.total_days().to_numpy() % _DAYS_IN_YEAR
    return np.minimum(days, _DAYS_IN_YEAR - days)


@dataclass(frozen=True)
class YearAccount:
    """`findings` are the `when` of the notes that apply. `hours` are those carried, by week."""

    start: str
    hours: dict[str, int]
    counts: dict[str, float]
    findings: set[str]
    units: pl.DataFrame
    plants: pl.DataFrame
    unknown_plants: frozenset[str]


def year_account(case: Case, year: Year) -> YearAccount:
    """Gather what the year assumes, and what the plan and the bundles do not share."""
    plan, like, periods = year.plan, year.like, case.settings.periods
    units, plants = _units_not_in_plan(case, year), _plants_only_in_plan(year)
    providers = units.filter(pl.col("capability_mw") > 0)
    counts = {
        "year_hours": plan.year.hours,
        "imported_hours": like.imported.sum(),
        "other_type_hours": like.other_type.sum(),
        "unmatched": units.height,
        "unmatched_mw": round(units["p_max_mw"].sum(), 1),
        "unmatched_providers": providers.height,
        "unmatched_capability": round(providers["capability_mw"].sum(), 1),
        "plan_unknown": len(plan.unknown_plants),
        "plan_only": plants.height,
        "plan_only_mw": round(plants["mean_available_mw"].sum()),
    }
    carried = np.bincount(like.week[~like.imported], minlength=len(periods))
    return YearAccount(
        f"{plan.year.start:%Y-%m-%d}",
        {period.name: int(hours) for period, hours in zip(periods, carried, strict=True)},
        {name: float(count) for name, count in counts.items()},
        {"year", *(name for name, count in counts.items() if count)},
        units,
        plants,
        plan.unknown_plants,
    )


def _units_not_in_plan(case: Case, year: Year) -> pl.DataFrame:
    capabilities = (
        rows.select("unit", capability_mw=pl.max_horizontal("spinning_mw", "offline_mw"))
        for rows in (case["capabilities"].filter("enabled"), case["capabilities_hourly"])
    )
    return (
        case["units"]
        .filter(~pl.col("unit").is_in(list(year.plants)))
        .select("unit", "firm", "technology", "p_max_mw")
        .join(pl.concat(capabilities).group_by("unit").max(), "unit", "left")
        .with_columns(pl.col("capability_mw").fill_null(0.0))
        .sort("p_max_mw", "unit", descending=[True, False])
    )


def _plants_only_in_plan(year: Year) -> pl.DataFrame:
    """List the plan's plants that no bundle has and that are available in the year."""
    plan = year.plan
    rows = [
        (plant, plan.rating_mw[plant], round(float(mw.mean()), 3))
        for plant in plan.rating_mw.keys() - year.plants.values()
        if (mw := plan.available_mw(plant)).any()
    ]
    schema = {"plant": pl.String, "rating_mw": pl.Float64, "mean_available_mw": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").sort(-pl.col("rating_mw"), "plant")
