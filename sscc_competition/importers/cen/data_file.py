"""One CSV file of a bundle, in any of PLEXOS's layouts, as hourly values by name."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from sscc_competition.errors import InputError
from sscc_competition.importers.cen.archive import Archive

MAX_COLUMNS = 20_000
ANY_NAME = ""

_DATE = ("YEAR", "MONTH", "DAY")
_PLACING = (*_DATE, "PERIOD", "DATETIME", "PATTERN")
_RESERVED = (*_PLACING, "BAND", "NAME", "VALUE")
# The columns that can place a row. Without MONTH or DAY, PERIOD counts through the year or month.
_LAYOUTS = [
    set(),
    {"PATTERN"},
    {"YEAR", "PATTERN"},
    {"DATETIME"},
    *({*_DATE[:count], *period} for count in (1, 2, 3) for period in ((), ("PERIOD",))),
]


class DataFile:
    """Long (a `NAME` column), wide (a column per name) or one `VALUE` for whoever refers to it.

    Rows are placed by date and period, by `DATETIME` or by pattern, or else hold always.
    """

    def __init__(
        self,
        archive: Archive,
        name: str,
        content: bytes,
        start: datetime,
        matches: Callable[[str], np.ndarray],
    ) -> None:
        self.name = name
        self._archive, self._matches = archive, matches
        self._text = self._read(content)
        given = self._given = set(self._text.columns)
        self._columns = {column.casefold(): column for column in given.difference(_RESERVED)}
        self._check_layout()
        self._keep = self._numbers("BAND") == 1 if "BAND" in given else None
        self._patterns = self._text["PATTERN"].to_list() if "PATTERN" in given else None
        self._hour = self._place(start)
        self._rows = self._rows_by_name()
        self._values: dict[str, np.ndarray] = {}

    def values(self, name: str, hours: int) -> np.ndarray:
        """Return a name's value in each hour, or NaN. A dated value holds until the next."""
        rows, values = self._entries(name)
        rows, values = rows[~np.isnan(values)], values[~np.isnan(values)]
        hourly = np.full(hours, np.nan)
        order = np.argsort(self._hour[rows], kind="stable")
        rows, values, starts = rows[order], values[order], self._hour[rows[order]]
        if self._patterns is not None:
            for row, value, start in zip(rows, values, starts, strict=True):
                # A year's patterns hold until the next year's, and the first year's before it too.
                begun = (np.arange(hours) >= start) | (start == starts[0])
                try:
                    hourly[self._matches(self._patterns[row] or "") & begun] = value
                except ValueError as error:
                    raise self.error(str(error), int(row) + 2, "PATTERN") from error
        elif len(rows):
            self._refuse_repeats(rows, values)
            latest = np.searchsorted(starts, np.arange(hours), "right") - 1
            hourly = np.where(latest >= 0, values[latest], np.nan)
        return hourly

    def hours_given(self, name: str) -> np.ndarray:
        """Return the hours, counted from the horizon's start, that have a row of their own."""
        return np.ceil(self._hour[self._entries(name)[0]]).astype(int)

    def hours_blank(self, name: str) -> np.ndarray:
        return self.hours_given(name)[np.isnan(self._entries(name)[1])]

    def first_value(self, name: str) -> float:
        """Return the earliest value that is not blank, or zero if there is none."""
        rows, values = self._entries(name)
        given = ~np.isnan(values)
        return float(values[given][self._hour[rows[given]].argmin()]) if given.any() else 0.0

    def stops_early(self, hours: int) -> int | None:
        """Return the last hour of a file of consecutive hours, if it ends before the period."""
        last = self._hour[self._filled][-24:]
        if len(last) == 24 and (np.diff(last) == 1).all() and last[-1] < hours - 2:
            return int(last[-1])
        return None

    def error(self, message: str, row: int | None = None, column: str | None = None) -> InputError:
        return self._archive.error(message, self.name, row, column)

    def _check_layout(self) -> None:
        """Refuse a file whose columns would be ignored, since its rows would then be misplaced."""
        if "VALUE" not in self._given and ("NAME" in self._given or not self._columns):
            raise self.error("has no VALUE column.", row=1)
        if "VALUE" in self._given and self._columns:
            message = f"is not a column that can be read. Those are {', '.join(_RESERVED)}."
            raise self.error(message, 1, min(self._columns.values()))
        placing = [column for column in _PLACING if column in self._given]
        if set(placing) not in _LAYOUTS:
            remedy = "Use YEAR, MONTH, DAY and PERIOD, or DATETIME, or PATTERN."
            raise self.error(f"cannot place its rows by {', '.join(placing)}. {remedy}", row=1)

    def _refuse_repeats(self, rows: np.ndarray, values: np.ndarray) -> None:
        """Refuse two values for one time, except in an hourly file, where clocks change."""
        if self._given.isdisjoint(("PERIOD", "DATETIME")):
            repeats = rows[1:][(np.diff(self._hour[rows]) == 0) & (np.diff(values) != 0)]
            if len(repeats):
                message = "gives a second value for one time. An hour needs PERIOD or DATETIME."
                raise self.error(message, int(repeats[0]) + 2)

    def _entries(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        key = name.casefold()
        column = "VALUE" if "VALUE" in self._given else self._columns.get(key)
        rows = self._rows.get(key, self._rows.get(ANY_NAME))
        if column is None or rows is None:
            return np.array([], dtype=int), np.array([])
        if column not in self._values:
            self._values[column] = self._numbers(column, blanks=True)
        return rows, self._values[column][rows]

    def _read(self, content: bytes) -> pl.DataFrame:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
        first, _, body = text.partition("\n")
        try:
            header = [cell.strip() for cell in next(csv.reader([first.strip()]), [])]
        except csv.Error as error:
            raise self.error(f"has no readable header ({error}).", row=1) from error
        if not 0 < len(header) <= MAX_COLUMNS:
            raise self.error(f"must have between 1 and {MAX_COLUMNS:,} columns.", row=1)
        header = [cell.upper() if cell.upper() in _RESERVED else cell for cell in header]
        named = [cell.casefold() for cell in header if cell]
        if len(set(named)) < len(named):
            raise self.error("names a column twice.", row=1)
        schema = {str(position): pl.String for position in range(len(header))}
        titles = ",".join(schema)
        try:
            table = pl.read_csv(io.BytesIO(f"{titles}\n{body}".encode()), schema=schema)
        except pl.exceptions.PolarsError as error:
            raise self.error("has a row longer than its header, or an unclosed quote.") from error
        columns = [table[str(at)].alias(cell) for at, cell in enumerate(header) if cell]
        if not columns:
            raise self.error("has no header.", row=1)
        table = pl.DataFrame(columns)
        self._filled = np.any([column.is_not_null().to_numpy() for column in columns], axis=0)
        return table

    def _numbers(self, column: str, blanks: bool = False) -> np.ndarray:
        text = self._text[column]
        numbers = text.cast(pl.Float64, strict=False).to_numpy()
        if np.isfinite(numbers).all():
            return numbers
        text = text.str.strip_chars()
        numbers = text.cast(pl.Float64, strict=False).to_numpy()
        wrong = ~np.isfinite(numbers) & self._filled
        if blanks:
            wrong &= (text.fill_null("") != "").to_numpy()
        if wrong.any():
            row = int(wrong.argmax())
            found = f"{text[row]!r} is not a number." if text[row] else "is blank or cut off."
            raise self.error(found, row + 2, column)
        return numbers

    def _place(self, start: datetime) -> np.ndarray:
        """Return each row's hour. An undated row holds from before the horizon."""
        given = self._given
        if "DATETIME" in given:
            return self._hours_since(start)
        if "YEAR" not in given:
            return np.full(self._text.height, -1.0)
        year, month, day, period = (
            np.nan_to_num(self._numbers(column), nan=1) if column in given else np.ones(1)
            for column in (*_DATE, "PERIOD")
        )
        months = ((year.clip(0, 9999) - 1970) * 12 + month.clip(0, 13) - 1).astype("int64")
        first = months.astype("datetime64[M]")
        dates = first + (day.clip(0, 32) - 1).astype("timedelta64[D]")
        wrong = (dates.astype("datetime64[M]") != first) | (month < 1) | (month > 12)
        wrong = self._filled & (wrong | (period < 1) | (period > 8784))
        if wrong.any():
            raise self.error("is not a date and period.", int(wrong.argmax()) + 2)
        hour = (dates - np.datetime64(start, "h")).astype("int64") + period - 1
        # A 25th period gives way to the next day's first, which has the same hour.
        return hour - 0.5 * (period > 24)

    def _hours_since(self, start: datetime) -> np.ndarray:
        """Read `DATETIME`, year first only: PLEXOS reads 7/4/2026 by the computer's language."""
        hours = np.zeros(self._text.height)
        for row, text in enumerate(self._text["DATETIME"].fill_null("")):
            try:
                hours[row] = (datetime.fromisoformat(text.strip()) - start) / timedelta(hours=1)
            except (ValueError, TypeError):
                hours[row] = np.nan
            if self._filled[row] and not hours[row].is_integer():
                message = f"{text!r} is not the start of an hour, written like 2026-04-07 13:00."
                raise self.error(message, row + 2, "DATETIME")
        return hours

    def _rows_by_name(self) -> dict[str, np.ndarray]:
        rows = np.flatnonzero(self._filled if self._keep is None else self._filled & self._keep)
        if "NAME" not in self._given:
            return {ANY_NAME: rows}
        table = pl.DataFrame({"name": self._text["NAME"].gather(rows), "row": rows}).drop_nulls()
        groups = table.group_by(pl.col("name").str.strip_chars().str.to_lowercase()).agg("row")
        named = zip(groups["name"], groups["row"], strict=True)
        return {name.casefold(): found.to_numpy() for name, found in named if name}
