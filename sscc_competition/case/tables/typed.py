"""A sheet becomes a typed frame. Faults go to the sheet's problems and leave their cells blank."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.columns import Column, Table
from sscc_competition.case.names import quoted
from sscc_competition.case.tables.cells import Cells, read_booleans, read_numbers, read_text
from sscc_competition.case.tables.header import Layout, first_time, match_columns
from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.tables.other_rows import other_rows
from sscc_competition.case.tables.sheet import PADDING, ROW, Sheet, unlisted
from sscc_competition.case.tables.times import TimeReader, date_order
from sscc_competition.case.timezones import first_mismatch
from sscc_competition.errors import Problem

_NUMERIC = ("number", "integer")
_WIDE = " wide"


def typed_frame(
    sheet: Sheet,
    table: Table,
    timezone: str | None,
    options: ReadOptions,
    names: Collection[str] | None = None,
) -> pl.DataFrame:
    """Type a sheet, fill in defaults and sort by key. The last column, `ROW`, numbers the rows."""
    layout = match_columns(sheet, table, names, options.accepted)
    if sheet.rows.is_empty():
        wide = dict.fromkeys(layout.wide, pl.Float64())
        return pl.DataFrame(schema={**table.dtypes(timezone), **wide, ROW: pl.Int64()})
    cells = _cells(sheet, table, layout, timezone)
    hours = None if layout.hour is None else _as_text(sheet.columns[layout.hour])
    if hours is not None and layout.hour in sheet.faults:
        hours = hours.set(sheet.report_faults(layout.hour, sheet.header[layout.hour]), None)
    hours = _drop_empty_rows(sheet, cells, hours)
    earlier = len(sheet.problems)
    values = _values(cells, hours, table, timezone, options)
    if not options.accepted and (reasons := other_rows(cells, values, hours)):
        # Report these rows as a whole, and read again without them to drop their cells' faults.
        found = [Problem(sheet.file, why, sheet.rows[place]) for place, why in reasons.items()]
        found[limits.PROBLEMS_OF_A_KIND :] = unlisted(sheet.file, len(found))
        sheet.problems[earlier:] = found
        is_data = ~pl.int_range(len(sheet.rows), eager=True).is_in(list(reasons))
        hours = _keep_rows(sheet, cells, hours, is_data)
        values = _values(cells, hours, table, timezone, options)
    height = len(sheet.rows)
    columns: dict[str, pl.Series] = {}
    unread = pl.repeat(False, height, eager=True)
    for column in table.columns:
        if column.name in cells:
            _report_blanks(cells[column.name], values, table)
            blank, read = cells[column.name].blank, values[column.name]
            if column.name in table.key:
                unread |= read.is_null() & (~blank | column.required)
            if column.default is not None and blank.any():
                read = read.zip_with(~blank, _defaults(column, timezone, height))
            columns[column.name] = read
        else:
            unread |= column.required and column.name in table.key
            columns[column.name] = _defaults(column, timezone, height)
    # A table with no key is sorted by every column, so that the order of rows never matters.
    ranks = [_ranks(columns[name]) for name in table.key or columns]
    order = np.lexsort(ranks[::-1])
    if table.key:
        key = {name: columns[name] for name in table.key}
        _report_repeats(sheet, key, _first_alike(ranks, order), unread)
    if layout.wide:
        _report_blanks(cells[_WIDE], values, table)
        stacked = values[_WIDE].rechunk()
        columns |= {name: stacked.slice(n * height, height) for n, name in enumerate(layout.wide)}
    frame = pl.DataFrame({**columns, ROW: sheet.rows})
    return frame[order] if (order[1:] < order[:-1]).any() else frame


def timezone_mismatches(frame: pl.DataFrame, file: str) -> list[Problem]:
    """Report the first time on which the timezone rules of Python and polars disagree."""
    for name, dtype in frame.schema.items():
        if dtype == pl.Datetime and (mismatch := first_mismatch(frame[name])):
            time, message = mismatch
            return [Problem(file, message, frame[ROW][(frame[name] == time).arg_true()[0]], name)]
    return []


def shown(value: object) -> str:
    """A key or a name as a message gives it."""
    if hasattr(value, "strftime"):
        return value.strftime("%Y-%m-%d %H:%M %z").strip()
    return f"{value:.15g}" if isinstance(value, int | float) else quoted(value)


def _cells(sheet: Sheet, table: Table, layout: Layout, timezone: str | None) -> dict[str, Cells]:
    groups = {name: (table.column(name), {name: at}) for name, at in layout.declared.items()}
    if table.wide and layout.wide:
        groups[_WIDE] = (table.wide, layout.wide)
    no_text = pl.Series(dtype=pl.String).clear(len(sheet.rows))
    no_numbers = no_text.cast(pl.Float64)
    cells = {}
    for name, (column, positions) in groups.items():
        texts, stored = [], []
        for position in positions.values():
            series = sheet.columns[position]
            needs_hour = layout.hour is not None and column == first_time(table)
            typed = None if needs_hour else _already_typed(series, column, timezone)
            if typed is None:
                texts.append(series if series.dtype == pl.String else _as_text(series))
                typed = sheet.numbers.get(position) if column.kind in _NUMERIC else None
            else:
                texts.append(no_text)
            stored.append(no_numbers if typed is None else typed)
        text, values = pl.concat(texts), pl.concat(stored, rechunk=True)
        text = _as_text(text) if text.count() else no_text.clear(len(text))
        if values.count() and values.dtype.is_float():
            text = text.set(values.is_not_null(), None) if text.count() else text
            values = values.fill_nan(None)
        faulty = None
        if not sheet.faults.keys().isdisjoint(positions.values()):
            faulty = pl.concat(sheet.report_faults(at, label) for label, at in positions.items())
            text, values = text.set(faulty, None), values.set(faulty, None)
        cells[name] = Cells(sheet, column, list(positions), text, values, faulty)
    return cells


def _already_typed(series: pl.Series, column: Column, timezone: str | None) -> pl.Series | None:
    """The values of a Parquet or in-memory column that needs no parsing."""
    dtype = series.dtype
    if column.kind in _NUMERIC and dtype.is_numeric():
        # Single precision goes through text, so that 0.1 stays 0.1.
        return (series.cast(pl.String) if dtype == pl.Float32 else series).cast(pl.Float64)
    if column.kind == "time" and dtype == column.dtype(timezone):
        years = series.dt.year().is_between(limits.FIRST_YEAR, limits.LAST_YEAR)
        return series if years.sum() == series.count() else None
    return None


def _as_text(series: pl.Series) -> pl.Series:
    """Return the cells as trimmed text, null where blank."""
    if series.dtype.is_float():
        return series.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if series.dtype.is_temporal():
        distinct = series.unique()
        return (
            series.to_frame("at")
            .join(
                pl.DataFrame({"at": distinct, "text": distinct.dt.to_string()}),
                on="at",
                how="left",
                maintain_order="left",
            )["text"]
            .alias("")
        )
    series = series.cast(pl.String)
    if not series.str.contains(f"^[{PADDING}]|[{PADDING}]$|^$").any():
        return series
    series = series.str.strip_chars(PADDING)
    return series.set((series == "").fill_null(False), None)


def _drop_empty_rows(
    sheet: Sheet, cells: dict[str, Cells], hours: pl.Series | None
) -> pl.Series | None:
    filled = pl.repeat(False, len(sheet.rows), eager=True) if hours is None else hours.is_not_null()
    for group in cells.values():
        blank = group.blank.to_numpy().reshape(len(group.labels), -1)
        filled |= pl.Series(~np.logical_and.reduce(blank))
    return hours if filled.all() else _keep_rows(sheet, cells, hours, filled)


def _keep_rows(
    sheet: Sheet, cells: dict[str, Cells], hours: pl.Series | None, kept: pl.Series
) -> pl.Series | None:
    sheet.rows = sheet.rows.filter(kept)
    cells.update({name: group.filter(kept) for name, group in cells.items()})
    return None if hours is None else hours.filter(kept)


def _values(
    cells: dict[str, Cells],
    hours: pl.Series | None,
    table: Table,
    timezone: str | None,
    options: ReadOptions,
) -> dict[str, pl.Series]:
    def of_kind(*kinds: str) -> dict[str, Cells]:
        return {name: group for name, group in cells.items() if group.column.kind in kinds}

    names = {name: read_text(group, options.accepted) for name, group in of_kind("text").items()}
    values = names | {name: read_booleans(group) for name, group in of_kind("boolean").items()}
    numeric = of_kind(*_NUMERIC)
    values |= zip(numeric, read_numbers([*numeric.values()], options, table.name), strict=True)
    values |= {n: c.stored for n, c in of_kind("time").items() if c.stored.dtype.is_temporal()}
    if timed := {name: group for name, group in of_kind("time").items() if name not in values}:
        texts = pl.concat([group.text.unique() for group in timed.values()]).drop_nulls()
        separator = next(iter(timed.values())).sheet.separator
        order = date_order(texts, separator, options.date_order)
        reader = TimeReader(table, timezone, options, order)
        others = {name: values[name] for name in table.key or names if name in values}
        for name, group in timed.items():
            own_hours = hours if group.column == first_time(table) else None
            values[name] = reader.read(replace(group), own_hours, others)
    return values


def _defaults(column: Column, timezone: str | None, height: int) -> pl.Series:
    default = pl.Series("", [column.default]).cast(column.dtype(timezone))
    return default.new_from_index(0, height)


def _report_blanks(cells: Cells, values: dict[str, pl.Series], table: Table) -> None:
    time = first_time(table)
    times = values.get(time.name) if time else None

    def message(cell: int) -> str:
        hour = None if times is None else times[cell % len(times)]
        return f"is blank{f' at {shown(hour)}' if hour else ''}, and needs a value."

    if cells.column.required:
        cells.sheet.report(cells.labels, cells.blank, message)


def _ranks(values: pl.Series) -> np.ndarray:
    """Rank `values` as small integers, blanks first. Ranks sort in far less memory."""
    distinct = values.unique().drop_nulls().sort()
    if values.dtype == pl.String:
        places = values.cast(pl.Enum(distinct)).to_physical().cast(pl.UInt32)
    else:
        places = distinct.search_sorted(values)
    ranks = places.fill_null(0).to_numpy() + 1
    return (ranks * values.is_not_null().to_numpy()).astype(np.min_scalar_type(len(distinct)))


def _first_alike(ranks: list[np.ndarray], order: np.ndarray) -> np.ndarray:
    """For each row, the first row that has the same key."""
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = np.any([np.diff(rank[order]) != 0 for rank in ranks], axis=0)
    first = np.empty_like(order)
    first[order] = order if is_new.all() else order[is_new][is_new.cumsum() - 1]
    return first


def _report_repeats(
    sheet: Sheet, key: dict[str, pl.Series], first: np.ndarray, unread: pl.Series
) -> None:
    def message(row: int) -> str:
        parts = [f"{name} {shown(key[name][row])}" for name in key if key[name][row] is not None]
        earlier = sheet.rows[int(first[row])]
        return f"repeats {', '.join(parts) or 'the key'}, already in row {earlier}."

    sheet.report([list(key)[-1]], pl.Series(first != np.arange(len(first))) & ~unread, message)
