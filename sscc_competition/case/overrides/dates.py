"""Dates of entry and retirement.

Test 1's year follows a date hour by hour. A period outside that year stands for the same dates
within it, so a week of April 2026 has the fleet of April 2027 in a study of 2027.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

import polars as pl

from sscc_competition.case.case import Period, Settings
from sscc_competition.case.overrides.editor import CaseEditor
from sscc_competition.case.toml_file import Section


def read_date(section: Section) -> datetime | None:
    date = section.time("date", None)
    if date and date.tzinfo:
        section.problem("date", "is in the case's own clock time, so it takes no offset.")
        return None
    return date


def hours_around(editor: CaseEditor, date: datetime) -> tuple[pl.Series, pl.Series]:
    """Return the hours of the tables that come before `date`, and those from it on."""
    hours = _calendar(editor.settings)
    is_before = hours["date"] < date
    return hours["time"].filter(is_before), hours["time"].filter(~is_before)


def take_out(editor: CaseEditor, units: Sequence[str], hours: pl.Series) -> None:
    """Make units unavailable in these hours, and free them of what they must do in them."""
    if hours.is_empty():
        return
    table, capacity = editor["availability"], dict(editor.capacities().iter_rows())
    if table.width == 1:
        table = _calendar(editor.settings).select("time")
    is_in = ~table["time"].is_in(hours.implode())
    editor["availability"] = table.with_columns(
        (is_in.cast(float) * (table[unit] if unit in table else capacity[unit])).alias(unit)
        for unit in units
    )
    # An end level is read once a period, so it is lifted for the whole of one that ends out.
    periods = (period.table_times() for period in editor.settings.periods)
    ends_out = pl.concat([hours.clear(), *(t for t in periods if t[-1:].is_in(hours.implode())[0])])
    for unit in units:
        for column, value in (("must_run", False), ("interruptible_mw", 0.0)):
            own = (editor[name].filter(unit=unit)[column] for name in ("units", "units_hourly"))
            if any(values.cast(bool).any() for values in own):
                _set_hours(editor, "units_hourly", unit, hours, column, value)
        if unit in editor["storage"]["unit"]:
            _set_hours(editor, "storage_hourly", unit, ends_out.unique(), "end_mwh", 0.0)


def _set_hours(
    editor: CaseEditor, table: str, unit: str, hours: pl.Series, column: str, value: float
) -> None:
    """Give a unit's column a value in these hours, and keep its values in the others."""
    until = pl.col("until").fill_null(pl.col("time") + pl.duration(hours=1))
    given = editor[table].filter(unit=unit).select(column, start="time", end=until).drop_nulls()
    others = _calendar(editor.settings).filter(~pl.col("time").is_in(hours.implode()))
    kept = others.sort("time").join_asof(given.sort("start"), left_on="time", right_on="start")
    kept = kept.filter(pl.col("time") < pl.col("end")).select("time", column, unit=pl.lit(unit))
    editor.clear_hourly(table.removesuffix("_hourly"), column, pl.col("unit") == unit)
    editor.add(table, kept)
    editor.add(
        table, pl.DataFrame({"time": hours}).with_columns(unit=pl.lit(unit), **{column: value})
    )


def _calendar(settings: Settings) -> pl.DataFrame:
    """Each `time` that the tables hold, with the `date` and clock time whose fleet it has."""
    year, parts = settings.year, []
    for span in (*([year] if year else []), *settings.periods):
        dates = _clock(span).dt.offset_by(f"{_years_ahead(span, year) if year else 0}y")
        parts.append(pl.DataFrame({"time": span.table_times(), "date": dates}))
    return pl.concat(parts).unique("time", keep="first", maintain_order=True)


def _years_ahead(period: Period, year: Period) -> int:
    """The whole years that move a period's start into the year. None if it reaches it already."""
    own, studied = _clock(period), _clock(year)
    if own[0] <= studied[-1] and studied[0] <= own[-1]:
        return 0
    years = int(studied[0].year - own[0].year)
    return years + int(own[:1].dt.offset_by(f"{years}y")[0] < studied[0])


def _clock(span: Period) -> pl.Series:
    return span.with_lookahead().times().dt.replace_time_zone(None)
